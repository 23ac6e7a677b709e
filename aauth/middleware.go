package aauth

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io"
	"net/http"
)

const defaultMaxBodyBytes = 4 << 20

// MiddlewareOptions configures [Verifier.Middleware]. The zero value is the strictest.
type MiddlewareOptions struct {
	// AllowUnsigned lets a request with no signature through, without an agent.
	// A bad signature is still refused.
	AllowUnsigned bool
	// MaxBodyBytes bounds a signed request's body, which is held in memory; 4 MiB by default.
	MaxBodyBytes int64
	// Replays replaces the guard in memory, which knows only this process since it started.
	Replays ReplayGuard
}

type agentKey struct{}

// AgentFrom returns the agent that [Verifier.Middleware] verified for this request.
func AgentFrom(ctx context.Context) (*Agent, bool) {
	agent, ok := ctx.Value(agentKey{}).(*Agent)
	return agent, ok
}

// Middleware passes on only well-signed requests, and answers the others with
// 401 and the protocol's headers. A signature is good for one request, unless
// the method is GET, HEAD or OPTIONS. Anyone can make a key: it is for next to
// decide, with [AgentFrom], what this agent may do.
func (v *Verifier) Middleware(next http.Handler, o MiddlewareOptions) http.Handler {
	o.MaxBodyBytes = cmp.Or(o.MaxBodyBytes, defaultMaxBodyBytes)
	if o.Replays == nil {
		o.Replays = &memoryGuard{now: v.now, capacity: maxReplayKeys, spent: map[[32]byte]int64{}}
	}
	return &middleware{v, next, o}
}

type middleware struct {
	verifier *Verifier
	next     http.Handler
	options  MiddlewareOptions
}

func (m *middleware) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if !isSigned(r.Header) {
		if m.options.AllowUnsigned {
			m.next.ServeHTTP(w, r)
			return
		}
		RequireSignature(w.Header())
		writeProblem(w, http.StatusUnauthorized, "the request must be signed by an agent")
		return
	}
	body, ok := m.readBody(w, r)
	if !ok {
		return
	}
	agent, failure := m.verifier.verify(r, body)
	if failure != nil {
		writeFailure(w, failure)
		return
	}
	if !m.spend(w, r, agent) {
		return
	}
	r = r.WithContext(context.WithValue(r.Context(), agentKey{}, agent))
	r.Body = io.NopCloser(bytes.NewReader(body))
	m.next.ServeHTTP(w, r)
}

func (m *middleware) readBody(w http.ResponseWriter, r *http.Request) (body []byte, ok bool) {
	if r.Body == nil {
		return nil, true
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, m.options.MaxBodyBytes))
	if over, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		writeProblem(w, http.StatusRequestEntityTooLarge, fmt.Sprintf("the body is larger than %d bytes", over.Limit))
	} else if err != nil {
		writeProblem(w, http.StatusBadRequest, "the body could not be read to its end")
	}
	return body, err == nil
}

func (m *middleware) spend(w http.ResponseWriter, r *http.Request, agent *Agent) (ok bool) {
	if r.Method == http.MethodGet || r.Method == http.MethodHead || r.Method == http.MethodOptions {
		return true
	}
	first, err := m.options.Replays.Spend(r.Context(), agent.ReplayKey, agent.ReplayUntil)
	if err != nil {
		w.Header().Set("Retry-After", "5")
		writeProblem(w, http.StatusServiceUnavailable, "the request could not be checked for replay; sign it anew and try again")
	} else if !first {
		writeFailure(w, refuse(CodeInvalidSignature, "this signature was already used; sign each request anew, with a nonce"))
	}
	return err == nil && first
}

func writeFailure(w http.ResponseWriter, failure *Error) {
	failure.SetHeaders(w.Header())
	writeProblem(w, http.StatusUnauthorized, failure.Message)
}

// writeProblem writes an RFC 9457 problem.
func writeProblem(w http.ResponseWriter, status int, detail string) {
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(status)
	_ = json.MarshalWrite(w, struct { // only the connection can fail
		Title  string `json:"title"`
		Status int    `json:"status"`
		Detail string `json:"detail"`
	}{http.StatusText(status), status, detail})
}
