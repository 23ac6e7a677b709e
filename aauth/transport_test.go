package aauth

import (
	"context"
	"crypto"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

// newService runs the middleware on loopback, in front of the handler.
func newService(t *testing.T, o Options, handler http.Handler) *httptest.Server {
	server := httptest.NewUnstartedServer(nil)
	o.Resource = "http://" + server.Listener.Addr().String()
	if o.Client == nil {
		o.Client = offline
	}
	server.Config.Handler = must(NewVerifier(o)).Middleware(handler, MiddlewareOptions{})
	server.Start()
	t.Cleanup(server.Close)
	return server
}

// opaque hides a key's type, as a TPM's signer does.
type opaque struct{ crypto.Signer }

func TestTransportOverHTTP(t *testing.T) {
	mux := http.NewServeMux()
	mux.Handle("/old", http.RedirectHandler("/new%20home", http.StatusTemporaryRedirect))
	mux.Handle("/", echo)
	server := newService(t, Options{}, mux)
	for _, algorithm := range algorithms {
		key := must(NewKey(opaque{testKey(algorithm).signer}, algorithm))
		for _, source := range []TokenSource{nil, SelfSigned(key, "", "scribe")} {
			r := must(http.NewRequest(http.MethodPost, server.URL+"/old?q=1", strings.NewReader("note")))
			r.Header.Set("Authorization", "Bearer "+secret)
			resp, err := (&http.Client{Transport: &Transport{Key: key, Token: source}}).Do(r)
			if err != nil {
				t.Fatal(err)
			}
			if got := string(must(io.ReadAll(resp.Body))); got != key.Thumbprint()+"note" {
				t.Errorf("%s: got %s", algorithm, got)
			}
			_ = resp.Body.Close()
			if len(r.Header) != 1 {
				t.Errorf("the caller's request was changed: %v", r.Header)
			}
		}
	}
}

func TestTransportRenewsItsToken(t *testing.T) {
	w := newWorld()
	issued, down, refusal := 0, false, ""
	transport := &Transport{
		Key: w.agent, Now: w.clock.Now,
		Token: func(ctx context.Context) (string, error) {
			if down {
				return "", errors.New("provider is down")
			}
			issued++
			return w.provider.Source(testSubject, w.agent)(ctx)
		},
		Base: roundTripFunc(func(r *http.Request) (*http.Response, error) {
			w.expect(t, r, named)
			return &http.Response{Header: http.Header{"Signature-Error": {refusal}}, Body: http.NoBody}, nil
		}),
	}
	for i, step := range []struct {
		wait         time.Duration
		refusal      string
		issued       int
		down, failed bool
	}{
		{issued: 1},
		{wait: 47 * time.Minute, issued: 1},
		{wait: time.Minute, issued: 2},
		{refusal: "error=revoked_jwt", issued: 2},
		{issued: 3},
		{wait: 59 * time.Minute, down: true, issued: 3},
		{wait: time.Minute, down: true, issued: 3, failed: true},
		{issued: 4},
	} {
		w.clock.Advance(step.wait)
		down, refusal = step.down, step.refusal
		resp, err := transport.RoundTrip(post())
		if err == nil {
			_ = resp.Body.Close()
		}
		if (err != nil) != step.failed || issued != step.issued {
			t.Errorf("step %d: %d tokens issued, error %v", i, issued, err)
		}
	}
}

func TestTransportNamesAMistake(t *testing.T) {
	key := testKey(Ed25519)
	for want, transport := range map[string]*Transport{
		"no Key":      {},
		"cnf.jwk":     {Key: key, Token: SelfSigned(testKey(Ed25519), "", "")},
		"three parts": {Key: key, Token: func(context.Context) (string, error) { return "tok_wrong", nil }},
		"expired":     {Key: key, Token: SelfSigned(key, "", ""), Now: func() time.Time { return time.Now().Add(2 * time.Hour) }},
	} {
		if err := transport.Sign(post()); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestKeysAreSavedAndNeverPrinted(t *testing.T) {
	for _, algorithm := range algorithms {
		key := testKey(algorithm)
		loaded := must(ParseKey(must(key.PrivateJWK())))
		if got, want := fmt.Sprintf("%#v", loaded), algorithm+" key "+key.Thumbprint(); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
		if _, err := ParseKey(must(key.PublicJWK())); err == nil {
			t.Errorf("%s: a public JWK passed for a private one", algorithm)
		}
	}
	if _, err := NewKey(testKey(ES256).signer, ES384); err == nil {
		t.Error("a P-256 key passed for ES384")
	}
}

func TestTransportCoversTheQueryOfAWrite(t *testing.T) {
	w := newWorld(func(o *Options) { o.Now = nil })
	for _, now := range []func() time.Time{nil, time.Now} {
		for query, changed := range map[string]string{"name=a%20b": CodeInvalidSignature, "a;%zz": keyOnly, "é": keyOnly} {
			r := post()
			r.URL.RawQuery = query
			if err := (&Transport{Key: w.agent, Now: now}).Sign(r); err != nil {
				t.Fatal(err)
			}
			w.expect(t, r, keyOnly)
			r.URL.RawQuery = "name=other"
			w.expect(t, r, changed)
		}
	}
}
