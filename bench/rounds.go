package main

import (
	"context"
	"fmt"
	"runtime"
	"time"
)

// series is one kind of call on one server, and what its rounds measured.
type series struct {
	name        string
	server      *process
	connections int
	next        func() exchange

	calls     int
	rates     []float64
	latencies []time.Duration
	cpu       time.Duration
}

func (s *series) send(ctx context.Context, n int) (sample, time.Duration, error) {
	exchanges := make([]exchange, n)
	for i := range exchanges {
		exchanges[i] = s.next()
	}
	runtime.GC()
	before := s.server.cpu()
	got, err := run(ctx, s.server.addr, s.connections, exchanges)
	if err != nil {
		return got, 0, fmt.Errorf("%s: %w", s.name, err)
	}
	return got, s.server.cpu() - before, nil
}

// interleave warms each series up, and then runs one round of each in turn, so
// that a slow spell of the machine falls on all alike.
func (b *bench) interleave(ctx context.Context, all ...*series) error {
	for _, s := range all {
		warm, _, err := s.send(ctx, 50*s.connections)
		if err != nil {
			return err
		}
		s.calls = max(int(warm.rate()*b.round.Seconds()), 50)
	}
	for range b.rounds {
		for _, s := range all {
			got, cpu, err := s.send(ctx, s.calls)
			if err != nil {
				return err
			}
			s.rates, s.latencies, s.cpu = append(s.rates, got.rate()), append(s.latencies, got.latencies...), s.cpu+cpu
		}
	}
	return nil
}

func (s *series) rate() float64 { return quantile(s.rates, 0.5) }

// ratios returns, for each round, the series' rate as a share of another's.
func (s *series) ratios(other *series) []float64 {
	ratios := make([]float64, len(s.rates))
	for i, rate := range s.rates {
		ratios[i] = rate / other.rates[i]
	}
	return ratios
}

func (s *series) percentiles() string {
	return ms(quantile(s.latencies, 0.5)) + " | " + ms(quantile(s.latencies, 0.99))
}
