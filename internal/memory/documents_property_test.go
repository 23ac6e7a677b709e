package memory_test

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/client/operator"
	"github.com/colophon-mcp/colophon/internal/client/transfer"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

var (
	shelfTiers = []string{"anonymous", "unverified_client", "software", "hardware"}
	shelfRefs  = []string{"a", "b"}
	shelfTexts = []string{"apple", "birch", "cedar"}
)

type shelfWriter struct {
	client
	rank int
}

// A shelfCall is a write that the server accepted, whether or not it kept a row for it.
type shelfCall struct {
	op, ref, text, title, writer string
	rank                         int
	hiddenBy                     map[string]bool
}

// A shelf is what a server without tiers or quarantine holds, by source_ref. It shares no code with the real one.
type shelf struct{ live, deleted map[string]shelfCall }

// shelfOf gives such a server only the calls that count for a reader.
func shelfOf(calls []shelfCall, minRank int) shelf {
	s := shelf{map[string]shelfCall{}, map[string]shelfCall{}}
	move := func(ref string, from, to map[string]shelfCall) {
		if doc, there := from[ref]; there {
			to[ref] = doc
			delete(from, ref)
		}
	}
	for _, c := range calls {
		switch {
		case c.rank < minRank || len(c.hiddenBy) > 0:
		case c.op == "delete_document":
			move(c.ref, s.live, s.deleted)
		case c.op == "restore-document":
			move(c.ref, s.deleted, s.live)
		case s.answer(c) != "unchanged":
			s.live[c.ref] = c
			delete(s.deleted, c.ref)
		}
	}
	return s
}

func (s shelf) answer(c shelfCall) string {
	switch doc, there := s.live[c.ref]; {
	case !there:
		return "created"
	case doc.text == c.text && doc.rank >= c.rank:
		return "unchanged"
	}
	return "superseded"
}

// A shelfRun makes random calls in one library, and holds the server to the model after each.
type shelfRun struct {
	place
	t           *testing.T
	s           *server
	random      *rand.Rand
	writers     []shelfWriter
	calls       []shelfCall
	items       map[string]string
	quarantines []string
	// file is an earlier export, and exported what it has.
	file     []byte
	exported map[string]shelfCall
}

func oneOf[T any](random *rand.Rand, all []T) T { return all[random.IntN(len(all))] }

func (r *shelfRun) step(n int) {
	w, ref := oneOf(r.random, r.writers), oneOf(r.random, shelfRefs)
	c := shelfCall{ref: ref, writer: w.Name, rank: w.rank, hiddenBy: map[string]bool{}}
	switch die := r.random.IntN(40); {
	case die < 19 || r.items[ref] == "":
		c.text, c.title = oneOf(r.random, shelfTexts), fmt.Sprint("title", n)
		if doc, there := shelfOf(r.calls, 0).live[ref]; there && r.random.IntN(2) == 0 {
			c.text = doc.text
		}
		reply := r.as(w.client).do("ingest_document", M{"source_ref": ref, "content": c.text, "title": c.title}).Has("action", shelfOf(r.calls, 0).answer(c))
		r.items[ref], r.calls = reply.Get("item_id"), append(r.calls, c)
	case die < 24:
		c.op = "delete_document"
		r.change(w, c)
	case die < 29:
		c.op = "restore-document"
		r.change(w, c)
	case die < 33:
		r.quarantine(oneOf(r.random, r.writers[1:]).Name)
	case die < 37 && len(r.quarantines) > 0:
		r.undo(r.random.IntN(len(r.quarantines)))
	case die == 37:
		r.do("erase-document", M{"item_id": r.items[ref]}).OK()
		r.do("get_document", M{"item_id": r.items[ref]}).Refused("NOT_FOUND")
		r.calls = slices.DeleteFunc(r.calls, func(c shelfCall) bool { return c.ref == ref })
		delete(r.items, ref)
	case r.file == nil:
		r.export()
	default:
		r.importAgain()
	}
}

func (r *shelfRun) change(w shelfWriter, c shelfCall) {
	reply := r.as(w.client).do(c.op, M{"item_id": r.items[c.ref]})
	exists, deleted := false, false
	for rank := range c.rank + 1 {
		s := shelfOf(r.calls, rank)
		deleted = deleted || s.deleted[c.ref].ref != ""
		exists = exists || deleted || s.live[c.ref].ref != ""
	}
	switch {
	case !exists:
		reply.Refused("NOT_FOUND")
	case c.op == "restore-document" && !deleted:
		reply.Refused("CONFLICT")
	default:
		reply.OK()
		r.calls = append(r.calls, c)
	}
}

func (r *shelfRun) quarantine(writer string) {
	if !slices.ContainsFunc(r.calls, func(c shelfCall) bool { return c.writer == writer }) {
		return
	}
	id := r.do("quarantine", M{"writer": "client:" + writer}).OK().Get("quarantine_id")
	r.quarantines = append(r.quarantines, id)
	for _, c := range r.calls {
		if c.writer == writer {
			c.hiddenBy[id] = true
		}
	}
}

func (r *shelfRun) undo(i int) {
	r.do("undo-quarantine", M{"quarantine_id": r.quarantines[i]}).OK()
	for _, c := range r.calls {
		delete(c.hiddenBy, r.quarantines[i])
	}
	r.quarantines = slices.Delete(r.quarantines, i, i+1)
}

func (r *shelfRun) operator() operator.Operator {
	op, err := operator.Remote(r.s.URL, servertest.AdminToken, &http.Transport{DisableKeepAlives: true})
	must(r.t, err)
	return op
}

func (r *shelfRun) export() {
	var file bytes.Buffer
	_, err := transfer.Export(r.t.Context(), r.operator(), r.library, &file)
	must(r.t, err)
	r.file, r.exported = file.Bytes(), shelfOf(r.calls, 0).live
}

// importAgain loads the earlier export, which is to store each of its documents as a client with a name.
func (r *shelfRun) importAgain() {
	_, err := transfer.Import(r.t.Context(), r.operator(), bytes.NewReader(r.file), transfer.Options{Library: r.library})
	must(r.t, err)
	for ref, doc := range r.exported {
		r.calls = append(r.calls, shelfCall{ref: ref, text: doc.text, title: doc.title, writer: "colophon-cli", rank: 1})
	}
	for _, item := range r.do("list_items", nil).Items("items") {
		r.items[item.Get("source_ref")] = item.Get("item_id")
	}
	r.file = nil
}

func (r *shelfRun) compare(rank int) {
	r.t.Helper()
	want, tier := shelfOf(r.calls, rank), shelfTiers[rank]
	var docs []string
	for _, ref := range slices.Sorted(maps.Keys(r.items)) {
		read := r.do("get_document", M{"item_id": r.items[ref], "min_tier": tier})
		doc, live := want.live[ref]
		if !live {
			read.Refused("NOT_FOUND")
			continue
		}
		read.Has("text", doc.text).Has("title", doc.title).Has("attribution.client_name", doc.writer)
		docs = append(docs, ref+" "+doc.text+" "+doc.writer)
	}
	var listed, found []string
	for _, item := range r.do("list_items", M{"min_tier": tier}).OK().Items("items") {
		text := r.do("get_chunk", M{"chunk_id": item.Get("first_chunk_id"), "min_tier": tier}).OK().Get("text")
		listed = append(listed, item.Get("source_ref")+" "+text+" "+item.Get("attribution.client_name"))
	}
	for _, hit := range r.do("search", M{"query": strings.Join(shelfTexts, " "), "min_tier": tier}).OK().Items("results") {
		found = append(found, hit.Get("source_ref")+" "+hit.Get("snippet")+" "+hit.Get("attribution.client_name"))
	}
	equal(r.t, "the list under "+tier, sorted(listed), docs...)
	equal(r.t, "what is found under "+tier, sorted(found), docs...)
}

func TestDocumentsEqualAServerThatGotOnlyTheWritesThatCount(t *testing.T) {
	tests := map[string]func(*testing.T, *server, place){}
	for seed := range uint64(shelfSeeds) {
		tests[fmt.Sprint("seed ", seed)] = func(t *testing.T, s *server, p place) {
			agent := p.NewToken(nil)
			r := &shelfRun{place: p, t: t, s: s, random: rand.New(rand.NewPCG(seed, 13)), items: map[string]string{}, writers: []shelfWriter{
				{agent.Named(""), 0}, {agent.Named("alder"), 1}, {agent.Named("beech"), 1}, {agent.Named("elm").Signed(aauth.ES384), 2},
				{agent.Named("oak").Signed(aauth.Ed25519), 3}, {agent.Named("yew").Signed(aauth.Ed25519), 3},
			}}
			for n := range 70 {
				r.step(n)
				r.compare(0)
				r.compare(1 + n%3)
				deleted := r.all("list-deleted-documents", M{"limit": 1}, "items", "source_ref")
				equal(t, "the deleted documents", sorted(deleted), slices.Sorted(maps.Keys(shelfOf(r.calls, 0).deleted))...)
			}
			r.do("verify-ledger", nil).Has("ok", "true").Has("libraries.0.request_only", "0")

			r.export()
			r.place, r.calls, r.items = newPlace(t, s), nil, map[string]string{}
			r.importAgain()
			r.compare(0)
		}
	}
	cases(t, tests, encrypted)
}

const shelfSeeds = 3
