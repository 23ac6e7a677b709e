package memory_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

var (
	tiers  = []string{"anonymous", "unverified_client", "software", "hardware"}
	words  = []string{"apple", "birch", "cedar", "daisy"}
	fields = []string{"f", "g", "h"}
)

// step is one write that the server accepted.
type step struct {
	agent                   int
	op, name, field, target string
	value                   any
}

// world is what a reader can learn, by entity name, so that it can be compared with a model.
type world struct {
	Snapshots     map[string]M
	Links, Events []string
	Found         map[string][]string
}

// model works a world out from the steps that count. It shares no code with the server.
func model(steps []step, counts func(i int, s step) bool) world {
	type epoch struct {
		writes []step
		links  int // the first step from which links count
	}
	type entity struct {
		all     []step
		now     epoch
		deleted bool
	}
	entities := map[string]*entity{}
	for i, s := range steps {
		e := entities[s.name]
		switch {
		case !counts(i, s) || s.op == "link" || e == nil && (s.op == "delete" || s.op == "restore"):
		case s.op == "delete":
			e.deleted, e.now = true, epoch{links: i}
		case s.op == "restore":
			e.deleted, e.now = false, epoch{writes: slices.Clone(e.all)}
		default:
			if e == nil {
				e = &entity{}
				entities[s.name] = e
			}
			e.deleted, e.all, e.now.writes = false, append(e.all, s), append(e.now.writes, s)
		}
	}
	maps.DeleteFunc(entities, func(_ string, e *entity) bool { return e.deleted })
	w := world{Snapshots: map[string]M{}, Found: map[string][]string{}}
	for name, e := range entities {
		snapshot := M{}
		for _, op := range []string{"store", "correct"} {
			for _, s := range e.now.writes {
				if s.op == op {
					snapshot[s.field] = s.value
				}
				if s.op == "store" {
					snapshot["name"] = name
				}
			}
		}
		maps.DeleteFunc(snapshot, func(_ string, value any) bool { return value == nil })
		w.Snapshots[name] = snapshot
		for field, value := range snapshot {
			if text := value.(string); strings.HasPrefix(text, "2031-") {
				w.Events = append(w.Events, name+" "+field+" "+text)
			} else if field != "name" {
				w.Found[text] = append(w.Found[text], name)
			}
		}
	}
	for i, s := range steps {
		from, to := entities[s.name], entities[s.target]
		if s.op == "link" && counts(i, s) && from != nil && to != nil && i >= max(from.now.links, to.now.links) {
			w.Links = append(w.Links, s.name+" "+s.field+" "+s.target)
		}
	}
	return w.tidy()
}

func (w world) tidy() world {
	w.Links, w.Events = slices.Compact(sorted(w.Links)), sorted(w.Events)
	for word, names := range w.Found {
		w.Found[word] = slices.Compact(sorted(names))
	}
	return w
}

// history is a library, its writers, and what they wrote.
type history struct {
	place
	// agents[i] writes at tiers[i]. The last is a second unverified client.
	agents     []client
	steps      []step
	ids, names map[string]string
	random     *rand.Rand
}

func tierOf(agent int) int { return []int{0, 1, 2, 3, 1}[agent] }

func newHistory(t *testing.T, s *server, seed uint64) *history {
	p := newPlace(t, s)
	return &history{
		place: p, ids: map[string]string{}, names: map[string]string{}, random: rand.New(rand.NewPCG(seed, 1)),
		agents: []client{p.Named(""), p.Named("agent1"), p.Named("agent2").Signed(aauth.ES384), p.Named("agent3").Signed(aauth.Ed25519), p.Named("agent4")},
	}
}

func pick[T any](r *rand.Rand, from ...T) T { return from[r.IntN(len(from))] }

func (h *history) write(t *testing.T, n int) {
	t.Helper()
	r := h.random
	for range n {
		s := step{
			agent: r.IntN(len(h.agents)), name: pick(r, "n1", "n2", "n3", "n4"), target: pick(r, "n1", "n2", "n3"), field: pick(r, fields...),
			op:    pick(r, "store", "store", "store", "store", "store", "correct", "link", "link", "link", "delete", "restore"),
			value: pick[any](r, pick(r, words...), pick(r, words...), fmt.Sprintf("2031-01-%02d", 1+r.IntN(9)), nil),
		}
		id, p := h.ids[s.name], h.as(h.agents[s.agent])
		var reply servertest.Reply
		switch {
		case s.op == "store":
			id = p.store(M{"entity_type": "thing", "name": s.name, s.field: s.value})
			if known := h.ids[s.name]; known != "" && known != id {
				t.Fatalf("%s is both %s and %s", s.name, known, id)
			}
			h.ids[s.name], h.names[id] = id, s.name
		case id == "" || h.ids[s.target] == "":
			continue
		case s.op == "correct":
			reply = p.do("correct", M{"entity_id": id, "field": s.field, "value": s.value})
		case s.op == "link":
			reply = p.link(id, s.field, h.ids[s.target])
		case s.op == "delete":
			reply = p.do("delete_entity", M{"entity_id": id})
		default:
			reply = p.do("restore-entity", M{"entity_id": id})
		}
		if !reply.IsError {
			h.steps = append(h.steps, s)
		} else if reply.Status != 404 && reply.Status != 409 {
			t.Fatal(reply)
		}
	}
}

// read asks the server for the world, and checks on the way that its tools agree with each other.
func (h *history) read(t *testing.T, tier string) world {
	t.Helper()
	w := world{Snapshots: map[string]M{}, Found: map[string][]string{}}
	listed := h.all("retrieve_entities", M{"min_tier": tier, "limit": 3}, "entities", "entity_id")
	for id, name := range h.names {
		reply := h.do("retrieve_graph_neighborhood", M{"node_id": id, "min_tier": tier})
		if !slices.Contains(listed, id) {
			reply.Refused("NOT_FOUND")
			continue
		}
		var got struct {
			Entity struct {
				Snapshot M `json:"snapshot"`
			} `json:"entity"`
			Relationships []entities.Relationship `json:"relationships"`
		}
		reply.OK().Into(&got)
		w.Snapshots[name] = got.Entity.Snapshot
		var links []string
		for _, r := range got.Relationships {
			links = append(links, h.names[r.SourceID]+" "+r.Type+" "+h.names[r.TargetID])
		}
		equal(t, "links without repeats", sorted(links), slices.Compact(sorted(links))...)
		equal(t, "listed links", h.all("list_relationships", M{"entity_id": id, "min_tier": tier, "limit": 3}, "relationships", "relationship_id"),
			reply.Each("relationships", "relationship_id")...)
		w.Links = append(w.Links, links...)
		h.do("list_observations", M{"entity_id": id, "min_tier": tier, "limit": 500}).Has("observations.#", reply.Get("entity.observation_count"))
	}
	var timeline entities.Timeline
	h.do("list_timeline_events", M{"min_tier": tier}).OK().Into(&timeline)
	for _, e := range timeline.Events {
		w.Events = append(w.Events, h.names[e.EntityID]+" "+e.Field+" "+e.Value)
	}
	for _, word := range words {
		for _, id := range h.all("search", M{"query": word, "min_tier": tier}, "results", "entity_id") {
			w.Found[word] = append(w.Found[word], h.names[id])
		}
	}
	return w.tidy()
}

// expect compares the server with the model, under each of the minimum tiers.
func (h *history) expect(t *testing.T, s *server, hidden func(i int, s step) bool, ranks ...int) {
	t.Helper()
	for _, rank := range ranks {
		want := model(h.steps, func(i int, s step) bool { return tierOf(s.agent) >= rank && (hidden == nil || !hidden(i, s)) })
		if got := h.read(t, tiers[rank]); marshal(got) != marshal(want) {
			t.Fatalf("under %s, after %v:\n got %s\nwant %s", tiers[rank], h.steps, marshal(got), marshal(want))
		}
	}
	h.check(t, s)
}

func eachSeed(t *testing.T, seeds uint64, test func(t *testing.T, s *server, h *history), settings ...string) {
	t.Helper()
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *server) {
		for seed := range seeds {
			t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
				t.Parallel()
				test(t, s, newHistory(t, s, seed))
			})
		}
	}, settings...)
}

func TestSnapshotEqualsReplay(t *testing.T) {
	eachSeed(t, 4, func(t *testing.T, s *server, h *history) {
		for range 2 {
			h.write(t, 30)
			h.expect(t, s, nil, 0, 1, 2, 3)
		}
	})
}

func TestQuarantineEqualsReplayWithoutTheAgent(t *testing.T) {
	eachSeed(t, 4, func(t *testing.T, s *server, h *history) {
		h.write(t, 20)
		agent, from, in := 1+h.random.IntN(4), 0, M{}
		if h.random.IntN(2) == 0 {
			from, in["since"] = len(h.steps), s.Now()
		}
		h.write(t, 30)
		h.as(h.agents[agent]).store(M{"entity_type": "thing", "name": "n1", "f": "apple"})
		h.steps = append(h.steps, step{agent: agent, op: "store", name: "n1", field: "f", value: "apple"})
		everything := func() string {
			return fmt.Sprint(h.do("retrieve_entities", nil), h.do("search", M{"query": strings.Join(words, " ")}), h.do("list_timeline_events", nil))
		}
		before, until := everything(), len(h.steps)
		hidden := func(i int, s step) bool { return s.agent == agent && from <= i && i < until }
		writes := 0
		for i, s := range h.steps {
			if hidden(i, s) {
				writes++
			}
		}

		in["writer"] = fmt.Sprint("client:agent", agent)
		h.do("preview-quarantine", in).OK().Has("writes", fmt.Sprint(writes))
		first := h.do("quarantine", in).OK().Has("writes", fmt.Sprint(writes)).Get("quarantine_id")
		h.expect(t, s, hidden, 0, 1+h.random.IntN(3))
		h.do("undo-quarantine", M{"quarantine_id": first}).OK()
		if after := everything(); after != before {
			t.Fatalf("undoing gave\n%s\nfrom\n%s", after, before)
		}

		// Others, and the agent itself, go on writing while it is in quarantine.
		second := h.do("quarantine", in).OK().Get("quarantine_id")
		h.write(t, 15)
		h.expect(t, s, hidden, 0)
		h.do("undo-quarantine", M{"quarantine_id": second}).OK()
		h.expect(t, s, nil, 0, 1+h.random.IntN(3))
	}, encrypted)
}
