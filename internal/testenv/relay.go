package testenv

import (
	"net"
	"net/url"
	"sync"
	"testing"
)

// Relay stands between a test's server and its database, to fail as a network does.
type Relay struct {
	// URL is the database's, through the relay.
	URL string

	mu      sync.Mutex
	changed *sync.Cond
	cut     bool
	stalled bool
	open    []net.Conn
}

// NewRelay passes connections on to the host of a URL, until the test ends.
func NewRelay(t testing.TB, target string) *Relay {
	t.Helper()
	u, err := url.Parse(target)
	if err != nil {
		t.Fatal(err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	host, r := u.Host, &Relay{}
	u.Host = listener.Addr().String()
	r.URL, r.changed = u.String(), sync.NewCond(&r.mu)
	t.Cleanup(func() {
		_ = listener.Close()
		r.Cut()
	})
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			r.join(client, host)
		}
	}()
	return r
}

func (r *Relay) join(client net.Conn, host string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.cut {
		if server, err := net.Dial("tcp", host); err == nil {
			r.open = append(r.open, client, server)
			go r.pass(client, server)
			go r.pass(server, client)
			return
		}
	}
	_ = client.Close()
}

func (r *Relay) pass(from, to net.Conn) {
	defer func() { _ = to.Close() }()
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		r.mu.Lock()
		for r.stalled {
			r.changed.Wait()
		}
		r.mu.Unlock()
		if _, writeErr := to.Write(buffer[:n]); err != nil || writeErr != nil {
			return
		}
	}
}

// Cut closes every connection, and each new one.
func (r *Relay) Cut() { r.set(true, false) }

// Stall keeps connections open, and lets nothing through.
func (r *Relay) Stall() { r.set(false, true) }

// Mend undoes Cut and Stall.
func (r *Relay) Mend() { r.set(false, false) }

func (r *Relay) set(cut, stalled bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.cut, r.stalled = cut, stalled; cut {
		for _, conn := range r.open {
			_ = conn.Close()
		}
		r.open = nil
	}
	r.changed.Broadcast()
}
