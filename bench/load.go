package main

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"net"
	"net/http"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// exchange is one request, as the bytes to send, and what its reply must be.
// Requests are built and signed before the clock starts: the load generator
// shares the machine with the server, and a slow one would flatter the ratios.
type exchange struct {
	request []byte
	status  int
	want    []byte
}

func (e exchange) check(status int, body []byte) error {
	if status != e.status || !bytes.Contains(body, e.want) || bytes.Contains(body, []byte(`"isError":true`)) {
		return fmt.Errorf("want %d and %q, got %d and %.400q", e.status, e.want, status, body)
	}
	return nil
}

// sample is the outcome of one run.
type sample struct {
	elapsed   time.Duration
	latencies []time.Duration
}

func (s sample) rate() float64 { return float64(len(s.latencies)) / s.elapsed.Seconds() }

// run sends every exchange once, over the given number of connections, and
// fails on the first wrong reply.
func run(ctx context.Context, addr string, connections int, exchanges []exchange) (sample, error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Minute)
	defer cancel()
	group, ctx := errgroup.WithContext(ctx)
	conns := make([]*connection, connections)
	for i := range conns {
		conn, err := new(net.Dialer).DialContext(ctx, "tcp", addr)
		if err != nil {
			return sample{}, err
		}
		context.AfterFunc(ctx, func() { _ = conn.Close() })
		conns[i] = &connection{conn: conn, reader: bufio.NewReader(conn)}
	}

	latencies := make([]time.Duration, len(exchanges))
	var next atomic.Int64
	start := time.Now()
	for _, conn := range conns {
		group.Go(func() error {
			for i := next.Add(1) - 1; i < int64(len(exchanges)); i = next.Add(1) - 1 {
				sent := time.Now()
				if err := conn.do(exchanges[i]); err != nil {
					return err
				}
				latencies[i] = time.Since(sent)
			}
			return nil
		})
	}
	err := group.Wait()
	return sample{time.Since(start), latencies}, err
}

type connection struct {
	conn   net.Conn
	reader *bufio.Reader
	body   bytes.Buffer
}

func (c *connection) do(e exchange) error {
	if _, err := c.conn.Write(e.request); err != nil {
		return err
	}
	reply, err := http.ReadResponse(c.reader, nil)
	if err != nil {
		return err
	}
	defer func() { _ = reply.Body.Close() }()
	c.body.Reset()
	if _, err := c.body.ReadFrom(reply.Body); err != nil {
		return err
	}
	return e.check(reply.StatusCode, c.body.Bytes())
}

// quantile returns the value that a fraction q of values do not exceed.
func quantile[T ~int64 | ~float64](values []T, q float64) T {
	sorted := slices.Sorted(slices.Values(values))
	return sorted[min(int(q*float64(len(sorted))), len(sorted)-1)]
}
