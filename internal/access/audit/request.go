package audit

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"sync"

	"github.com/colophon-mcp/colophon/internal/base/logged"
)

// Watch gives the events of each request its endpoint, method and status. next must
// hand its mux the very request that it gets, on which the mux notes the route.
func (t *Trail) Watch(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		x := &exchange{ResponseWriter: w, trail: t}
		x.request = r.WithContext(context.WithValue(r.Context(), exchangeKey{}, x))
		// This counts only if the handler panics before it answers.
		defer x.settle(http.StatusInternalServerError)
		next.ServeHTTP(x, x.request)
		x.settle(http.StatusOK)
	})
}

type exchangeKey struct{}

// exchange holds a request's notes back until its status is known, which is before the client learns it.
type exchange struct {
	http.ResponseWriter
	trail   *Trail
	request *http.Request

	mu     sync.Mutex
	status int
	held   []Note
}

func (x *exchange) record(n Note) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.status == 0 {
		x.held = append(x.held, n)
		return
	}
	x.pass(n)
}

func (x *exchange) settle(status int) {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.status != 0 {
		return
	}
	x.status = status
	for _, n := range x.held {
		x.pass(n)
	}
	x.held = nil
}

var methods = []string{http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete, http.MethodOptions}

// pass names the route and not the path, which is the caller's text.
func (x *exchange) pass(n Note) {
	route := x.request.Pattern
	route = strings.TrimSuffix(route[strings.IndexByte(route, ' ')+1:], "{$}")
	n.endpoint, n.method, n.status = logged.Name(route), logged.Word(logged.Withheld), x.status
	if slices.Contains(methods, x.request.Method) {
		n.method = logged.Name(x.request.Method)
	}
	x.trail.add(n)
}

func (x *exchange) WriteHeader(status int) {
	x.settle(status)
	x.ResponseWriter.WriteHeader(status)
}

func (x *exchange) Write(p []byte) (int, error) {
	x.settle(http.StatusOK)
	return x.ResponseWriter.Write(p)
}

// Flush is for libraries that look for it on the writer itself.
func (x *exchange) Flush() {
	x.settle(http.StatusOK)
	_ = http.NewResponseController(x.ResponseWriter).Flush() // the client has gone
}

// Unwrap lets a socket take the connection over.
func (x *exchange) Unwrap() http.ResponseWriter { return x.ResponseWriter }
