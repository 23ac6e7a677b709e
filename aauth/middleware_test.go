package aauth

import (
	"bytes"
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// echo answers with the agent's thumbprint and the body that it was given.
var echo = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
	if agent, ok := AgentFrom(r.Context()); ok {
		_, _ = io.WriteString(w, agent.Thumbprint)
	}
	_, _ = io.Copy(w, r.Body)
})

func serve(h http.Handler, r *http.Request) *httptest.ResponseRecorder {
	r = r.Clone(r.Context())
	if r.Method == http.MethodPost {
		r.Body = io.NopCloser(bytes.NewReader(testBody))
	}
	rec := httptest.NewRecorder()
	h.ServeHTTP(rec, r)
	return rec
}

type brokenGuard struct{}

func (brokenGuard) Spend(context.Context, [32]byte, time.Time) (bool, error) {
	return true, errors.New("database is down")
}

func TestMiddleware(t *testing.T) {
	w := newWorld()
	forged := w.sign(post())
	forged.URL.Path = "/other"
	for name, c := range map[string]struct {
		options      MiddlewareOptions
		request      *http.Request
		status       int
		body, header string
	}{
		"signed":           {MiddlewareOptions{}, w.sign(post()), 200, w.agent.Thumbprint() + string(testBody), ""},
		"unsigned":         {MiddlewareOptions{}, post(), 401, "must be signed", "requirement=agent-token"},
		"unsigned allowed": {MiddlewareOptions{AllowUnsigned: true}, post(), 200, string(testBody), ""},
		"forged":           {MiddlewareOptions{AllowUnsigned: true}, forged, 401, "does not match", "error=invalid_signature"},
		"too large":        {MiddlewareOptions{MaxBodyBytes: 4}, w.sign(post()), 413, "4 bytes", ""},
		"guard is down":    {MiddlewareOptions{Replays: brokenGuard{}}, w.sign(post()), 503, "replay", ""},
	} {
		rec := serve(w.verifier.Middleware(echo, c.options), c.request)
		body, header := rec.Body.String(), rec.Header().Get("AAuth-Requirement")+rec.Header().Get("Signature-Error")
		reached := strings.Contains(body, string(testBody))
		if rec.Code != c.status || !strings.Contains(body, c.body) || header != c.header || reached != (c.status == 200) {
			t.Errorf("%s: got %d %q %s", name, rec.Code, header, body)
		}
	}
}

func TestMiddlewareServesAWriteOnce(t *testing.T) {
	w := newWorld()
	handler := w.verifier.Middleware(echo, MiddlewareOptions{})
	for request, want := range map[*http.Request]int32{w.sign(post()): 1, w.sign(httptest.NewRequest(http.MethodGet, resource, nil)): 8} {
		var served atomic.Int32
		var race sync.WaitGroup
		for range 8 {
			race.Go(func() {
				if serve(handler, request).Code == http.StatusOK {
					served.Add(1)
				}
			})
		}
		race.Wait()
		if served.Load() != want {
			t.Errorf("%s was served %d times, want %d", request.Method, served.Load(), want)
		}
	}
}

func TestFullReplayGuardForgetsNothingEarly(t *testing.T) {
	clock := newWorld().clock
	guard := &memoryGuard{now: clock.Now, capacity: 2, spent: map[[32]byte]int64{}}
	until := clock.Now().Add(30 * time.Second)
	for i, step := range []struct {
		wait        time.Duration
		key         byte
		first, full bool
	}{
		{0, 1, true, false},
		{0, 2, true, false},
		{0, 3, false, true},
		{29 * time.Second, 1, false, false},
		{time.Second, 4, false, false}, // its window has closed
	} {
		clock.Advance(step.wait)
		if first, err := guard.Spend(t.Context(), [32]byte{step.key}, until); first != step.first || (err != nil) != step.full {
			t.Errorf("step %d: got %t, %v", i, first, err)
		}
	}
	if first, err := guard.Spend(t.Context(), [32]byte{3}, until.Add(time.Minute)); !first || err != nil || len(guard.spent) != 1 {
		t.Errorf("after the window: got %t, %v, with %d keys", first, err, len(guard.spent))
	}
}

func TestMetadata(t *testing.T) {
	handler := newWorld().verifier.MetadataHandler("Memory")
	const want = `{"issuer":"https://memory.example","name":"Memory","access_mode":"agent-token","signature_window":60,` +
		`"accept_signature_algs":["Ed25519","ES256","ES384","ES512","RS256","RS384","RS512","PS256","PS384","PS512"],"additional_signature_components":["content-digest"]}`
	if got := serve(handler, httptest.NewRequest(http.MethodGet, "/", nil)).Body.String(); got != want {
		t.Errorf("got %s", got)
	}
	if got := serve(handler, post()).Code; got != http.StatusMethodNotAllowed {
		t.Errorf("POST: got %d", got)
	}
}
