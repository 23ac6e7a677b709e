package main

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"
)

// settle is how long a server is left alone before it counts as idle.
const settle = 12 * time.Second

// withNotes starts a server, and stores n notes in it. The caller stops it.
func (b *bench) withNotes(ctx context.Context, n int, settings ...string) (*notes, error) {
	p, err := b.startColophon(ctx, settings...)
	if err != nil {
		return nil, err
	}
	s := new(notes)
	if s.client, err = connect(p); err == nil {
		err = s.fill(n)
	}
	if err != nil {
		p.stop()
	}
	return s, err
}

// ratios measures the main calls against the floor.
func (b *bench) ratios(ctx context.Context, title string, settings ...string) error {
	bare, err := b.startFloor(ctx)
	if err != nil {
		return err
	}
	defer bare.stop()
	s, err := b.withNotes(ctx, b.entities, settings...)
	if err != nil {
		return err
	}
	defer s.stop()
	signed, err := s.signed()
	if err != nil {
		return err
	}
	noop := client{process: bare}.prepare(toolCall("noop", "{}"), http.StatusOK, "done")
	on := func(name string, next func() exchange) *series {
		return &series{name: name, server: s.process, connections: connections, next: next}
	}
	all := []*series{
		{name: "floor", server: bare, connections: connections, next: func() exchange { return noop }},
		on("`get_session_identity`", func() exchange { return s.identity("unverified_client") }),
		on("`get_session_identity`, signed", func() exchange { return signed.identity("hardware") }),
		on("`retrieve_entity_snapshot`", s.read),
		on("`store`, one new note", s.store),
		on("`store`, signed", func() exchange { return s.storeAs(signed) }),
	}
	all = slices.DeleteFunc(all, func(s *series) bool { return s.server != bare && !strings.Contains(s.name, b.match) })
	if err := b.interleave(ctx, all...); err != nil {
		return err
	}
	heading(title, "Call", "Calls/s", "p50 ms", "p99 ms", "CPU µs", "Ratio to the floor (range)")
	for _, one := range all {
		ratios := one.ratios(all[0])
		fmt.Printf("| %s | %.0f | %s | %d | %.2f (%.2f–%.2f) |\n", one.name, one.rate(), one.percentiles(),
			one.cpu.Microseconds()/int64(len(one.latencies)), quantile(ratios, 0.5), quantile(ratios, 0), quantile(ratios, 1))
	}
	fmt.Printf("\nPeak memory, filling included: %.0f MB.\n", s.megabytes("VmHWM"))
	return nil
}

// scale compares two servers, one with more entities, and then restarts the larger.
func (b *bench) scale(ctx context.Context) error {
	var all [2][]*series
	var large *notes
	for i, n := range []int{b.entities, b.large} {
		s, err := b.withNotes(ctx, n)
		if err != nil {
			return err
		}
		defer s.stop()
		large, all[i] = s, []*series{
			{name: "`retrieve_entity_snapshot`", server: s.process, connections: connections, next: s.read},
			{name: "`store`, one new note", server: s.process, connections: connections, next: s.store},
			{name: "`search`, a rare word", server: s.process, connections: connections, next: s.searchRare},
			{name: "the same, one client", server: s.process, connections: 1, next: s.searchRare},
			{name: "`search`, three words, one client", server: s.process, connections: 1, next: s.searchWords},
		}
	}
	if err := b.interleave(ctx, append(all[0], all[1]...)...); err != nil {
		return err
	}
	heading(fmt.Sprintf("From %d to %d entities", b.entities, b.large), "Call", "Calls/s", "p50 ms", "p99 ms", "Calls/s, larger", "p50 ms", "p99 ms", "Slower by")
	for i, small := range all[0] {
		big := all[1][i]
		fmt.Printf("| %s | %.0f | %s | %.0f | %s | %.2f× |\n", small.name, small.rate(), small.percentiles(), big.rate(), big.percentiles(), quantile(small.ratios(big), 0.5))
	}
	time.Sleep(settle)
	first, peak, rested := large.ready, large.megabytes("VmHWM"), large.megabytes("VmRSS")
	var restarts []time.Duration
	for range b.rounds {
		large.stop()
		if err := large.start(ctx); err != nil {
			return err
		}
		restarts = append(restarts, large.ready)
	}
	time.Sleep(settle)
	fmt.Printf("\nReady in %s ms at first start, and in %s ms on the larger store. Memory: %.0f MB idle after a start, %.0f MB at its peak, %.0f MB idle after that.\n",
		ms(first), ms(quantile(restarts, 0.5)), large.megabytes("VmRSS"), peak, rested)
	return nil
}

// growth looks for memory that calls leave behind, where a stranger or a careless client could make many.
func (b *bench) growth(ctx context.Context) error {
	const calls = 100_000
	s, err := b.withNotes(ctx, 0)
	if err != nil {
		return err
	}
	defer s.stop()
	fresh, guesser, guesses := s.client, s.client, 0
	fresh.session = ""
	heading("Growth", "Request", "MB after 20,000", "after 100,000 more", "after 100,000 more")
	for _, one := range []*series{
		{name: "`initialize`", next: func() exchange { return fresh.prepare(initialize, http.StatusOK, "serverInfo") }},
		{name: "a new wrong token each time", next: func() exchange {
			guesses++
			guesser.token = fmt.Sprint("tok_", guesses)
			return guesser.prepare(initialize, http.StatusUnauthorized, "AUTH_INVALID")
		}},
	} {
		one.server, one.connections = s.process, connections
		fmt.Printf("| %s |", one.name)
		for _, n := range []int{calls / 5, calls, calls} {
			if _, _, err := one.send(ctx, n); err != nil {
				return err
			}
			fmt.Printf(" %.0f |", s.megabytes("VmRSS"))
		}
		fmt.Println()
	}
	return nil
}
