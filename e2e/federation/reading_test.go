package federation

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/tools"
)

func TestRecallAndBrowsingAcrossServers(t *testing.T) {
	t.Parallel()
	work, home := servertest.Start(t, listens(t)), servertest.Start(t)
	there, here := work.Admin().Named("office"), home.Admin().Named("laptop")
	const each = 25
	for side, c := range []servertest.Client{there, here} {
		var tasks []m
		for i := range each {
			tasks = append(tasks, m{"entity_type": "task", "name": fmt.Sprint("Task ", 2*i+side), "rank": 2*i + side, "status": "open", "text": strings.Repeat("paint ", 40)})
		}
		c.Call("store", m{"entities": tasks}).OK()
	}
	there.Call("store", m{
		"entities":      []m{{"entity_type": "task", "name": "Task 0", "urgent": true}, {"entity_type": "credential", "name": marker, "status": "open", "text": "paint"}},
		"relationships": []m{{"relationship_type": "needs", "source_index": 0, "target_index": 1}},
	}).OK()
	if schema := here.RPC("tools/list", nil); strings.Contains(string(schema.Body), "federated:") {
		t.Error("source is offered without a peer")
	}
	_, url := invite(there, everything)
	join(home, url)
	here.RPC("tools/list", nil).Contains("federated:")

	for _, in := range []m{{"source": "all", "query": "paint"}, {"source": peer, "query": "paint"}, {"source": "all"}, {"source": peer, "query": "Task 0"}} {
		r := here.Tool("recall", in).OK().Lacks(marker).Lacks("needs").Has("more", "true")
		if len(r.Body) > 4500 || !slices.Contains(r.Each("results", "_source"), peer) {
			t.Errorf("%v gives %d bytes: %s", in, len(r.Body), r)
		}
	}
	r := here.Tool("recall", m{"source": "all", "query": "paint"}).Has("results.0._source", "local").Has("results.1.by", "w2")
	r.Has("writers.0.name", "laptop").Has("writers.0.asserted_by", "").Has("writers.1.name", "office").Has("writers.1.asserted_by", "127.0.0.1")

	var ranks []string
	for in := (m{"source": "all", "where": m{"status": "open"}, "sort": "-rank"}); in["cursor"] != ""; {
		r := here.Tool("retrieve_entities", in).OK()
		if ranks, in["cursor"] = append(ranks, r.Each("entities", "snapshot.rank")...), r.Get("next_cursor"); len(r.Body) > tools.ReplyBytes {
			t.Errorf("a page has %d bytes", len(r.Body))
		}
	}
	for i := range 2 * each {
		if len(ranks) != 2*each || ranks[i] != fmt.Sprint(2*each-1-i) {
			t.Fatalf("the pages give %v", ranks)
		}
	}

	here.Tool("list_entity_types", m{"source": peer}).Has("types.#", "1").Has("types.0.count", "25").Has("types.0._source", peer)
	changes := here.Tool("list_changes", m{"source": "all", "limit": 100}).Lacks(marker).Lacks("needs").Has("changes.#", "51")
	changes.Has("changes.0.new.urgent", "true").Has("changes.0.attribution.asserted_by", "127.0.0.1").Has("changes.1._source", "local")
}
