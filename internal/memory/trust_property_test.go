package memory_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

// twoServers sends every write to one library, and to another only those of the trusted writers.
// What the first shows to a reader who listens only to those must be all that the second holds.
type twoServers struct {
	all, trusted place
	s            *server
	// agents[i] writes at tiers[tierOf(i)], and cutoff is the lowest trusted rank.
	agents []client
	cutoff int
	random *rand.Rand
	// entities and links have the ids that trusted writers were given, in both libraries.
	entities, links [][2]string
	// anyEntities and anyLinks have every id of the first library, for the others to spoil.
	anyEntities, anyLinks []string
	log                   []string
}

func newTwoServers(t *testing.T, s *server, h *history, cutoff int) *twoServers {
	return &twoServers{all: h.place, trusted: newPlace(t, s), s: s, agents: h.agents, cutoff: cutoff, random: h.random}
}

// A call makes one write's input from the ids that a writer has in one library.
type call struct {
	op    string
	input func(a, b, link string) M
}

func (w *twoServers) randomCall() call {
	r := w.random
	name, other := pick(r, "n1", "n2", "n3", "n4", "n5"), pick(r, "n1", "n2", "n3", "n4", "n5")
	field, word, kind := pick(r, fields...), pick(r, words...), pick(r, "knows", "likes")
	items := pick(r, []string{word}, []string{word, pick(r, words...), "2031-01-02"}, numbered(r.IntN(9), 30+r.IntN(9)))
	thing := func(name string, fields M) M {
		fields["entity_type"], fields["name"] = "thing", name
		return fields
	}
	fixed := func(op string, in M) call { return call{op, func(_, _, _ string) M { return in }} }
	byID := func(op string, in func(id string) M) call { return call{op, func(a, _, _ string) M { return in(a) }} }
	adding := fixed("remember", M{"entities": []M{thing(name, M{"facts": items, "map": M{field: word}, field: word})}})
	linking := fixed("remember", M{"entities": []M{thing(name, M{}), thing(other, M{})}, "relationships": []M{{"relationship_type": kind, "source_index": 0, "target_index": 1}}})
	renaming := byID("remember", func(id string) M { return M{"entities": []M{{"entity_id": id, "name": name}}} })
	merging := call{"merge_entities", func(a, b, _ string) M { return M{"from_entity_id": a, "into_entity_id": b} }}
	return pick(r, adding, adding, adding, linking, linking, renaming, renaming, merging, merging,
		fixed("store", M{"entities": []M{thing(name, M{field: pick[any](r, word, nil), "facts": items})}}),
		fixed("store", M{"entities": []M{{"entity_type": "thing", field: word}}, "idempotency_key": field + word}),
		fixed("ingest_document", M{"source_ref": name, "content": word}),
		byID("remember", func(id string) M { return M{"entities": []M{{"entity_id": id, "facts": items}}} }),
		byID("remember", func(id string) M { return M{"remove": []M{{"entity_id": id, "field": "facts", "items": items}}} }),
		byID("remember", func(id string) M {
			return M{"remove": []M{{"entity_id": id, "field": "map", "items": []string{field}}}}
		}),
		byID("correct", func(id string) M { return M{"entity_id": id, "field": field, "value": word} }),
		byID(pick(r, "delete_entity", "restore-entity"), func(id string) M { return M{"entity_id": id} }),
		call{"undo-merge", merging.input},
		call{pick(r, "delete_relationship", "delete_relationship", "restore-relationship"), func(_, _, link string) M { return M{"relationship_id": link} }},
	)
}

func pickOr[T any](r *rand.Rand, from []T) (picked T) {
	if len(from) > 0 {
		picked = from[max(len(from)-1-r.IntN(8), 0)] // a recent one, so that calls meet
	}
	return picked
}

func idsIn(reply servertest.Reply, list, path string) []string {
	if reply.IsError || reply.Get(list) == "" {
		return nil
	}
	return reply.Each(list, path)
}

func (w *twoServers) write(t *testing.T, n int) {
	t.Helper()
	for range n {
		w.s.Advance(time.Millisecond) // ids order the values that meet in a merge, to the millisecond
		r, c := w.random, w.randomCall()
		agent := r.IntN(len(w.agents))
		isTrusted := tierOf(agent) >= w.cutoff
		a, b, link := pickOr(r, w.entities), pickOr(r, w.entities), pickOr(r, w.links)
		if !isTrusted {
			a[0], b[0], link[0] = pickOr(r, w.anyEntities), pickOr(r, w.anyEntities), pickOr(r, w.anyLinks)
		}
		in := c.input(a[0], b[0], link[0])
		first := w.all.as(w.agents[agent]).do(c.op, in)
		if first.Status >= 500 {
			t.Fatal(first)
		}
		if first.IsError {
			continue
		}
		entityIDs, linkIDs := idsIn(first, "entities", "entity_id"), idsIn(first, "relationships", "relationship_id")
		w.anyEntities, w.anyLinks = append(w.anyEntities, entityIDs...), append(w.anyLinks, linkIDs...)
		w.log = append(w.log, fmt.Sprintf("%d %s %.200s -> %s", agent, c.op, marshal(in), entityIDs))
		if !isTrusted {
			continue
		}
		second := w.trusted.as(w.agents[agent]).do(c.op, c.input(a[1], b[1], link[1]))
		for i, id := range idsIn(second, "entities", "entity_id") {
			w.entities = append(w.entities, [2]string{entityIDs[i], id})
		}
		for i, id := range idsIn(second, "relationships", "relationship_id") {
			w.links = append(w.links, [2]string{linkIDs[i], id})
		}
	}
}

// contents is all that a reader learns of a library, without its ids.
func (p place) contents(tier string, withDocuments bool) (lines []string) {
	described := map[string]string{}
	for _, e := range p.do("retrieve_entities", M{"min_tier": tier, "limit": 500}).OK().Items("entities") {
		described[e.Get("entity_id")] = e.Get("snapshot") + e.Get("aliases")
	}
	for id, description := range described {
		lines = append(lines, "entity "+description)
		for _, link := range p.do("list_relationships", M{"entity_id": id, "min_tier": tier}).OK().Items("relationships") {
			lines = append(lines, "link "+described[link.Get("source_entity_id")]+link.Get("relationship_type")+described[link.Get("target_entity_id")])
		}
	}
	for _, e := range p.do("list_timeline_events", M{"min_tier": tier}).OK().Items("events") {
		lines = append(lines, "date "+e.Get("value")+described[e.Get("entity_id")])
	}
	for _, id := range p.all("search", M{"query": words[0], "entity_type": "thing", "min_tier": tier}, "results", "entity_id") {
		lines = append(lines, "found "+described[id])
	}
	for _, item := range p.do("list_items", M{"min_tier": tier}).OK().Items("items") {
		if withDocuments {
			text := p.do("get_chunk", M{"chunk_id": item.Get("first_chunk_id"), "min_tier": tier}).OK().Get("text")
			lines = append(lines, "document "+item.Get("source_ref")+text)
		}
	}
	return sorted(lines)
}

func (w *twoServers) same(t *testing.T, what string, got, want []string) {
	t.Helper()
	if slices.Equal(got, want) {
		return
	}
	only := func(these, others []string) string {
		return strings.Join(slices.DeleteFunc(slices.Clone(these), func(line string) bool { return slices.Contains(others, line) }), "\n")
	}
	t.Fatalf("%s has %d lines for %d, with\n%s\nand without\n%s\nafter\n%s", what, len(got), len(want), only(got, want), only(want, got), strings.Join(w.log, "\n"))
}

var trustSeeds = flag.Uint64("trust-seeds", 3, "how many histories to compare with a server that got only the trusted writes")

func TestTrustedWorkIsAsIfOthersHadNeverWritten(t *testing.T) {
	eachSeed(t, *trustSeeds, func(t *testing.T, s *server, h *history) {
		w := newTwoServers(t, s, h, 2+h.random.IntN(2))
		w.agents[0] = h.Named("agent0") // a quarantine needs a name, and the tier below it is no more trusted
		w.write(t, 110)
		for _, tier := range tiers[w.cutoff:] {
			w.same(t, "min_tier "+tier, w.all.contents(tier, true), w.trusted.contents(tier, true))
		}
		w.all.check(t, s)

		before, copied := w.all.contents("", false), newPlace(t, s)
		copied.do("import-records", M{"records": w.all.export()}).OK().Has("problems", "[]")
		w.same(t, "an import of the export", copied.contents("", false), before)
		copied.check(t, s)

		var quarantines []string
		for agent := range w.agents {
			if tierOf(agent) < w.cutoff {
				quarantines = append(quarantines, w.all.quarantine(fmt.Sprint("agent", agent)))
			}
		}
		w.same(t, "quarantine", w.all.contents("", true), w.trusted.contents("", true))
		w.all.check(t, s)
		for _, id := range quarantines {
			w.all.do("undo-quarantine", M{"quarantine_id": id}).OK()
		}
		w.same(t, "undoing", w.all.contents("", false), before)

		for _, id := range w.anyEntities {
			if reply := w.all.do("erase-entity", M{"entity_id": id}); !reply.IsError {
				w.all.check(t, s)
			}
		}
		for _, tier := range tiers {
			equal(t, "after erasure", w.all.contents(tier, false))
		}
		w.all.do("verify-ledger", nil).OK().Lacks("problem")
	}, encrypted)
}
