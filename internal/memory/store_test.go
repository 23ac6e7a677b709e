package memory_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

func TestWrites(t *testing.T) {
	cases(t, map[string]func(*testing.T, *server, place){
		"values come back exactly":   exactValues,
		"names match in any form":    namesMatch,
		"what models send":           whatModelsSend,
		"renaming":                   renaming,
		"corrections":                corrections,
		"provenance":                 provenance,
		"as of a time":               asOfATime,
		"deleting and restoring":     deletingAndRestoring,
		"idempotency":                idempotency,
		"bad input writes nothing":   badInput,
		"64 writers on one entity":   concurrentWriters,
		"a call goes to one library": oneLibrary,
	})
}

func exactValues(t *testing.T, _ *server, p place) {
	values := map[string]string{
		"big": "123456789012345678901234567890", "edge": "9007199254740993", "decimal": "0.10000000000000000001", "zeros": "1.50", "huge": "1e400",
		"minus": "-0", "nul": `"a\u0000b"`, "script": `"日本語 עברית 🙂 é e` + "\u0301" + `"`, "escapes": `"a \"quoted\" \\ line\n"`, "empty": `""`,
		"nested": `{"z":[1.0,null,{"n":9007199254740993}],"a":false}`, "list": "[]", `na\u0000me`: "true",
	}
	var members []string
	for name, value := range values {
		members = append(members, `"`+name+`":`+value)
	}
	input := `{"library":"` + p.library + `","entities":[{"entity_type":"t","name":"exact\u0000",` + strings.Join(members, ",") + `}]}`
	id := p.Tool("store", input).OK().Get("entities.0.entity_id")
	p.store(M{"entity_id": id, "more": 1})
	for _, tool := range []string{"retrieve_entity_snapshot", "list_observations"} {
		reply := p.Tool(tool, M{"entity_id": id}).OK()
		for _, member := range members {
			reply.Contains(member)
		}
	}
	equal(t, "found", p.all("retrieve_entities", M{"search": "9007199254740993"}, "entities", "entity_id"), id)
}

func namesMatch(t *testing.T, _ *server, p place) {
	id := p.store(M{"entity_type": "team_member", "name": "José Straße"})
	for _, same := range []M{
		{"entity_type": "Team Member", "name": "JOSÉ STRASSE"}, {"entity_type": "TEAM-MEMBER", "name": "  Jose\u0301 \u00a0\tStraße\n"},
		{"entity_type": "team_member", "title": "Ｊosé\u200b Straße"},
	} {
		p.do("store", M{"entities": []M{same}}).OK().Has("entities.0.entity_id", id).Has("entities.0.action", "updated")
	}
	for _, other := range []M{
		{"entity_type": "team_member", "name": "Jose Straße"}, {"entity_type": "company", "name": "José Straße"},
		{"entity_type": "team_member", "text": "no name"}, {"entity_type": "team_member", "text": "no name"},
		{"entity_type": "team_member", "name": " "}, {"entity_type": "team_member", "name": " "},
	} {
		p.do("store", M{"entities": []M{other}}).OK().Has("entities.0.action", "created")
	}
	twice := p.do("store", M{"entities": []M{note("twice", "a"), note("TWICE", "b")}}).OK()
	equal(t, "actions", twice.Each("entities", "action"), "created", "updated")
	p.snapshot(twice.Get("entities.0.entity_id")).Has("snapshot.text", "b").Has("observation_count", "2")
	p.do("retrieve_entities", M{"entity_type": "TEAM member"}).Has("entities.#", "6")
}

func whatModelsSend(_ *testing.T, _ *server, p place) {
	id := p.do("store", M{"entities": `[{"entityType":"Task","title":"Ship","type":"chore"}]`}).OK().Get("entities.0.entity_id")
	p.do("store", M{"entities": M{"type": "task", "title": "ship", "n": 1}}).OK().Has("entities.0.entity_id", id)
	p.do("store", M{"entities": []string{`{"entityId":"` + id + `","n":2}`}}).OK().Has("entities.0.entity_id", id)
	p.do("store", M{"entities": []M{{"entity_id": id, "entity_type": nil}}, "relationships": `{"relationship_type":"blocks","source_index":"0","target_index":0}`}).OK()
	p.do("retrieve_entities", M{"entityType": "TASK", "limit": "1", "min_tier": "Unverified_Client", "source": "LOCAL"}).OK().
		Has("entities.0.snapshot", `{"n":2,"title":"ship","type":"chore"}`)
	p.do("list_relationships", M{"entity_id": " " + id, "direction": "Outbound"}).OK().Has("relationships.#", "1")
}

func renaming(_ *testing.T, _ *server, p place) {
	id, other := p.store(note("Draft", "a")), p.store(note("Other", "b"))
	p.do("correct", M{"entity_id": id, "field": "name", "value": "Final"}).OK()
	p.do("store", M{"entities": []M{note("final", "c"), note("Draft", "d")}}).OK().Has("entities.0.entity_id", id).Has("entities.1.entity_id", id)
	p.do("store", M{"entities": []M{{"entity_id": other, "name": "FINAL"}}}).Refused("CONFLICT").Contains(id)
	p.snapshot(other).Has("name", "Other")
	// Two names can be swapped in one call.
	a, b := p.store(note("A", "")), p.store(note("B", ""))
	p.store(M{"entity_id": a, "name": "B"}, M{"entity_id": b, "name": "A"})
	p.do("store", M{"entities": []M{note("A", ""), note("B", "")}}).Has("entities.0.entity_id", b).Has("entities.1.entity_id", a)
}

func corrections(_ *testing.T, _ *server, p place) {
	id := p.store(M{"entity_type": "person", "name": "Ada", "city": "Paris", "phone": "1", "pet": "cat"})
	correct := func(field string, value any) string {
		return p.do("correct", M{"entity_id": id, "field": field, "value": value}).OK().Get("observation_id")
	}
	fix := correct("city", "London")
	correct("phone", nil)
	p.do("store", M{"entities": []M{{"entity_id": id, "city": "Rome", "phone": "2", "pet": nil}}}).OK().Has("entities.0.outranked_fields", `["city","phone"]`)
	p.snapshot(id).Has("snapshot", `{"city":"London","name":"Ada"}`).Has("provenance.city", fix).Has("provenance.phone", "")
	correct("city", "Turin")
	p.snapshot(id).Has("snapshot.city", "Turin")
	p.do("correct", M{"entity_id": id, "field": "city"}).Refused("INVALID_ARGUMENT").Contains("value is required")
	p.do("correct", M{"entity_id": id, "field": "entity_type", "value": "x"}).Refused("INVALID_ARGUMENT")
}

func provenance(t *testing.T, _ *server, p place) {
	source := p.as(p.Named("reader")).do("store", M{"entities": []M{note("Minutes", "Ada leads")}}).OK().Get("source_id")
	signer := p.as(p.Named("analyst").Signed(aauth.Ed25519))
	derived := signer.do("store", M{"source_id": source, "entities": []M{{"entity_type": "person", "name": "Ada", "role": "lead"}}}).OK().Has("source_id", source)
	id := derived.Get("entities.0.entity_id")
	ask := M{"entity_id": id, "field": "role"}
	p.do("retrieve_field_provenance", ask).OK().Has("value", "lead").Has("attribution.tier", "hardware").Has("user_id", derived.Get("user_id")).
		Has("observation.observation_id", derived.Get("entities.0.observation_id")).Has("source.attribution.client_name", "reader").
		Has("interpretation.interpretation_id", derived.Get("interpretation_id")).Has("interpretation.attribution.client_name", "analyst")
	ask["min_tier"] = "hardware"
	p.do("retrieve_field_provenance", ask).OK().Lacks("reader")
	p.do("retrieve_field_provenance", M{"entity_id": id, "field": "rol"}).Refused("NOT_FOUND").Contains("Did you mean")
	p.do("store", M{"source_id": "src_none", "entities": []M{note("x", "y")}}).Refused("NOT_FOUND")
	for i := range 4 {
		p.store(M{"entity_id": id, "n": i}, M{"entity_id": id, "n": i + 10})
	}
	equal(t, "history", p.all("list_observations", M{"entity_id": id, "limit": 3}, "observations", "fields.n"), "13", "3", "12", "2", "11", "1", "10", "0", "")
}

func asOfATime(_ *testing.T, s *server, p place) {
	before := s.Now().Add(-time.Second)
	first := p.do("store", M{"entities": []M{note("n", "one")}}).OK()
	id := first.Get("entities.0.entity_id")
	second := p.as(p.Named("")).do("store", M{"entities": []M{note("n", "two")}}).OK()
	p.do("correct", M{"entity_id": id, "field": "text", "value": "three"}).OK()
	at := func(when any, tier string) M { return M{"entity_id": id, "at": when, "min_tier": tier} }
	p.do("retrieve_entity_snapshot", at(before, "")).Refused("NOT_FOUND")
	p.do("retrieve_entity_snapshot", at(first.Get("attribution.attributed_at"), "")).Has("snapshot.text", "one").Has("provenance.text", first.Get("entities.0.observation_id"))
	p.do("retrieve_entity_snapshot", at(second.Get("attribution.attributed_at"), "")).Has("snapshot.text", "two").Has("attribution.tier", "anonymous")
	p.do("retrieve_entity_snapshot", at(second.Get("attribution.attributed_at"), "unverified_client")).Has("snapshot.text", "one")
	p.do("retrieve_entity_snapshot", at("2999-01-01", "")).Has("snapshot.text", "three")
}

func deletingAndRestoring(t *testing.T, s *server, p place) {
	id, other := p.store(M{"entity_type": "note", "name": "Plan", "old": "secret", "due": "2031-01-01"}), p.store(note("Other", ""))
	p.link(other, "mentions", id).OK()
	early := s.Now()
	p.do("restore-entity", M{"entity_id": id}).Refused("CONFLICT")
	p.as(p.Named("cleaner")).do("delete_entity", M{"entity_id": id}).OK().Has("action", "deleted")
	hidden := func() {
		t.Helper()
		equal(t, "found", p.titles("secret"))
		p.do("list_timeline_events", nil).Has("events", "[]")
		p.do("list_relationships", M{"entity_id": other}).Has("relationships", "[]")
		p.do("retrieve_entity_snapshot", M{"entity_id": id, "at": early}).Refused("NOT_FOUND")
		p.do("list_observations", M{"entity_id": id}).Lacks("secret")
	}
	hidden()
	p.do("list-deleted-entities", nil).Has("entities.0.entity_id", id).Has("entities.0.attribution.client_name", "cleaner").Has("entities.#", "1")
	p.do("store", M{"entities": []M{{"entity_id": id, "x": 1}}}).Refused("NOT_FOUND")
	p.link(other, "mentions", id).Refused("NOT_FOUND")

	p.do("store", M{"entities": []M{note("Plan", "afresh")}}).Has("entities.0.action", "created")
	p.snapshot(id).Has("snapshot", `{"name":"Plan","text":"afresh"}`)
	hidden()

	p.do("restore-entity", M{"entity_id": id}).OK()
	p.snapshot(id).Has("snapshot", `{"due":"2031-01-01","name":"Plan","old":"secret","text":"afresh"}`)
	p.do("list_relationships", M{"entity_id": other}).Has("relationships.#", "1")
	p.do("list-deleted-entities", nil).Has("entities", "[]")
}

func idempotency(t *testing.T, _ *server, p place) {
	call := func(entity string) M { return M{"idempotency_key": "k", "entities": `[` + entity + `]`} }
	const entity = `{"entity_type":"t","n":9007199254740993,"o":{"a":1,"b":"é"}}`
	ids := make([]string, 8)
	var wg sync.WaitGroup
	for i := range ids {
		wg.Go(func() { ids[i] = p.do("store", call(entity)).Get("entities.0.entity_id") })
	}
	wg.Wait()
	equal(t, "entities", p.all("retrieve_entities", M{}, "entities", "entity_id"), ids[0])
	for _, id := range ids {
		equal(t, "result", []string{id}, ids[0])
	}
	p.do("store", call(`{"o": {"b":"\u00e9", "a":1}, "n":9007199254740993, "entity_type":"T"}`)).OK().Has("entities.0.entity_id", ids[0]).Has("replayed", "true")
	p.do("store", call(strings.Replace(entity, "993", "992", 1))).Refused("CONFLICT")

	fix := M{"entity_id": ids[0], "field": "n", "value": 1, "idempotency_key": "fix"}
	first := p.do("correct", fix).OK()
	p.do("delete_entity", M{"entity_id": ids[0]}).OK()
	p.do("correct", fix).OK().Has("observation_id", first.Get("observation_id"))
}

func badInput(t *testing.T, s *server, p place) {
	good, id := note("good", "x"), p.store(note("there", "x"))
	link := func(r M) M { return M{"entities": []M{good}, "relationships": []M{r}} }
	wide := M{"entity_type": "t"}
	for i := range 10_001 {
		wide[fmt.Sprint(i)] = 0
	}
	for _, c := range []struct {
		in         M
		code, says string
	}{
		{M{}, "INVALID_ARGUMENT", "entities is required"},
		{M{"entities": []M{}}, "INVALID_ARGUMENT", "entities is empty"},
		{M{"entities": []any{good, nil}}, "INVALID_ARGUMENT", "entities[1]: entity_type is required"},
		{M{"entities": []any{good, 5}}, "INVALID_ARGUMENT", "entities[1]"},
		{M{"entities": []M{good, {"entity_type": 5}}}, "INVALID_ARGUMENT", "entities[1].entity_type: must be a string"},
		{M{"entities": []M{good, {"entity_type": "t"}}}, "INVALID_ARGUMENT", "nothing to store"},
		{M{"entities": []M{good, {"entity_type": "a\x00", "x": 1}}}, "INVALID_ARGUMENT", "control characters"},
		{M{"entities": []M{good, {"entity_type": "t", "": 1}}}, "INVALID_ARGUMENT", "needs a name"},
		{M{"entities": []M{good, {"entity_type": "t", strings.Repeat("x", 201): 1}}}, "INVALID_ARGUMENT", "longer than 200"},
		{M{"entities": []M{good, {"entity_id": "ent_none", "x": 1}}}, "NOT_FOUND", "entity not found"},
		{M{"entities": []M{good, {"entity_id": id, "entity_type": "task"}}}, "INVALID_ARGUMENT", "of type note"},
		{M{"entities": []M{good, wide}}, "TOO_LARGE", "10000 fields"},
		{M{"entities": `[` + strings.Repeat(`{"entity_type":"t","x":1},`, 1000) + `{"entity_type":"t","x":1}]`}, "TOO_LARGE", "limit of 1000"},
		{link(M{"source_index": 0, "target_index": 0}), "INVALID_ARGUMENT", "relationship_type is required"},
		{link(M{"relationship_type": "r", "source_index": 0, "target_index": 1}), "INVALID_ARGUMENT", "target_index 1"},
		{link(M{"relationship_type": "r", "source_index": 0}), "INVALID_ARGUMENT", "target_entity_id or target_index"},
		{link(M{"relationship_type": "r", "source_index": 0, "target_entity_id": "ent_none"}), "NOT_FOUND", "entity not found"},
	} {
		p.do("store", c.in).Refused(c.code).Contains(c.says)
	}
	entries, err := store.Value[int](s.App.DB.Row(t.Context(), `SELECT COUNT(*) FROM ledger_entries WHERE library_id = ?`, p.library))
	if must(t, err); entries != 1 {
		t.Errorf("the ledger has %d entries, want only the first", entries)
	}
	equal(t, "entities", p.all("retrieve_entities", M{}, "entities", "name"), "there")

	for operation, in := range map[string]M{
		"retrieve_entities": {"cursor": "nonsense"}, "search": {"query": "x", "writer": "someone"}, "list_observations": {"entity_id": id, "cursor": "Ingi"},
		"list_relationships": {"entity_id": id, "direction": "up"}, "retrieve_graph_neighborhood": {"node_id": id, "depth": 4},
		"list_timeline_events": {"start_date": "soon"}, "retrieve_entity_snapshot": {"entity_id": id, "min_tier": "gold"}, "get-write-stats": {"days": 400},
	} {
		p.do(operation, in).Refused("INVALID_ARGUMENT")
	}
	for _, alias := range []string{id + ".0", id + ".", id[:len(id)-1], id + "-"} {
		p.snapshot(alias).Refused("NOT_FOUND")
	}
}

func concurrentWriters(t *testing.T, _ *server, p place) {
	const writers = 64
	var wg sync.WaitGroup
	for i := range writers {
		wg.Go(func() {
			entity := M{"entity_type": "tally", "name": "shared", fmt.Sprint("field", i): i, "last": i}
			if r := p.as(p.Named([]string{"", "one", "two"}[i%3])).do("store", M{"entities": []M{entity}}); r.IsError {
				t.Error(r)
			}
		})
	}
	wg.Wait()
	all := p.do("retrieve_entities", nil).Has("entities.#", "1").Has("entities.0.observation_count", fmt.Sprint(writers))
	for i := range writers {
		all.Has(fmt.Sprint("entities.0.snapshot.field", i), fmt.Sprint(i))
	}
	p.do("list_observations", M{"entity_id": all.Get("entities.0.entity_id"), "limit": 100}).
		Has("observations.#", fmt.Sprint(writers)).Has("observations.0.fields.last", all.Get("entities.0.snapshot.last"))
}

func oneLibrary(t *testing.T, s *server, p place) {
	other := newPlace(t, s)
	here, there := p.store(note("same", "")), other.store(note("same", ""))
	if here == there {
		t.Fatal("one name in two libraries is one entity")
	}
	p.Call("store", M{"entities": []M{{"entity_id": there, "x": 1}, note("beside", "")}}).OK().Has("library", other.library)
	p.Call("create_relationship", M{"relationship_type": "r", "source_entity_id": here, "target_entity_id": there}).Refused("INVALID_ARGUMENT").Contains("one library")
	p.snapshot(there).Refused("NOT_FOUND")
	p.do("correct", M{"entity_id": there, "field": "x", "value": 2}).Refused("NOT_FOUND")
}
