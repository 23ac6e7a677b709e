package memory_test

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/unicode"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

func (p place) ingest(ref, content string) servertest.Reply {
	return p.do("ingest_document", M{"source_ref": ref, "content": content}).OK()
}

func (p place) finds(query, minTier, count string) servertest.Reply {
	return p.do("search", M{"query": query, "min_tier": minTier}).Has("results.#", count)
}

// longText has sections that are a chunk each, the last of which holds a word of its own.
func longText(sections int) string {
	var b strings.Builder
	for i := range sections {
		fmt.Fprintf(&b, "## Part %d\n\nSome words.\n\n", i)
	}
	return b.String() + "Zebra"
}

func untilJobIs(t *testing.T, c client, id, status string) (r servertest.Reply) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if r = c.Do(http.MethodGet, "/library/api/jobs/"+id+"/", nil); r.Get("status") != status {
			return errors.New(r.String())
		}
		return nil
	})
	return r
}

func TestADocumentIsChunkedReplacedAndErased(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *server) {
		p := newPlace(t, s)
		const text = "# Boats\r\n\r\nIntro.\r\n\r\n## Mooring\r\n\r\nDouble the hawsers in a storm.\r\n"
		first := p.ingest("guide.md", text).Has("action", "created").Has("status", "completed").Has("chunk_count", "2").Has("title", "Boats")
		hit := p.finds("what do I do with hawsers?", "", "1").Has("results.0.title", "Boats › Mooring").Has("results.0.attribution.client_name", "tester")
		chunk := M{"chunk_id": hit.Get("results.0.chunk_id")}
		p.do("get_chunk", chunk).Has("text", "## Mooring\n\nDouble the hawsers in a storm.").Has("headings", `["Boats","Mooring"]`).
			Has("previous_chunk_id", first.Get("first_chunk_id")).Has("next_chunk_id", "").Has("source_id", first.Get("source_id"))
		p.ingest("guide.md", "\ufeff"+strings.ReplaceAll(text, "\r", "")).Has("action", "unchanged").Has("job_id", first.Get("job_id"))
		derived := p.do("store", M{"source_id": first.Get("source_id"), "entities": []M{note("rule", "x")}}).OK().Get("entities.0.entity_id")
		p.do("retrieve_field_provenance", M{"entity_id": derived, "field": "name"}).Has("source.kind", "document")

		p.ingest("guide.md", "Use fenders.").Has("action", "superseded").Has("item_id", first.Get("item_id"))
		p.finds("hawsers", "", "0")
		p.do("get_chunk", chunk).Refused("NOT_FOUND")
		p.ingest("guide.md", text).Has("action", "superseded")
		p.ingest("page", "<!doctype html><title>Tides</title><script>hidden()</script><h1>Spring</h1><p>High &amp; low").Has("title", "Tides")
		p.finds("hidden", "", "0")
		if refs := p.all("list_items", M{"limit": 1}, "items", "source_ref"); !slices.Equal(refs, []string{"page", "guide.md"}) {
			t.Errorf("the documents are %q", refs)
		}

		p.do("erase-document", M{"item_id": first.Get("item_id")}).OK()
		p.finds("hawsers fenders", "", "0")
		s.HoldsNo("hawsers")
		s.HoldsNo("guide.md")
		p.ingest("guide.md", "Anew.").Has("action", "created")
		p.do("verify-ledger", nil).Has("ok", "true")
	})
}

func TestTrustDecidesWhichVersionIsSeen(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *server) {
		p := newPlace(t, s)
		signed, rogue := p.as(p.Signed(aauth.Ed25519)), p.as(p.Named("rogue"))
		p.ingest("plan", "Sail at dawn.")
		p.finds("dawn", "hardware", "0")
		signed.ingest("plan", "Sail at dawn.").Has("action", "superseded")
		p.ingest("plan", "Sail at dawn.").Has("action", "unchanged")
		rogue.ingest("plan", "Sink at noon.")
		rogue.ingest("other", "Sink again.")
		asBefore := func(minTier string) {
			t.Helper()
			p.finds("sink", minTier, "0")
			p.do("get_chunk", M{"chunk_id": p.finds("dawn", minTier, "1").Get("results.0.chunk_id"), "min_tier": minTier}).Has("attribution.tier", "hardware")
			p.do("list_items", M{"min_tier": minTier}).Has("items.#", "1")
		}
		asBefore("software")
		p.do("get_chunk", M{"chunk_id": p.finds("noon", "", "1").Get("results.0.chunk_id"), "min_tier": "software"}).Refused("NOT_FOUND")

		quarantine := p.do("quarantine", M{"writer": "client:rogue"}).Has("documents", "2")
		asBefore("")
		p.do("verify-ledger", nil).Has("ok", "true").Has("libraries.0.proved", "1")
		p.do("undo-quarantine", M{"quarantine_id": quarantine.Get("quarantine_id")}).OK()
		p.finds("sink", "", "2")
		p.finds("dawn", "", "0")
	})
}

func TestFilesReadAlikeOrAreRefusedByName(t *testing.T) {
	t.Parallel()
	p := newPlace(t, servertest.Start(t, "COLOPHON_MAX_DOCUMENT_SIZE=1KiB"))
	const western, eastern = "# Café\n\nCrème brûlée à 5 €\n", "東京で会議があります"
	p.ingest("w.md", western)
	p.ingest("e.txt", eastern)
	for _, c := range []struct {
		ref, text, declared string
		as                  encoding.Encoding
	}{
		{"w.md", western, "", unicode.UTF8BOM}, {"w.md", western, "", unicode.UTF16(unicode.LittleEndian, unicode.UseBOM)},
		{"w.md", western, "", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)}, {"w.md", western, "", charmap.Windows1252},
		{"e.txt", eastern, "shift_jis", japanese.ShiftJIS},
	} {
		raw, err := c.as.NewEncoder().Bytes([]byte(strings.ReplaceAll(c.text, "\n", "\r\n")))
		if err != nil {
			t.Fatal(err)
		}
		p.do("ingest_document", M{"filename": c.ref, "content_base64": raw, "encoding": c.declared}).Has("action", "unchanged")
	}
	for cause, in := range map[string]M{
		"a PDF document": {"content_base64": []byte("%PDF-1.7\n")}, "a Word document": {"content": "x", "content_type": "application/msword"},
		"has no text": {"content": " \n"}, "not both": {"content": "x", "content_base64": []byte("x")}, "klingon": {"content_base64": []byte("x"), "encoding": "klingon"},
	} {
		p.do("ingest_document", in).Refused("INVALID_ARGUMENT").Contains(cause)
	}
	p.do("ingest_document", M{"content": strings.Repeat("x", 1025)}).Refused("TOO_LARGE").Contains("1 KiB")
	p.do("list_items", nil).Has("items.#", "2")
}

func TestIngestRoutesAreOwnerScoped(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *server) {
		ada, eve := s.NewUser("ada", "writer"), s.NewUser("eve", "writer")
		library := ada.Do(http.MethodPost, "/library/api/workspaces/", M{"workspace_id": "lab", "name": "Lab"}).OK().Get("library_uid")
		submit := func(c client, field, value string) servertest.Reply {
			return c.Do(http.MethodPost, "/library/api/ingest/", M{field: value, "source_ref": "long", "content": longText(170)})
		}
		id := submit(ada.Signed(aauth.Ed25519), "workspace_id", "lab").HasStatus(http.StatusAccepted).Has("status", "pending").Has("library", library).Get("job_id")
		untilJobIs(t, ada, id, "completed").Has("chunks_indexed", "170")
		submit(ada, "library_uid", library).HasStatus(http.StatusOK).Has("job_id", id)
		ada.Tool("search", M{"query": "zebra"}).Has("results.#", "1")
		ada.Do(http.MethodGet, "/library/api/jobs?library_uid="+library, nil).Has("jobs.0.job_id", id)
		ada.Call("verify-ledger", M{"library": library}).Has("ok", "true").Has("libraries.0.proved", "1")
		ada.NewToken(M{"allowed_tools": []string{"search"}}).Do(http.MethodPost, "/library/api/ingest/", M{"content": "x"}).Refused("FORBIDDEN")

		submit(eve, "workspace_id", "lab").HasStatus(http.StatusNotFound).Contains("not registered")
		submit(eve, "library_uid", library).HasStatus(http.StatusNotFound)
		eve.Do(http.MethodGet, "/library/api/jobs/"+id+"/", nil).HasStatus(http.StatusNotFound)
		eve.Do(http.MethodPost, "/library/api/jobs/"+id+"/retry/", nil).HasStatus(http.StatusNotFound)
		eve.Do(http.MethodGet, "/library/api/jobs/?library_uid="+library, nil).Has("jobs", "[]")
	})
}

func TestAJobOutlivesACrash(t *testing.T) {
	t.Parallel()
	servertest.EachDatabase(t, func(t *testing.T, database string) {
		s := servertest.StartProcess(t, database)
		id := s.Admin().Call("submit-document", M{"content": longText(3000)}).Has("status", "pending").Get("job_id")
		s.Kill()
		s.CLI("ledger", "verify")
		s.Restart()
		untilJobIs(t, s.Admin(), id, "completed").Has("chunks_indexed", "3000")
		s.Admin().Call("search", M{"query": "zebra"}).Has("results.#", "1")
		s.CLI("ledger", "verify")
	})
}

func TestAFailedJobCanBeRetried(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	exec := func(statement string) {
		if _, err := s.App.DB.Exec(t.Context(), statement); err != nil {
			t.Fatal(err)
		}
	}
	exec(`CREATE TRIGGER broken BEFORE INSERT ON chunks WHEN new.id LIKE '%60' BEGIN SELECT RAISE(ABORT, 'broken'); END`)
	id := s.Admin().Call("ingest_document", M{"content": longText(120)}).Has("status", "pending").Get("job_id")
	untilJobIs(t, s.Admin(), id, "failed").Has("chunks_indexed", "50").Lacks("broken")
	exec(`DROP TRIGGER broken`)
	s.Admin().Do(http.MethodPost, "/library/api/jobs/"+id+"/retry/", nil).OK()
	untilJobIs(t, s.Admin(), id, "completed").Has("chunks_indexed", "120")
	s.Admin().Call("verify-ledger", nil).Has("ok", "true")
}
