package store

import (
	"context"
	"errors"
	"net"
	"sync"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

var errSilent = errors.New("PostgreSQL does not answer")

// watchdog tells a silent PostgreSQL from a slow query, by pinging on a
// connection of its own. When a ping outlasts the URL's connect_timeout, it cuts
// the pool's connections and refuses new ones, so that requests fail and do not hang.
type watchdog struct {
	config *pgconn.Config
	probe  *pgconn.PgConn
	stop   func()

	mu     sync.Mutex
	silent bool
	open   map[*watchedConn]struct{}
}

// watch starts a watchdog, and makes config dial through it.
func watch(config *pgconn.Config) *watchdog {
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	w := &watchdog{config: config.Copy(), open: map[*watchedConn]struct{}{}, stop: func() { cancel(); running.Wait() }}
	config.DialFunc = w.dial
	running.Go(func() {
		for {
			select {
			case <-time.After(time.Second):
				err := w.ping(ctx)
				w.report(pgconn.Timeout(err) || errors.Is(err, context.DeadlineExceeded))
			case <-ctx.Done():
				if w.probe != nil {
					_ = w.probe.Close(ctx)
				}
				return
			}
		}
	})
	return w
}

func (w *watchdog) ping(ctx context.Context) (err error) {
	if w.probe == nil || w.probe.IsClosed() {
		w.probe, err = pgconn.ConnectConfig(ctx, w.config)
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, w.config.ConnectTimeout)
	defer cancel()
	return w.probe.Ping(ctx)
}

func (w *watchdog) report(silent bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.silent = silent; silent {
		for conn := range w.open {
			_ = conn.Conn.Close()
		}
		clear(w.open)
	}
}

func (w *watchdog) dial(ctx context.Context, network, address string) (net.Conn, error) {
	w.mu.Lock()
	silent := w.silent
	w.mu.Unlock()
	if silent {
		return nil, errSilent
	}
	conn, err := w.config.DialFunc(ctx, network, address)
	if err != nil {
		return nil, err
	}
	watched := &watchedConn{conn, w}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.open[watched] = struct{}{}
	return watched, nil
}

type watchedConn struct {
	net.Conn
	by *watchdog
}

func (c *watchedConn) Close() error {
	c.by.mu.Lock()
	delete(c.by.open, c)
	c.by.mu.Unlock()
	return c.Conn.Close()
}
