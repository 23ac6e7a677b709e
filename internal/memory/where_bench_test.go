package memory_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

// BenchmarkWhere times one call at a time over REST, with encryption on. Give it -entities 100000.
func BenchmarkWhere(b *testing.B) {
	b.Run("sqlite", func(b *testing.B) { benchmarkWhere(b, servertest.Start(b, encrypted)) })
	b.Run("postgres", func(b *testing.B) {
		benchmarkWhere(b, servertest.Start(b, encrypted, "COLOPHON_DATABASE_URL="+testenv.PostgresURL(b)))
	})
}

func benchmarkWhere(b *testing.B, s *server) {
	p, count := newPlace(b, s), *benchEntities
	for first := 0; first < count; first += 1000 {
		var tasks []M
		for i := first; i < min(first+1000, count); i++ {
			// The older half is done, so that walking back from the last changed would not find it soon.
			status := []string{"done", "open"}[2*i/count]
			tasks = append(tasks, M{
				"entity_type": "task", "name": fmt.Sprint("Task ", i), "status": status, "team": i % (count / 400), "due": fmt.Sprintf("2030-03-%02d", 1+i%28),
			})
		}
		p.store(tasks...)
	}
	if s.App.DB.Postgres() {
		_, err := s.App.DB.Exec(b.Context(), `ANALYZE`)
		must(b, err)
	}
	for _, c := range []struct {
		name, operation string
		in              M
	}{
		{"one", "retrieve_entities", M{"where": M{"name": "Task 7"}}},
		{"none", "retrieve_entities", M{"where": M{"status": "lost"}}},
		{"400", "retrieve_entities", M{"where": M{"team": 7}}},
		{"the newer half", "retrieve_entities", M{"where": M{"status": "open"}, "entity_type": "task"}},
		{"the older half", "retrieve_entities", M{"where": M{"status": "done"}}},
		{"two fields", "retrieve_entities", M{"where": M{"status": "done", "team": 7}}},
		{"a date", "retrieve_entities", M{"where": M{"due": "2030-03-05"}}},
		{"types", "list_entity_types", nil},
		{"changes", "list_changes", nil},
		{"recall", "recall", M{"query": "task 7"}},
		{"briefing", "recall", nil},
	} {
		b.Run(c.name, func(b *testing.B) {
			var took []float64
			for b.Loop() {
				start := time.Now()
				p.For(b).Call(c.operation, c.in).OK()
				took = append(took, time.Since(start).Seconds()*1000)
			}
			slices.Sort(took)
			b.ReportMetric(took[0], "fastest-ms")
			b.ReportMetric(took[len(took)/2], "median-ms")
		})
	}
}
