package memory_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func (p place) rowsOf(t *testing.T, s *server, table, condition string) (n int) {
	t.Helper()
	n, err := store.Value[int](s.App.DB.Row(t.Context(), `SELECT COUNT(*) FROM `+table+` WHERE library_id = ? AND `+condition, p.library))
	must(t, err)
	return n
}

func TestTheHistoryOfADocument(t *testing.T) {
	cases(t, map[string]func(*testing.T, *server, place){
		"a second writer's word outlasts the first's": func(t *testing.T, s *server, p place) {
			first, second, text := p.as(p.Named("first")), p.as(p.Named("second")), longText(60)
			item := first.ingest("log", text).Get("item_id")
			source := second.ingest("log", text).Has("action", "unchanged").Has("item_id", item).Get("source_id")
			first.ingest("log", text)
			second.ingest("log", text).Has("source_id", source)
			if rows, texts, chunks := p.rowsOf(t, s, "documents", "TRUE"), p.rowsOf(t, s, "sources", "LENGTH(body_content) > 500"), p.rowsOf(t, s, "chunks", "TRUE"); rows != 2 || texts != 1 || chunks != 60 {
				t.Errorf("there are %d rows, %d copies of the text and %d chunks", rows, texts, chunks)
			}
			p.do("quarantine", M{"writer": "client:first"}).OK()
			p.finds("zebra", "", "1").Has("results.0.attribution.client_name", "second").Has("results.0.source_id", source)
			derived := second.do("store", M{"source_id": source, "entities": []M{note("rule", "x")}}).OK().Get("entities.0.entity_id")
			p.do("retrieve_field_provenance", M{"entity_id": derived, "field": "name"}).Has("source.attribution.client_name", "second")
		},
		"the same text keeps its title, and says so": func(_ *testing.T, _ *server, p place) {
			p.ingest("log", "Calm.").Lacks("warnings")
			p.do("ingest_document", M{"source_ref": "log", "content": "Calm.", "title": "Weather"}).Has("title", "log").Has("warnings.#", "1").Contains("keeps the title")
		},
		"it is deleted, restored and stored afresh": func(t *testing.T, s *server, p place) {
			signed := p.as(p.NewToken(nil).Signed(aauth.Ed25519))
			stored := signed.ingest("log", longText(60))
			item, chunk := M{"item_id": stored.Get("item_id")}, M{"chunk_id": stored.Get("first_chunk_id")}
			p.do("restore-document", item).Refused("CONFLICT")
			p.Tool("delete_document", item).Has("action", "deleted").Has("attribution.client_name", "tester")
			p.do("get_document", item).Refused("NOT_FOUND")
			p.do("get_chunk", chunk).Refused("NOT_FOUND")
			p.Call("list-jobs", M{"library_uid": p.library}).Has("jobs", "[]")
			p.finds("zebra", "", "0")
			p.finds("zebra", "hardware", "1")
			p.do("list-deleted-documents", nil).Has("items.0.title", "log").Has("items.0.attribution.client_name", "tester")

			signed.Tool("delete_document", item).OK()
			p.finds("zebra", "hardware", "0")
			signed.do("restore-document", item).Has("action", "restored")
			p.finds("zebra", "", "1")
			p.do("list-deleted-documents", nil).Has("items", "[]")
			p.do("verify-ledger", nil).Has("ok", "true").Has("libraries.0.proved", "3")

			p.do("delete_document", item).OK()
			p.do("ingest_document", M{"source_ref": "log", "content": longText(60), "title": "Anew"}).Has("action", "created").Has("title", "Anew").Has("status", "completed")
			p.do("delete_document", item).OK()
			p.do("erase-document", item).OK()
			p.do("restore-document", item).Refused("NOT_FOUND")
			p.do("list-deleted-documents", nil).Has("items", "[]")
			if left := p.rowsOf(t, s, "sources", "body_content IS NOT NULL") + p.rowsOf(t, s, "chunks", "TRUE"); left > 0 {
				t.Errorf("%d rows outlast the erasure", left)
			}
			p.do("verify-ledger", nil).Has("ok", "true")
		},
		"one version is seen on both sides of a deletion": func(_ *testing.T, _ *server, p place) {
			agent := p.NewToken(nil)
			item := M{"item_id": p.as(agent.Signed(aauth.Ed25519)).ingest("log", "Calm.").Get("item_id")}
			p.as(agent.Signed(aauth.ES384)).do("delete_document", item).OK()
			p.do("restore-document", item).OK()
			p.finds("calm", "", "1")
			p.finds("calm", "software", "0")
			p.do("get_chunk", M{"chunk_id": p.finds("calm", "hardware", "1").Get("results.0.chunk_id"), "min_tier": "hardware"}).Has("text", "Calm.")
		},
		"a long one comes in pages": func(t *testing.T, _ *server, p place) {
			text := strings.Repeat("A \"quoted\"\tline\x1b, 東京 😀.\n\n", 900) + strings.Repeat("é\"", 9000)
			stored := p.ingest(strings.Repeat("長", 2000), text)
			var pages []string
			in := M{"item_id": stored.Get("item_id")}
			for in["cursor"] != "" {
				r := p.Tool("get_document", in).OK()
				if pages = append(pages, r.Get("text")); len(r.Body) >= 16_000 {
					t.Errorf("page %d has %d bytes", len(pages), len(r.Body))
				}
				in["cursor"] = r.Get("next_cursor")
			}
			if strings.Join(pages, "") != text || len(pages) < 3 || !strings.HasSuffix(pages[0], "\n\n") {
				t.Errorf("the %d pages do not add up to the text, or the first ends within a paragraph", len(pages))
			}
			p.Tool("get_document", M{"item_id": stored.Get("first_chunk_id"), "max_tokens": 100_000}).Has("text", text).Has("next_cursor", "")

			in["cursor"] = p.Tool("get_document", in).Get("next_cursor")
			p.ingest(stored.Get("source_ref"), "Short.")
			p.Tool("get_document", in).Refused("CONFLICT").Contains("replaced")
			in["cursor"] = "junk"
			p.Tool("get_document", in).Refused("INVALID_ARGUMENT")
		},
		"HTML is read with its tags or without": func(_ *testing.T, _ *server, p place) {
			const page = "<html><p>High &amp; low"
			item := p.ingest("page", page).Get("item_id")
			p.do("get_document", M{"item_id": item}).Has("text", "High & low")
			p.do("get_document", M{"item_id": item, "markup": true}).Has("text", page)
		},
	}, encrypted)
}

func TestWhoMayReadAndDeleteADocument(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	p := newPlace(t, s)
	item, gone := M{"item_id": p.ingest("log", "Calm.").Get("item_id")}, M{"item_id": p.ingest("old", "Gale.").Get("item_id")}
	p.do("delete_document", gone).OK()

	reader := s.NewUser("rita", "writer")
	p.Call("set-member", M{"library": p.library, "user_id": reader.UserID, "role": "reader"}).OK()
	reader.Tool("get_document", item).Has("text", "Calm.")
	reader.Tool("delete_document", item).Refused("FORBIDDEN")
	reader.Call("restore-document", gone).Refused("FORBIDDEN")
	reader.Call("list-deleted-documents", nil).Has("items", "[]")
	p.NewToken(M{"manage": false}).Call("restore-document", gone).Refused("FORBIDDEN")
	p.NewToken(M{"allowed_tools": []string{"ingest_document"}}).Call("delete_document", item).Refused("FORBIDDEN")

	agent := p.NewToken(M{"manage": false}).Signed(aauth.Ed25519)
	thumbprint := agent.Do(http.MethodGet, "/session", nil).Get("attribution.agent_thumbprint")
	p.Call("set-agent-grant", M{"agent_id": thumbprint, "grant": M{"entity_types": []string{"note"}}}).OK()
	agent.Tool("get_document", item).Refused("NOT_FOUND")
	agent.Tool("delete_document", item).Refused("NOT_FOUND")

	s.Restart("COLOPHON_MIN_ATTRIBUTION_TIER=software")
	s.Admin().Call("delete_document", item).Refused("ATTRIBUTION_REQUIRED")
	s.Admin().Call("get_document", item).Has("text", "Calm.")
}
