package memory_test

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/memory/writes"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
	"github.com/colophon-mcp/colophon/tools"
)

var benchEntities = flag.Int("entities", 10_000, "how many notes the benchmarks start with")

// benchNote has twenty words from a vocabulary in which, as in prose, a few are in most notes.
func benchNote(i int) M {
	r := rand.New(rand.NewPCG(uint64(i), 1))
	zipf := rand.NewZipf(r, 1.1, 2, 50_000)
	var text strings.Builder
	for range 20 {
		fmt.Fprintf(&text, "w%d ", zipf.Uint64())
	}
	return note(fmt.Sprintf("Note n%d", i), text.String())
}

// Benchmark calls the operations below the transports.
func Benchmark(b *testing.B) {
	b.Run("sqlite", func(b *testing.B) { benchmark(b, servertest.Start(b)) })
	b.Run("postgres", func(b *testing.B) { benchmark(b, servertest.Start(b, "COLOPHON_DATABASE_URL="+testenv.PostgresURL(b))) })
}

func benchmark(b *testing.B, s *server) {
	user, err := s.App.IAM.Authenticate(b.Context(), servertest.AdminToken)
	must(b, err)
	caller := tools.Caller{User: user, Agent: attribution.Resolve(attribution.Signals{Header: attribution.Client{Present: true, Name: "bench"}}, "")}
	var ids []string
	for len(ids) < *benchEntities {
		notes := make([]M, min(1000, *benchEntities-len(ids)))
		for i := range notes {
			notes[i] = benchNote(len(ids) + i)
		}
		written, err := tools.Run[writes.Written](b.Context(), s.App.Tools, caller, "store", M{"entities": notes})
		must(b, err)
		for _, e := range written.Entities {
			ids = append(ids, e.EntityID)
		}
	}
	if s.App.DB.Postgres() {
		_, err := s.App.DB.Exec(b.Context(), `ANALYZE search_entries, snapshots, entities, observations, ledger_entries`)
		must(b, err)
	}
	var next atomic.Int64
	scattered := func(i int) int { return i * 7919 % len(ids) }
	for _, c := range []struct {
		name, operation string
		input           func(i int) M
	}{
		{"snapshot", "retrieve_entity_snapshot", func(i int) M { return M{"entity_id": ids[scattered(i)]} }},
		{"observations", "list_observations", func(i int) M { return M{"entity_id": ids[scattered(i)]} }},
		{"graph", "retrieve_graph_neighborhood", func(i int) M { return M{"node_id": ids[scattered(i)]} }},
		{"list", "retrieve_entities", func(int) M { return M{"entity_type": "note"} }},
		{"list trusted", "retrieve_entities", func(int) M { return M{"min_tier": "hardware"} }},
		{"search rare", "search", func(i int) M { return M{"query": fmt.Sprint("n", scattered(i)), "limit": 10} }},
		{"search common", "search", func(int) M { return M{"query": "w0", "limit": 10} }},
		{"search middling", "search", func(int) M { return M{"query": "w100", "limit": 10} }},
		{"search question", "search", func(int) M { return M{"query": "what is the w3 of w40 in w200 w900", "limit": 10} }},
		{"search trusted", "search", func(int) M { return M{"query": "w0", "min_tier": "hardware"} }},
		{"store new", "store", func(i int) M { return M{"entities": []M{benchNote(len(ids) + i)}} }},
		{"store known", "store", func(i int) M { return M{"entities": []M{{"entity_id": ids[scattered(i)], "count": i}}} }},
		{"store one entity", "store", func(i int) M { return M{"entities": []M{{"entity_id": ids[0], "count": i}}} }},
	} {
		b.Run(c.name, func(b *testing.B) {
			b.ReportAllocs()
			b.SetParallelism(16)
			b.RunParallel(func(pb *testing.PB) {
				for pb.Next() {
					result, err := s.App.Tools.Call(b.Context(), caller, c.operation, []byte(marshal(c.input(int(next.Add(1))))))
					if err == nil {
						_, err = result.JSON()
					}
					if err != nil {
						b.Error(err)
						return
					}
				}
			})
		})
	}
}

// BenchmarkAddingAnItem adds one fact to a list of ten, and to one of ten thousand.
func BenchmarkAddingAnItem(b *testing.B) {
	s := servertest.Start(b, "COLOPHON_RATE_LIMIT=0", "COLOPHON_LOG_LEVEL=error")
	for _, size := range []int{10, 10_000} {
		b.Run(fmt.Sprint(size), func(b *testing.B) {
			const addsToOne = 32
			p := newPlace(b, s)
			var id string
			for i := 0; b.Loop(); i++ {
				if i%addsToOne == 0 {
					b.StopTimer()
					id = p.id(person(fmt.Sprint("person ", i), M{"facts": numbered(0, size)}))
					b.StartTimer()
				}
				p.id(M{"entity_id": id, "facts": []string{fmt.Sprint("A new fact, number ", i)}})
			}
		})
	}
}
