package server

import (
	"container/list"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"sync"
	"sync/atomic"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// connections bounds a listener's connections. At the bound it closes the one
// that has waited longest for a request, so that silent clients cannot keep
// others out. If all are busy, that is the newcomer.
type connections struct {
	most int

	mu sync.Mutex
	// open has each connection's place in waiting, or nil while it is busy.
	open    map[net.Conn]*list.Element
	waiting list.List
}

func (all *connections) changed(conn net.Conn, state http.ConnState) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if _, open := all.open[conn]; !open && state != http.StateNew {
		return
	}
	all.forget(conn)
	switch state {
	case http.StateNew, http.StateIdle:
		all.open[conn] = all.waiting.PushBack(conn)
	case http.StateActive:
		all.open[conn] = nil
	case http.StateHijacked, http.StateClosed: // sockets have a bound of their own
	}
	if len(all.open) > all.most {
		oldest := all.waiting.Front().Value.(net.Conn)
		all.forget(oldest)
		if secure, ok := oldest.(*tls.Conn); ok {
			oldest = secure.NetConn() // a TLS goodbye could block
		}
		_ = oldest.Close()
	}
}

func (all *connections) forget(conn net.Conn) {
	if place := all.open[conn]; place != nil {
		all.waiting.Remove(place)
	}
	delete(all.open, conn)
}

// smallBody is the size up to which a body is not counted, so that large
// requests cannot crowd out ordinary calls.
const smallBody = 32 << 10

// boundBodies refuses a large request while others hold most bytes. Bytes count
// as they arrive, and until the request has been answered.
func boundBodies(most int64, next http.Handler) http.Handler {
	var held atomic.Int64
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.ContentLength < 0 || r.ContentLength > smallBody {
			body := &countedBody{ReadCloser: r.Body, held: &held, most: most}
			defer body.release()
			// The server looks at the first request's body to decide whether to read the rest.
			r = r.WithContext(r.Context())
			r.Body = body
		}
		next.ServeHTTP(w, r)
	})
}

type countedBody struct {
	io.ReadCloser
	// held counts the bytes of all large requests, which most bounds. mine is this request's part.
	held       *atomic.Int64
	most, mine int64
}

func (b *countedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	b.mine += int64(n)
	held := b.held.Add(int64(n))
	full, large := held > b.most, b.mine > smallBody
	// A request that is alone has only its route's limit.
	alone := held <= b.mine
	if full && large && !alone {
		b.release()
		refusal := fault.Unavailable(errors.New("request memory is full")).Because("request_memory")
		refusal.Message = "the server holds its limit of " + config.Bytes(b.most) + " in large requests"
		return 0, refusal
	}
	return n, err
}

func (b *countedBody) release() {
	b.held.Add(-b.mine)
	b.mine = 0
}
