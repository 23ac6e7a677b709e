package memory_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
)

func TestReads(t *testing.T) {
	cases(t, map[string]func(*testing.T, *server, place){
		"search finds words in any form":     searchFindsWords,
		"any text is a query":                anyTextIsAQuery,
		"search reaches past common words":   searchPastCommonWords,
		"ranking ignores other libraries":    rankingIsLocal,
		"by writer":                          byWriter,
		"the graph":                          graph,
		"the timeline":                       timeline,
		"large entities end a page early":    largePages,
		"lists merge libraries and tiers":    listsMerge,
		"a low tier cannot hide trusted one": lowTierCannotHide,
	}, encrypted)
}

func searchFindsWords(t *testing.T, _ *server, p place) {
	p.store(
		note("Deploys", "We deploy the billing service on Thursdays, after the standup."),
		note("Lunch", "The team eats at Café Müller. The service is slow."),
		note("旅行", "来週は東京で会議があります"), note("京都", "京都は古い都です"), note("预算", "我们的数据库迁移计划在三月完成"),
		M{"entity_type": "person", "name": "Grace Hopper", "email": "grace@navy.example", "tags": []any{M{"skill": "compilers"}}},
		note("Long", strings.Repeat("filler words go here. ", 200)+"The spare key is under the flowerpot. "+strings.Repeat("more filler. ", 200)),
	)
	for query, want := range map[string]string{
		"When do we deploy billing?": "Deploys", "deploying services": "Deploys", "cafe muller": "Lunch", "CAFÉ": "Lunch", "数据库迁移什么时候完成": "预算",
		"What is Grace's email?": "Grace Hopper", "compiler": "Grace Hopper", "where is the spare key": "Long",
	} {
		p.do("search", M{"query": query}).OK().Has("results.0.title", want).Has("results.0.attribution.client_name", "tester")
	}
	equal(t, "東京", p.titles("東京"), "旅行")
	if snippet := p.do("search", M{"query": "flowerpots"}).Get("results.0.snippet"); !strings.Contains(snippet, "under the flowerpot") || len(snippet) > 300 {
		t.Errorf("snippet = %q", snippet)
	}
	p.do("search", M{"query": "service", "entity_type": "person"}).Has("results", "[]")
	p.store(note("Lunch", "Sandwiches now."))
	equal(t, "a replaced value", p.titles("müller"))
}

func anyTextIsAQuery(_ *testing.T, _ *server, p place) {
	p.store(note("It's foo-bar", "a AND b"))
	for _, query := range []string{`"`, "foo-bar", "it's", "*", "a AND", "NEAR(", "terms:x", "!(&|", "\x00", `\`, "🙂", " ", "?", strings.Repeat("word ", 3000)} {
		p.do("search", M{"query": query}).OK()
		p.do("retrieve_entities", M{"search": query}).OK()
	}
	p.do("search", M{"query": `"foo-bar" OR (`}).Has("results.#", "1")
	p.do("retrieve_entities", M{"search": "*"}).Has("entities", "[]")
}

func searchPastCommonWords(t *testing.T, _ *server, p place) {
	p.store(note("Alice", "a colleague"), note("Both", "apple with pear"), note("About pear trees", ""))
	var notes []M
	for i := range 360 {
		notes = append(notes, note(fmt.Sprint("n", i), "alice likes "+[]string{"apple", "pear"}[i%2]))
	}
	p.store(notes...)
	for query, want := range map[string]string{"alice": "Alice", "apple pear": "Both", "pear": "About pear trees", "alice n7": "n7"} {
		p.do("search", M{"query": query, "limit": 1}).Has("results.0.title", want)
	}
	all := p.all("retrieve_entities", M{"search": "alice", "limit": 70}, "entities", "name")
	if distinct := slices.Compact(sorted(all)); len(all) != 361 || len(distinct) != 361 {
		t.Errorf("paging gave %d matches, %d of them distinct, want 361", len(all), len(distinct))
	}
}

func rankingIsLocal(t *testing.T, s *server, p place) {
	p.store(note("one", "walrus walrus"), note("two", "narwhal"), note("three", "walrus narwhal tusk"))
	ask := func() string { return p.do("search", M{"query": "walrus narwhal"}).Has("results.#", "3").String() }
	before := ask()
	newPlace(t, s).store(slices.Repeat([]M{{"entity_type": "note", "text": "walrus"}}, 200)...)
	equal(t, "results", []string{ask()}, before)
}

func byWriter(t *testing.T, _ *server, p place) {
	signer := p.as(p.Named("bot").Signed(aauth.Ed25519))
	thumbprint := signer.do("store", M{"entities": []M{note("signed", "word")}}).OK().Get("attribution.agent_thumbprint")
	p.as(p.Named(thumbprint)).store(note("impostor", "word"))
	p.store(note("both", "word"))
	signer.store(note("both", "word"))
	names := func(in M) []string { return sorted(p.all("retrieve_entities", in, "entities", "name")) }
	equal(t, "by key", names(M{"writer": "agent:" + thumbprint, "limit": 1}), "both", "signed")
	equal(t, "by name", names(M{"writer": "client:TESTER", "search": "word"}), "both")
	equal(t, "by no one", names(M{"writer": "connection:none"}))
	equal(t, "by an unverified issuer", names(M{"writer": "agent:#"}))

	writers := p.do("list-writers", nil).OK().Has("writers.0.attribution.agent_thumbprint", thumbprint).Has("writers.0.workspace", "default")
	equal(t, "writes", writers.Each("writers", "writes"), "2", "1", "1")
	equal(t, "by id", names(M{"writer": writers.Get("writers.2.writer_id")}), "impostor")
	p.do("get-write-stats", M{"days": 7}).OK().Has("days.#", "7").Has("days.0.writes", "0").Has("busiest_writers.0.writes", "2").
		Has("total", `{"writes":4,"anonymous":0,"unverified_client":2,"software":0,"hardware":2,"by_user":0}`)
}

func graph(t *testing.T, _ *server, p place) {
	link := func(from, to int) M {
		return M{"relationship_type": "Leads To", "source_index": from, "target_index": to}
	}
	written := p.do("store", M{
		"entities":      []M{note("a", ""), note("b", ""), note("c", ""), note("d", ""), note("e", "")},
		"relationships": []M{link(0, 1), link(2, 1), link(2, 3), link(3, 4), link(1, 1)},
	}).OK()
	ids := written.Each("entities", "entity_id")
	for depth, want := range map[int][]string{1: {"b"}, 2: {"b", "c"}, 3: {"b", "c", "d"}} {
		equal(t, "reached", p.do("retrieve_graph_neighborhood", M{"node_id": ids[0], "depth": depth}).Has("truncated", "").Each("related_entities", "name"), want...)
	}
	p.do("retrieve_graph_neighborhood", M{"node_id": ids[0], "depth": 3, "limit": 2}).Has("relationships.#", "2").Has("truncated", "true")
	p.link(ids[0], "leads-to", ids[1]).OK().Has("action", "confirmed").Has("relationship_id", written.Get("relationships.0.relationship_id"))
	p.do("create_relationship", M{"relationship_type": "OWNS", "source_entity_id": ids[1], "target_entity_id": ids[0], "metadata": M{"share": 0.5}}).Has("action", "created")
	for direction, want := range map[string]string{"outgoing": "2", "incoming": "3", "both": "4"} {
		p.do("list_relationships", M{"entity_id": ids[1], "direction": direction}).Has("relationships.#", want)
	}
	p.do("list_relationships", M{"entity_id": ids[1], "relationship_type": "owns"}).Has("relationships.#", "1").
		Has("relationships.0.relationship_type", "OWNS").Has("relationships.0.metadata.share", "0.5").Has("relationships.0.attribution.client_name", "tester")
	p.do("delete_entity", M{"entity_id": ids[2]}).OK()
	equal(t, "past a deleted one", p.do("retrieve_graph_neighborhood", M{"node_id": ids[0], "depth": 3}).Each("related_entities", "name"), "b")
}

func timeline(t *testing.T, _ *server, p place) {
	id := p.store(M{
		"entity_type": "task", "title": "Ship", "due": "2031-03-01", "call": "2031-03-01T23:30:00-02:00", "met": "2031-03-01 09:15", "born": "0001-01-01",
		"not_a_day": "2031-02-30", "prose": "2031-03-01 at the latest", "number": 20310301, "before_time": "0000-01-01T00:00:00+01:00",
	})
	p.store(M{"entity_type": "trip", "name": "Rome", "start": "2031-03-01"})
	fields := func(in M) []string { return p.all("list_timeline_events", in, "events", "field") }
	equal(t, "all", fields(M{"entity_type": "task", "limit": 1}), "born", "due", "met", "call")
	equal(t, "one day", sorted(fields(M{"start_date": "2031-03-01", "end_date": "2031-03-01", "limit": 1})), "call", "due", "met", "start")
	equal(t, "to a time", fields(M{"entity_id": id, "end_date": "2031-03-01T09:14:59Z", "limit": 1}), "born", "due")
	p.as(p.Named("fixer")).do("correct", M{"entity_id": id, "field": "due", "value": "2031-04-01"}).OK()
	equal(t, "from the next day", fields(M{"start_date": "2031-03-02"}), "due")
	p.do("list_timeline_events", M{"start_date": "2031-03-02T00:00:00Z"}).Has("events.#", "2").
		Has("events.0.occurs_at", "2031-03-02T01:30:00Z").Has("events.0.value", "2031-03-01T23:30:00-02:00").Has("events.0.attribution.client_name", "tester").
		Has("events.1.entity_name", "Ship").Has("events.1.attribution.client_name", "fixer")
	equal(t, "after the correction", fields(M{"entity_id": id}), "born", "met", "call", "due")
	p.do("list_timeline_events", M{"start_date": "2031-03-02", "end_date": "2031-03-01"}).Refused("INVALID_ARGUMENT")
}

func largePages(t *testing.T, _ *server, p place) {
	large := strings.Repeat("x", 600<<10)
	id := p.store(note("a", large))
	p.store(note("b", large))
	p.store(note("a", large))
	p.do("retrieve_entities", nil).Has("entities.#", "1")
	equal(t, "listed", p.all("retrieve_entities", M{}, "entities", "name"), "a", "b")
	equal(t, "found", sorted(p.all("retrieve_entities", M{"search": "note"}, "entities", "name")), "a", "b")
	p.do("list_observations", M{"entity_id": id}).Has("observations.#", "1").Contains("next_cursor")
}

func listsMerge(t *testing.T, s *server, p place) {
	other := newPlace(t, s)
	writers := []place{p, other.as(p.Named("")), p.as(p.Signed(aauth.Ed25519)), other}
	var want []string
	for i := range 9 {
		writers[i%len(writers)].store(note(fmt.Sprint(i), "merged"))
		want = slices.Insert(want, 0, fmt.Sprint(i))
	}
	both := place{client: p.NewToken(M{"allowed_libraries": []string{p.library, other.library}})}
	equal(t, "listed", both.all("retrieve_entities", M{"limit": 2}, "entities", "name"), want...)
	equal(t, "found", both.titles("merged"), want...)
}

func lowTierCannotHide(t *testing.T, _ *server, p place) {
	id := p.as(p.Signed(aauth.Ed25519)).store(note("Bank", "account one"))
	p.do("correct", M{"entity_id": id, "field": "text", "value": "account two"}).OK()
	p.do("search", M{"query": "two", "min_tier": "software"}).Has("results", "[]")
	p.do("search", M{"query": "one"}).Has("results", "[]")
	p.do("delete_entity", M{"entity_id": id}).OK()
	equal(t, "found", p.titles("account"))
	p.do("search", M{"query": "account", "min_tier": "software"}).Has("results.0.snippet", "text: account one").Has("results.0.attribution.tier", "hardware")
	p.do("retrieve_entity_snapshot", M{"entity_id": id, "min_tier": "hardware"}).Has("observation_count", "1").Lacks("two")
}
