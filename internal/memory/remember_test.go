package memory_test

import (
	"encoding/json/v2"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func TestRemember(t *testing.T) {
	cases(t, map[string]func(*testing.T, *server, place){
		"it only adds":                    onlyAdds,
		"removing":                        removing,
		"store says what it dropped":      storeSaysWhatItDropped,
		"slips of models":                 slipsOfModels,
		"links by name":                   linksByName,
		"each item has its writer":        itemsHaveWriters,
		"20 agents on an imported entity": agentsAtOnce,
		"long lists":                      longLists,
		"aliases":                         aliases,
		"a rename by a lower tier":        renameByLowerTier,
		"another writer's key":            anotherWritersKey,
		"a correction is released":        releasing,
		"signed calls are proved":         signedCallsAreProved,
	}, encrypted)
}

func person(name string, fields M) M {
	entity := M{"entity_type": "person", "name": name}
	maps.Copy(entity, fields)
	return entity
}

func (p place) remember(entities ...M) servertest.Reply {
	return p.do("remember", M{"entities": entities})
}

// id remembers one entity, and returns its id.
func (p place) id(entity M) string { return p.remember(entity).OK().Get("entities.0.entity_id") }

func (p place) under(tier, id string) servertest.Reply {
	return p.do("retrieve_entity_snapshot", M{"entity_id": id, "min_tier": tier})
}

func (p place) signed(name string) place { return p.as(p.Named(name).Signed(aauth.Ed25519)) }

func (p place) quarantine(client string) string {
	return p.do("quarantine", M{"writer": "client:" + client}).OK().Get("quarantine_id")
}

func onlyAdds(t *testing.T, _ *server, p place) {
	id := p.store(person("Ada", M{"tags": []string{"a", "b"}, "home": M{"city": "London", "rooms": []int{1}}, "age": 35, "pet": "cat"}))
	p.remember(person("ADA", M{
		"tags": []any{"b", "c", "", nil}, "home": M{"zip": "W1", "city": "", "rooms": []int{1, 2}}, "age": 36, "pet": nil, "job": "", "facts": "Likes tea",
	})).OK().Has("entities.0.entity_id", id).Has("entities.0.action", "updated").Lacks("dropped")
	p.remember(M{"entity_id": id, "tags": "d", "pet": []string{"dog"}, "facts": `["Likes tea", "Writes notes"]`}).OK()
	p.remember(M{"entity_id": id, "tags": `["e"]`, "visits": []string{"2031-02-03", "soon"}}).OK()
	p.snapshot(id).Has("snapshot", `{"age":36,"facts":["Likes tea","Writes notes"],"home":{"city":"London","rooms":[1,2],"zip":"W1"},`+
		`"name":"Ada","pet":["cat","dog"],"tags":["a","b","c","d","e"],"visits":["2031-02-03","soon"]}`)
	p.remember(M{"entity_id": id, "home": "Paris"}).Refused("INVALID_ARGUMENT").Contains("would wipe its keys")
	equal(t, "dates", p.all("list_timeline_events", M{}, "events", "value"), "2031-02-03")

	// Numbers are equal by their value, and no digit is rounded away.
	p.Tool("remember", `{"entities":[{"entity_id":"`+id+`","n":[1.50,15e-1,9007199254740993,9007199254740992,"1.5"]}]}`).OK()
	p.snapshot(id).Contains(`"n":[1.50,9007199254740993,9007199254740992,"1.5"]`)
}

func removing(_ *testing.T, _ *server, p place) {
	id := p.id(person("Ada", M{"facts": []string{"Likes tea", "Lives in Paris"}, "home": M{"a": 1, "b": 2}, "n": []int{5, 6}, "pet": "cat", "job": "x"}))
	remove := func(field string, items any) servertest.Reply {
		return p.do("remember", M{"remove": []M{{"entity_id": id, "field": field, "items": items}}}).OK()
	}
	p.do("remember", M{
		"entities": []M{note("first", "x"), person("Ada", M{"facts": []string{"Lives in Rome"}})},
		"remove":   []M{{"entity_id": id, "field": "facts", "items": []string{"Lives in Paris"}}, {"entity_id": "", "field": "", "items": []string{}}},
	}).OK().Has("entities.0.entity_type", "note").Has("entities.2.dropped.0.items", `["Lives in Paris"]`).Lacks("warnings")
	remove("home", []string{"a"}).Has("entities.0.dropped.0.keys", `["a"]`)
	remove("n", "5")
	remove("pet", nil).Has("entities.0.dropped.0.value", "cat")
	remove("job", []string{})
	remove("facts", []string{}).Contains("items is empty")
	remove("facts", []string{"likes tea."}).Contains("Did you mean").Lacks("dropped")
	remove("fact", nil).Contains("has no field")
	p.snapshot(id).Has("snapshot", `{"facts":["Likes tea","Lives in Rome"],"home":{"b":2},"n":[6],"name":"Ada"}`)
	p.do("remember", M{"remove": []M{{"entity_id": id}}}).Refused("INVALID_ARGUMENT").Contains("remove[0]")
	p.do("remember", M{"remove": []M{{"entity_id": "ent_none", "field": "x"}}}).Refused("NOT_FOUND").Contains("remove[0].entity_id")
}

func storeSaysWhatItDropped(_ *testing.T, _ *server, p place) {
	id := p.store(person("Ada", M{"observations": []string{"a", "b"}, "home": M{"city": "London", "at": M{"x": 1, "y": 2}}, "age": 1}))
	p.do("store", M{"entities": []M{person("Ada", M{"observations": []string{"b", "c"}, "home": M{"at": M{"x": 3}}, "age": 2})}}).OK().
		Has("entities.0.dropped", `[{"field":"home","keys":["city"]},{"field":"home.at","keys":["y"]},{"field":"observations","items":["a"]}]`).
		Contains("use remember")
	p.snapshot(id).Has("snapshot.observations", `["b","c"]`)
	p.do("store", M{"entities": []M{person("Ada", M{"observations": []string{"c", "b", "d"}})}}).OK().Lacks("dropped").Lacks("warnings")
	p.do("store", M{"entities": []M{{"entity_id": id, "name": "Countess"}}}).OK().Has("entities.0.dropped", `[{"field":"name","name":"Ada"}]`)
	p.do("correct", M{"entity_id": id, "field": "observations", "value": nil}).OK().Has("dropped.0.items", `["c","b","d"]`)
}

func slipsOfModels(t *testing.T, _ *server, p place) {
	for _, tool := range []string{"store", "remember"} {
		write := func(entities ...M) servertest.Reply { return p.do(tool, M{"entities": entities}).OK() }
		id := write(person(tool, M{"tags": []string{"a"}})).Get("entities.0.entity_id")
		write(M{"entity_id": id, "entity_type": "", "name": " ", "title": "", "city": "X"})
		write(M{"id": id, "entity_type": "person", "pet": "cat"}).Has("entities.0.entity_id", id)
		write(M{"id": id, "type": "person", "age": 3}).Has("entities.0.entity_id", id)
		p.snapshot(id).Has("snapshot", `{"age":3,"city":"X","name":"`+tool+`","pet":"cat","tags":["a"]}`)

		link := M{"relationship_type": "about", "source_index": 0, "target_entity_id": id, "target_index": 0}
		p.do(tool, M{"entities": []M{note(tool, "x")}, "relationships": []M{link}}).OK().Has("relationships.0.target_entity_id", id)
		rent := func(date string) M { return M{"entity_type": "payment", "name": "Rent " + tool, "date": date} }
		write(rent("2031-01-01"), rent("2031-02-01")).Contains("entities[1]: an earlier entity of this call").Contains("date")
	}
	engineer := func(name string) M { return M{"entity_type": "contact", "full_name": name, "title": "Engineer"} }
	p.do("store", M{"entities": []M{engineer("Ann Lee")}}).OK().Lacks("warnings")
	p.do("store", M{"entities": []M{engineer("Bob Ray")}}).OK().Contains("title names an entity")
	apart := p.remember(engineer("Cy Dee"), M{"entity_type": "contact", "first_name": "Di", "lastName": "Fox", "title": "Engineer"}).OK()
	equal(t, "actions", apart.Each("entities", "action"), "created", "created")
	p.snapshot(apart.Get("entities.1.entity_id")).Has("name", "Di Fox")
	p.remember(M{"entity_type": "contact", "email": "e@example.com", "title": "Engineer"}).Refused("INVALID_ARGUMENT").Contains("needs a name")

	p.remember(note(" ", "")).Refused("INVALID_ARGUMENT").Contains("nothing to remember")
	p.do("remember", nil).Refused("INVALID_ARGUMENT").Contains("nothing to remember")
	p.remember(M{"entity_id": "ent_invented", "x": 1}).Refused("NOT_FOUND").Contains("entities[0].entity_id").Contains("leave entity_id out")

	id := p.id(person("Lists", M{"tags": []string{"a"}, "age": 1, "zip": "1"}))
	for field, value := range map[string]string{"tags": `["x","y"]`, "age": "42", "zip": "42"} {
		p.do("correct", M{"entity_id": id, "field": field, "value": value}).OK()
	}
	p.snapshot(id).Has("snapshot", `{"age":42,"name":"Lists","tags":["x","y"],"zip":"42"}`)
}

func linksByName(t *testing.T, _ *server, p place) {
	project := p.id(M{"entity_type": "project", "name": "Apollo", "status": "open"})
	linker := p.as(p.Named("linker"))
	link := func(source, target string) M {
		return M{"relationship_type": "part_of", "source_name": source, "target_name": target, "source_index": 0, "target_entity_id": ""}
	}
	task := linker.do("remember", M{"entities": []M{{"entity_type": "task", "name": "Launch"}}, "relationships": []M{link("launch", "APOLLO")}}).OK().
		Has("relationships.0.target_entity_id", project).Get("entities.0.entity_id")
	linker.do("remember", M{"relationships": []M{{"relationship_type": "needs", "source_entity_id": "Apollo", "target_name": "Launch"}}}).OK().
		Has("relationships.0.target_entity_id", task)
	linker.do("remember", M{"relationships": []M{link("Launch", "Apollo"), link("Launch", "Gemini")}}).Refused("NOT_FOUND").
		Contains("relationships[1].target_name").Contains("Put it in entities")
	linker.do("store", M{"entities": []M{note("n", "x")}, "relationships": []M{{"relationship_type": "r", "source_index": 0, "target_entity_id": "Apollo"}}}).
		Refused("NOT_FOUND").Contains("relationships[0].target_entity_id").Contains("target_name")

	// Naming it only to link it leaves no mark on it.
	mention := M{"entities": []M{{"entity_type": "project", "name": "apollo"}, {"entity_type": "task", "name": "Land"}}, "relationships": []M{
		{"relationship_type": "part_of", "source_index": 1, "target_index": 0},
	}}
	before := p.snapshot(project).Get("")
	for _, tool := range []string{"store", "remember"} {
		p.signed("signer").do(tool, mention).OK().Has("entities.0.action", "unchanged")
	}
	p.snapshot(project).Has("", before)
	equal(t, "history", p.all("list_observations", M{"entity_id": project}, "observations", "attribution.client_name"), "tester")
	// To readers who trust only the signer, it is there all the same, and so is the link.
	p.do("retrieve_graph_neighborhood", M{"node_id": project, "min_tier": "hardware"}).Has("entity.snapshot", `{"name":"apollo"}`).Has("relationships.#", "1")

	other := p.id(M{"entity_type": "company", "name": "Apollo"})
	linker.do("remember", M{"relationships": []M{link("Launch", "Apollo")}}).Refused("INVALID_ARGUMENT").Contains(project).Contains(other)
}

func itemsHaveWriters(_ *testing.T, _ *server, p place) {
	facts := func(facts ...string) M { return person("Ada", M{"facts": facts}) }
	id := p.as(p.Named("junk")).id(facts("both", "junk"))
	p.signed("good").id(facts("good", "both"))
	p.as(p.Named("junk")).do("remember", M{"remove": []M{{"entity_id": id, "field": "facts", "items": []string{"good"}}}}).OK()
	p.snapshot(id).Has("snapshot.facts", `["both","junk"]`)
	p.under("hardware", id).Has("snapshot.facts", `["good","both"]`)
	trace := M{"entity_id": id, "field": "facts", "item": "both"}
	p.do("retrieve_field_provenance", trace).OK().Has("value", "both").Has("attribution.client_name", "junk")

	quarantine := p.quarantine("junk")
	p.snapshot(id).Has("snapshot.facts", `["good","both"]`)
	p.do("retrieve_field_provenance", trace).Has("attribution.client_name", "good")
	p.do("undo-quarantine", M{"quarantine_id": quarantine}).OK()
	p.snapshot(id).Has("snapshot.facts", `["both","junk"]`)
}

func agentsAtOnce(t *testing.T, _ *server, p place) {
	var want []string
	for i := range 131 {
		want = append(want, fmt.Sprintf("imported%dx is known", i))
	}
	record := M{"records": []M{{"type": "entity", "entity_type": "person", "name": "Ada", "observations": want}}}
	p.do("import-records", record).OK().Has("entities", "1")
	const agents = 20
	won := servertest.Race(agents, func(i int) servertest.Reply {
		field := []string{"facts", "observations"}[i%2]
		return p.as(p.Named(fmt.Sprint("agent", i))).remember(person("Ada", M{field: []string{fmt.Sprintf("told%dx is known", i)}}))
	})
	if len(won) != agents {
		t.Fatalf("%d of %d calls went through", len(won), agents)
	}
	for i := range agents {
		want = append(want, fmt.Sprintf("told%dx is known", i))
	}
	var got struct {
		Snapshot struct{ Facts, Observations []string } `json:"snapshot"`
	}
	must(t, json.Unmarshal([]byte(p.snapshot(won[0].Get("entities.0.entity_id")).Get("")), &got, json.MatchCaseInsensitiveNames(true)))
	equal(t, "facts", sorted(append(got.Snapshot.Facts, got.Snapshot.Observations...)), sorted(want)...)
	for i := len(want) - 1; i >= 0; i -= 7 {
		word := strings.Fields(want[i])[0]
		p.do("search", M{"query": word}).Has("results.#", "1").Contains(want[i])
	}
	p.do("import-records", record).OK().Has("unchanged", "1")
}

func numbered(from, to int) (facts []string) {
	for i := from; i < to; i++ {
		facts = append(facts, fmt.Sprintf("item%dx", i))
	}
	return facts
}

// longLists takes a list that fills pages through all that can happen to its entity.
func longLists(t *testing.T, s *server, p place) {
	good, low := p.signed("good"), p.as(p.Named("low"))
	id := good.id(person("Ada", M{"facts": append(numbered(0, 70), "2031-05-06")}))
	want := append(numbered(0, 70), "2031-05-06")
	expect := func(what string) {
		t.Helper()
		p.snapshot(id).Has("snapshot.facts", marshal(want))
		p.do("search", M{"query": "item5x"}).Has("results.#", "1")
		if err := s.App.Memory.CheckDerived(t.Context(), p.library); err != nil {
			t.Fatal(what, err)
		}
	}
	add := func(by place, facts ...string) {
		by.id(M{"entity_id": id, "facts": facts})
		want = append(want, slices.DeleteFunc(facts, func(fact string) bool { return slices.Contains(want, fact) })...)
	}
	add(good, numbered(3, 100)...)
	expect("adding")
	add(low, "item1x", "low")
	expect("a lower tier")
	add(good, numbered(90, 130)...)
	good.store(M{"entity_id": id, "city": "Rome"})
	expect("two views")
	good.do("remember", M{"remove": []M{{"entity_id": id, "field": "facts", "items": []string{"item2x"}}}}).OK()
	want = slices.Delete(want, 2, 3)
	add(good, "item2x")
	expect("removing")
	good.id(M{"entity_id": id, "name": "Countess"})
	expect("renaming")
	twin := good.id(person("Twin", M{"facts": numbered(120, 170)}))
	good.do("merge_entities", M{"from_entity_id": twin, "into_entity_id": id}).OK()
	want = append(want, numbered(130, 170)...)
	expect("merging")
	good.do("delete_entity", M{"entity_id": id}).OK()
	good.id(person("Countess", M{"facts": []string{"afresh"}}))
	p.snapshot(id).Has("snapshot.facts", `["afresh"]`)
	good.do("restore-entity", M{"entity_id": id}).OK()
	want = append(want, "afresh")
	expect("restoring")
	p.do("list_timeline_events", nil).Has("events.#", "1").Has("events.0.value", "2031-05-06")

	p.do("erase-entity", M{"entity_id": twin}).OK()
	p.snapshot(id).Refused("NOT_FOUND")
	for _, table := range []string{"snapshot_pages", "entity_values", "entity_names", "snapshots"} {
		left, err := store.Exists(t.Context(), s.App.DB, `SELECT 1 FROM `+table+` WHERE library_id = ?`, p.library)
		if must(t, err); left {
			t.Errorf("erasure left rows in %s", table)
		}
	}
}

// Sealing gives other bytes each time, so a page that has its old bytes was not written again.
func TestAddingToALongListLeavesItsPagesAlone(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *server) {
		p := newPlace(t, s)
		id := p.id(person("Ada", M{"facts": numbered(0, 2000)}))
		pages := func() []string {
			all, err := store.All(t.Context(), s.App.DB, store.Value[string], `SELECT items_content FROM snapshot_pages ORDER BY id`)
			must(t, err)
			return all
		}
		before := pages()
		p.id(person("Ada", M{"facts": []string{"item7x", "new"}}))
		if len(before) != 2000/snapshot.PageItems || !slices.Equal(pages(), before) {
			t.Errorf("of %d pages, some were written again", len(before))
		}
		size, err := store.Value[int](s.App.DB.Row(t.Context(), `SELECT length(state_content) FROM snapshots`))
		if must(t, err); size > 4000 {
			t.Errorf("the snapshot that each write stores has %d bytes", size)
		}
		p.snapshot(id).Has("snapshot.facts.#", "2001")
	}, encrypted)
}

func aliases(_ *testing.T, _ *server, p place) {
	id := p.id(person("Ada Byron", nil))
	p.remember(M{"entity_id": id, "name": "Ada Lovelace"}).OK().Has("entities.0.dropped.0.name", "Ada Byron")
	for _, tool := range []string{"store", "remember"} {
		p.do(tool, M{"entities": []M{person("ada byron", M{tool: 1})}}).OK().Has("entities.0.entity_id", id).Contains("is now called")
	}
	p.snapshot(id).Has("snapshot", `{"name":"Ada Lovelace","remember":1,"store":1}`).Has("aliases", `["Ada Byron"]`)
	p.do("search", M{"query": "Byron"}).Has("results.0.entity_id", id)
	p.remember(M{"entity_type": "ship", "name": "Ada Byron"}).OK().Has("entities.0.action", "created")

	p.do("remember", M{"remove": []M{{"entity_id": id, "field": "aliases", "items": []string{"ada byron"}}}}).OK().Lacks("warnings")
	p.remember(person("Ada Byron", nil)).OK().Has("entities.0.action", "created")
}

func renameByLowerTier(_ *testing.T, _ *server, p place) {
	good, bad := p.signed("good"), p.as(p.Named("bad"))
	vendor := func(name string, fields M) M {
		entity := person(name, fields)
		entity["entity_type"] = "vendor"
		return entity
	}
	acme, bolt := good.store(vendor("Acme", M{"account": "1"})), good.store(vendor("Bolt", M{"account": "2"}))
	nameless := good.store(M{"entity_type": "vendor", "account": "3"})
	bad.store(M{"entity_id": acme, "name": "x"}, M{"entity_id": bolt, "name": "Acme"}, M{"entity_id": nameless, "name": "Cog"})
	bad.store(vendor("Dyn", M{"account": "4"}))
	good.do("store", M{"entities": []M{vendor("Acme", M{"approved": true}), vendor("x", M{"new": true}), vendor("Cog", M{"new": true})}}).OK().
		Has("entities.0.entity_id", acme)
	good.store(M{"entity_id": bolt, "name": "Dyn"}) // a lower tier cannot block a name by taking it
	check := func(tier string) {
		p.under(tier, acme).Has("snapshot", `{"account":"1","approved":true,"name":"Acme"}`)
		p.under(tier, bolt).Has("snapshot", `{"account":"2","name":"Dyn"}`)
		p.under(tier, nameless).Has("snapshot", `{"account":"3"}`)
	}
	check("hardware")
	p.do("preview-quarantine", M{"writer": "client:bad"}).OK().Has("steered.#", "2").Has("notices.0.code", "steered_writes")
	p.do("preview-quarantine", M{"writer": "client:good"}).OK().Lacks("steered")
	p.quarantine("bad")
	check("")
}

func anotherWritersKey(_ *testing.T, _ *server, p place) {
	call := M{"idempotency_key": "k", "entities": []M{{"entity_type": "note", "text": "same"}}}
	good, bad := p.signed("good"), p.as(p.Named("bad"))
	id := bad.do("store", call).OK().Get("entities.0.entity_id")
	good.do("store", call).OK().Has("entities.0.entity_id", id).Has("attribution.tier", "hardware")
	good.do("store", call).OK().Has("replayed", "true").Has("attribution.tier", "hardware")
	p.under("hardware", id).Has("snapshot.text", "same").Has("observation_count", "1")

	bad.do("store", M{"idempotency_key": "taken", "entities": []M{note("junk", "x")}}).OK()
	good.do("store", M{"idempotency_key": "taken", "entities": []M{note("mine", "x")}}).OK()
	p.quarantine("bad")
	p.snapshot(id).Has("snapshot.text", "same")
	p.do("retrieve_entities", nil).Has("entities.#", "2")
}

func releasing(_ *testing.T, _ *server, p place) {
	id := p.id(person("Ada", M{"city": "Paris", "phone": "1"}))
	p.do("release-correction", M{"entity_id": id, "field": "city"}).Refused("CONFLICT")
	p.do("correct", M{"entity_id": id, "field": "city", "value": "London"}).OK()
	p.do("correct", M{"entity_id": id, "field": "phone", "value": nil}).OK()
	p.remember(M{"entity_id": id, "city": "Rome", "phone": "2"}).OK().Has("entities.0.outranked_fields", `["city","phone"]`)
	p.do("release-correction", M{"entity_id": id, "field": "city"}).OK()
	p.do("release-correction", M{"entity_id": id, "field": "phone"}).OK()
	p.snapshot(id).Has("snapshot", `{"city":"London","name":"Ada"}`)
	p.remember(M{"entity_id": id, "city": "Rome", "phone": "2"}).OK().Lacks("outranked")
	p.snapshot(id).Has("snapshot", `{"city":"Rome","name":"Ada","phone":"2"}`)
}

func signedCallsAreProved(_ *testing.T, _ *server, p place) {
	a := p.signed("signer")
	ada := a.id(person("Ada", M{"facts": "one", "tags": []string{"x"}}))
	twin := a.do("remember", M{
		"entities":      []M{{"entity_type": ""}, {"entity_type": "contact", "full_name": "Ada L", "facts": []string{"two", ""}}, person("Ada", nil)},
		"relationships": []M{{"relationship_type": "r", "source_index": 1, "target_name": "Ada"}},
		"remove":        []M{{"entity_id": ada, "field": "facts", "items": []string{"one"}}},
	}).OK().Get("entities.0.entity_id")
	a.store(M{"id": ada, "name": "", "city": "Rome"})
	a.do("correct", M{"entity_id": ada, "field": "tags", "value": `["y"]`}).OK()
	a.do("release-correction", M{"entity_id": ada, "field": "tags"}).OK()
	a.do("merge_entities", M{"from_entity_id": twin, "into_entity_id": ada}).OK()
	p.do("verify-ledger", nil).OK().Lacks("problem").Has("libraries.0.signed", "6").Has("libraries.0.proved", "6")
}
