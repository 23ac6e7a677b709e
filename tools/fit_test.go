package tools_test

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/tools"
)

const crowd = 60

// crowded fills a memory with more of everything than a reply holds, and returns the id of the entity in its middle.
func crowded(c servertest.Client) (hub string) {
	type M = servertest.M
	entities, links := []M{{"entity_type": "project", "name": "Hub"}}, []M{}
	for i := 1; i < crowd; i++ {
		entities = append(entities, M{"entity_type": "task", "name": fmt.Sprint("Task ", i), "due": "2030-01-15", "text": strings.Repeat("paint \"it\" ", 40)})
		links = append(links, M{"relationship_type": "part_of", "source_index": i, "target_index": 0})
	}
	hub = c.Call("store", M{"entities": entities, "relationships": links}).OK().Get("entities.0.entity_id")
	c.Call("store", M{"entities": slices.Repeat([]M{{"entity_id": hub, "state": strings.Repeat("busy ", 50)}}, crowd-1)}).OK()
	for i := range crowd / 2 {
		c.Call("ingest_document", M{"content": fmt.Sprint("paint ", i), "source_ref": fmt.Sprint(strings.Repeat("folder/", 40), i)}).OK()
	}
	return hub
}

func TestNoDefaultReplyIsLargerThanAModelCanAfford(t *testing.T) {
	t.Parallel()
	type M = servertest.M
	s := servertest.Start(t)
	c := s.Admin().Named("a client").Signed(aauth.Ed25519)
	hub := crowded(c)
	long := c.Call("ingest_document", M{"content": strings.Repeat("Paint \"this\" wall.\n\n", 3000)}).OK()
	values := M{
		"entity_id": hub, "node_id": hub, "field": "state", "query": "paint",
		"chunk_id": long.Get("first_chunk_id"), "item_id": long.Get("item_id"),
	}
	for _, tool := range c.RPC("tools/list", nil).Items("result.tools") {
		if tool.Get("annotations.readOnlyHint") != "true" {
			continue
		}
		in := M{}
		for _, name := range tool.Each("inputSchema.required", "") {
			in[name] = values[name]
		}
		if r := c.Tool(tool.Get("name"), in).OK(); len(r.Body) > tools.ReplyBytes {
			t.Errorf("%s gives %d bytes", tool.Get("name"), len(r.Body))
		}
	}

	for _, list := range []struct {
		tool, rows, id string
		in             M
	}{
		{"retrieve_entities", "entities", "entity_id", M{}},
		{"search", "results", "entity_id", M{"query": "paint", "entity_type": "task"}},
		{"list_observations", "observations", "observation_id", M{"entity_id": hub}},
		{"list_relationships", "relationships", "relationship_id", M{"entity_id": hub}},
		{"list_timeline_events", "events", "event_id", M{}},
		{"list_items", "items", "item_id", M{}},
	} {
		var got []string
		for in := maps.Clone(list.in); in["cursor"] != ""; {
			r := c.Tool(list.tool, in).OK()
			if got, in["cursor"] = append(got, r.Each(list.rows, list.id)...), r.Get("next_cursor"); len(r.Body) > tools.ReplyBytes {
				t.Errorf("a page of %s has %d bytes", list.tool, len(r.Body))
			}
		}
		list.in["limit"] = 100
		whole := c.Tool(list.tool, list.in).OK()
		if want := whole.Each(list.rows, list.id); !slices.Equal(got, want) || len(whole.Body) <= tools.ReplyBytes {
			t.Errorf("the pages of %s give %d rows, and a limit %d rows in %d bytes", list.tool, len(got), len(want), len(whole.Body))
		}
	}
	c.Call("retrieve_entities", nil).Has("entities.#", "50")

	graph := c.Tool("retrieve_graph_neighborhood", M{"node_id": hub}).Has("truncated", "true")
	if ends := graph.Each("relationships", "source_entity_id"); len(ends) < 5 || !slices.Equal(ends, graph.Each("related_entities", "entity_id")) {
		t.Errorf("the links and the entities of a shortened graph do not match: %s", graph)
	}

	// A row that is larger than a reply comes whole, and alone.
	c.Call("store", M{"entities": []M{{"entity_type": "note", "text": strings.Repeat("long ", 4000)}}}).OK()
	c.Tool("retrieve_entities", nil).Has("entities.#", "1").Has("entities.0.entity_type", "note").Contains("next_cursor")
}

func TestALargeWriteIsSavedWholeAndItsReplyKeepsWhatMatters(t *testing.T) {
	t.Parallel()
	type M = servertest.M
	c := servertest.Start(t, "COLOPHON_ATTRIBUTION_POLICY=warn").Admin()
	const count = 300
	var notes []M
	for i := range count {
		notes = append(notes, M{"entity_type": "note", "name": fmt.Sprint("n", i*7919), "text": "new"})
	}
	last := c.Call("store", M{"entities": notes[count-1:]}).OK().Get("entities.0.entity_id")
	c.Call("correct", M{"entity_id": last, "field": "text", "value": "right"}).OK()

	r := c.Tool("remember", M{"entities": notes}).OK().Has("truncated", "true").Contains(`"warnings":["`)
	r.Has("omitted.entities", strconv.Itoa(count-len(r.Items("entities"))))
	r.Has("remarkable.0.index", strconv.Itoa(count-1)).Has("remarkable.0.row.outranked_fields.0", "text")
	if len(r.Body) > tools.ReplyBytes {
		t.Errorf("the reply has %d bytes", len(r.Body))
	}
	c.Call("retrieve_entities", M{"limit": 500}).Has("entities.#", strconv.Itoa(count))
	c.Call("remember", M{"entities": notes}).Has("entities.#", strconv.Itoa(count)).Lacks("truncated")
	c.Tool("store", M{"entities": notes}).Has("entities.#", strconv.Itoa(count)).Lacks("truncated")
}
