package operations

import (
	"fmt"
	"math/rand/v2"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

// load is writers that store notes in pairs, and remember which were acknowledged.
type load struct {
	sent, replies atomic.Int64
	acknowledged  sync.Map
}

func (l *load) write(c servertest.Client) servertest.Reply {
	name := fmt.Sprint("n", l.sent.Add(1))
	r := c.Call("store", m{"entities": []m{{"entity_type": "note", "name": name}, {"entity_type": "note", "name": name + " twin"}}})
	if !r.IsError {
		l.acknowledged.Store(name, true)
	}
	l.replies.Add(1)
	return r
}

// during keeps four writers busy while fn runs. It fails the test on any refusal but the one allowed.
func (l *load) during(t *testing.T, c servertest.Client, allowed int, fn func()) {
	var over atomic.Bool
	var writers sync.WaitGroup
	defer writers.Wait()
	defer over.Store(true)
	for _, c := range []servertest.Client{c, c, c.Named("load"), c.Signed(aauth.Ed25519)} {
		writers.Go(func() {
			for !over.Load() {
				if r := l.write(c); r.IsError && r.Status != allowed {
					t.Errorf("%s\nwant success or status %d", r, allowed)
					return
				} else if r.IsError {
					time.Sleep(10 * time.Millisecond)
				}
			}
		})
	}
	fn()
}

// await returns after n more replies.
func (l *load) await(t *testing.T, n int64) {
	for goal := l.replies.Load() + n; l.replies.Load() < goal && !t.Failed(); {
		time.Sleep(time.Millisecond)
	}
}

// check wants every acknowledged write, no half of any write, and a sound ledger.
func (l *load) check(t *testing.T, s *servertest.Server, c servertest.Client) {
	t.Helper()
	found, acknowledged := names(c), 0
	for i := range l.sent.Load() {
		name := fmt.Sprint("n", i+1)
		_, ok := l.acknowledged.Load(name)
		if found[name] != found[name+" twin"] || found[name] > 1 || ok && found[name] == 0 {
			t.Fatalf("%s (acknowledged: %t) is there %d times, and its twin %d times", name, ok, found[name], found[name+" twin"])
		}
		if ok {
			acknowledged++
		}
	}
	if t.Logf("%d of %d writes were acknowledged", acknowledged, l.sent.Load()); acknowledged == 0 {
		t.Error("nothing was written")
	}
	s.CLI("ledger", "verify")
}

func TestKillsLoseNoAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	servertest.EachDatabase(t, func(t *testing.T, database string) {
		s := servertest.StartProcess(t, database)
		c, random := s.Admin().NewToken(nil), rand.New(rand.NewPCG(9, 9))
		var l load
		for range 50 {
			l.during(t, c, 0, func() {
				l.await(t, 1+random.Int64N(20))
				s.Kill()
			})
			s.Restart()
		}
		l.check(t, s, c)
	})
}

func TestLostDatabaseIs503AndRecovers(t *testing.T) {
	t.Parallel()
	for name, fail := range map[string]func(*testenv.Relay){"cut": (*testenv.Relay).Cut, "stalled": (*testenv.Relay).Stall} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			relay := testenv.NewRelay(t, testenv.PostgresURL(t))
			s := servertest.StartProcess(t, "COLOPHON_DATABASE_URL="+relay.URL+"&connect_timeout=3")
			c, stranger := s.Admin().NewToken(nil), s.Client("")
			var l load
			l.during(t, c, http.StatusServiceUnavailable, func() {
				l.await(t, 10)
				fail(relay)
				for _, r := range []servertest.Reply{
					c.Tool("get_session_identity", nil), c.Do("GET", "/session", nil), c.Do("POST", "/api/v1/iam", m{"operation": "list-users"}),
					s.Client("tok_unknown").Tool("get_session_identity", nil), stranger.Do("GET", "/readyz", nil),
					stranger.Do("POST", "/api/v1/auth/login", m{"username": "admin", "password": servertest.Password}),
				} {
					if r.HasStatus(http.StatusServiceUnavailable); r.Header.Get("Retry-After") == "" || r.Header.Get("WWW-Authenticate") != "" {
						t.Errorf("%s has the headers %v", r, r.Header)
					}
				}
				stranger.Do("GET", "/healthz", nil).OK()
				relay.Mend()
				untilStatus(t, http.StatusOK, func() servertest.Reply { return l.write(c) })
			})
			stranger.Do("GET", "/readyz", nil).OK()
			l.check(t, s, c)
		})
	}
}
