package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
)

// searches times each kind of search for one client.
func (b *bench) searches(ctx context.Context) error {
	s, err := b.withNotes(ctx, b.entities, modelSettings()...)
	if err != nil {
		return err
	}
	defer s.stop()
	if err := s.awaitVectors(ctx); err != nil {
		return err
	}
	alone := func(name string, next func() exchange) *series {
		return &series{name: name, server: s.process, connections: 1, next: next}
	}
	all := []*series{
		alone("A rare word", s.searchRare),
		alone("The commonest word", func() exchange { return s.search(word(0), `"snippet"`) }),
		alone("Three words of a note", s.searchWords),
		alone("All twelve words of a note", func() exchange { return s.search(noteText(rand.IntN(len(s.ids))), `"snippet"`) }),
		alone("A misspelt word", func() exchange {
			return s.prepare(toolCall("search", `{"query":"`+noteName(rand.IntN(len(s.ids)))+`x","limit":10}`), http.StatusOK, `"results"`)
		}),
	}
	before := s.megabytes("VmRSS")
	if err := b.interleave(ctx, all...); err != nil {
		return err
	}
	heading(fmt.Sprintf("Search in %d entities, one client", b.entities), "Query", "p50 ms", "p99 ms", "CPU µs")
	for _, one := range all {
		fmt.Printf("| %s | %s | %d |\n", one.name, one.percentiles(), one.cpu.Microseconds()/int64(len(one.latencies)))
	}
	fmt.Printf("\nMemory: %.0f MB after filling, and %.0f MB after searching.\n", before, s.megabytes("VmRSS"))
	return nil
}
