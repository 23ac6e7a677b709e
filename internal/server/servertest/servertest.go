// Package servertest starts real servers for tests, on loopback: in the test's
// process with [Start] and [Each], or as the built program with [StartProcess].
//
// Settings are given as variables, such as "COLOPHON_ATTRIBUTION_POLICY=reject".
// A server has AdminToken as its bearer token, and no rate limit unless one is set.
package servertest

import (
	"bytes"
	"context"
	"errors"
	"path/filepath"
	"regexp"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/server"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

// AdminToken signs in to every test server as its first admin.
const AdminToken = "servertest-admin-token-0123456789"

// Server is a running server.
type Server struct {
	// URL is where it listens, which is its public URL unless that was set.
	URL     string
	DataDir string
	// Env is its settings, which also lead a command to its data.
	Env []string
	// App is nil for a server in a process of its own.
	App *server.App
	// PID is set only for a server in a process of its own.
	PID int

	t      testing.TB
	output output
	ahead  atomic.Int64
	start  func()
	stop   func(kill bool)
}

// succeeded matches the log lines that seldom explain a failure.
var succeeded = regexp.MustCompile(`(?m)^.*("outcome":"ok"|"msg":"serving").*\n|(?s:^Colophon .*? --write\n)`)

func newServer(t testing.TB, settings []string) *Server {
	s := &Server{t: t, Env: slices.Concat([]string{
		"COLOPHON_DATA=" + filepath.Join(t.TempDir(), "data"), "COLOPHON_LISTEN=" + testenv.FreeAddr(t),
		"COLOPHON_BEARER_TOKEN=" + AdminToken, "COLOPHON_RATE_LIMIT=0",
	}, settings)}
	s.locate()
	t.Cleanup(func() {
		s.Stop()
		if t.Failed() {
			log := succeeded.ReplaceAllString(s.Output(), "")
			t.Logf("the output of %s ends:\n%s", s.URL, log[max(0, len(log)-2000):])
		}
	})
	return s
}

// Start runs a server on SQLite in this process until the test ends.
func Start(t testing.TB, settings ...string) *Server {
	t.Helper()
	return StartAt(t, time.Now(), settings...)
}

// StartAt is Start with the server's clock set to another time.
func StartAt(t testing.TB, now time.Time, settings ...string) *Server {
	t.Helper()
	s := newServer(t, settings)
	s.Advance(time.Until(now).Round(time.Second))
	s.start = s.startHere
	s.Restart()
	return s
}

// Each runs test in parallel on a SQLite and a PostgreSQL server.
func Each(t *testing.T, test func(t *testing.T, s *Server), settings ...string) {
	t.Helper()
	EachDatabase(t, func(t *testing.T, database string) { test(t, Start(t, append([]string{database}, settings...)...)) })
}

// EachDatabase is Each for tests that start servers themselves. database is the setting to give them.
func EachDatabase(t *testing.T, test func(t *testing.T, database string)) {
	t.Helper()
	t.Run("sqlite", func(t *testing.T) {
		t.Parallel()
		test(t, "COLOPHON_DATABASE_URL=")
	})
	t.Run("postgres", func(t *testing.T) {
		t.Parallel()
		test(t, "COLOPHON_DATABASE_URL="+testenv.PostgresURL(t))
	})
}

func (s *Server) startHere() {
	s.t.Helper()
	cfg, _, err := config.Bind().Load(config.ParseEnv(s.Env))
	s.must(err)
	listener, err := server.Listen("listen", &cfg.Network.Listen)
	s.must(err)
	ctx, cancel := context.WithCancel(context.Background())
	app, err := server.Open(ctx, cfg, server.Options{Log: server.NewLogger(cfg.Log, &s.output), Now: s.Now, Create: true})
	if err != nil {
		cancel()
		s.t.Fatal(errors.Join(err, listener.Close()))
	}
	ready, done := make(chan struct{}), make(chan error, 1)
	go func() { done <- errors.Join(app.Serve(ctx, listener, func() { close(ready) }), app.Close()) }()
	select {
	case <-ready:
	case err := <-done:
		s.t.Fatal(err)
	}
	s.App, s.stop = app, func(bool) {
		cancel()
		if err := <-done; err != nil {
			s.t.Errorf("stop the server: %v", err)
		}
	}
}

// Stop shuts the server down, as a signal would.
func (s *Server) Stop() { s.end(false) }

func (s *Server) end(kill bool) {
	if stop := s.stop; stop != nil {
		s.stop = nil
		// Or shutting down waits for connections that were opened and never used.
		transport.CloseIdleConnections()
		stop(kill)
	}
}

// Restart stops the server if it runs, and starts it on the same data and address, with more settings.
func (s *Server) Restart(settings ...string) {
	s.t.Helper()
	s.Stop()
	s.Env = append(s.Env, settings...)
	s.locate()
	s.start()
}

func (s *Server) locate() {
	env := config.ParseEnv(s.Env)
	s.URL, s.DataDir = "http://"+env.Get("listen"), env.Get("data")
}

// Now is the time on the server's clock: the real one, plus what Advance has added.
func (s *Server) Now() time.Time { return time.Now().Add(time.Duration(s.ahead.Load())) }

// Advance moves the clock of a server in this process.
func (s *Server) Advance(d time.Duration) { s.ahead.Add(int64(d)) }

// RootKey returns the root key, in hex.
func (s *Server) RootKey() string {
	s.t.Helper()
	cfg, _, err := config.Bind().Load(config.ParseEnv(s.Env))
	s.must(err)
	root, err := keys.Load(cfg.KeySource(), false)
	s.must(err)
	return root.Hex()
}

// Output is all that the server has logged and printed.
func (s *Server) Output() string { return s.output.String() }

func (s *Server) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

type output struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (o *output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buffer.Write(p)
}

func (o *output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buffer.String()
}
