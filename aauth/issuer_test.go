package aauth

import (
	"context"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/outbound"
)

const metadataPath = ".well-known/aauth-agent.json"

// site is an issuer's static files, served over loopback TLS.
type site struct {
	*httptest.Server
	files   atomic.Pointer[map[string][]byte]
	lookups atomic.Int32
}

func newSite(t *testing.T) *site {
	s := &site{}
	s.publish(nil)
	s.Server = httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/"+metadataPath {
			s.lookups.Add(1)
		}
		if file, ok := (*s.files.Load())[r.URL.Path[1:]]; ok {
			_, _ = w.Write(file)
		} else {
			http.NotFound(w, r)
		}
	}))
	t.Cleanup(s.Close)
	return s
}

func (s *site) publish(files map[string][]byte) { s.files.Store(&files) }

type loopbackResolver struct{}

func (loopbackResolver) LookupNetIP(context.Context, string, string) ([]netip.Addr, error) {
	return []netip.Addr{netip.MustParseAddr("127.0.0.1")}, nil
}

// client is the guarded client, led to the site whatever the host.
func (s *site) client(t *testing.T, allow ...string) *http.Client {
	ca := filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	return must(outbound.New(outbound.Options{
		AllowHosts: allow, CAFile: ca, Resolver: loopbackResolver{}, Timeout: time.Minute,
		Dial: func(ctx context.Context, network, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, network, s.Listener.Addr().String())
		},
	})).HTTP()
}

// discoveryWorld has its provider at example.com, the name in httptest's certificate.
func discoveryWorld(t *testing.T, allow ...string) (*world, *site) {
	s := newSite(t)
	w := newWorld(strict, func(o *Options) { o.Client = s.client(t, allow...) })
	w.provider.Issuer, w.provider.Lifetime = "https://example.com", maxTokenLife
	s.publish(must(w.provider.Files()))
	return w, s
}

func (w *world) issue() string {
	return must(w.provider.Token("aauth:scribe@"+strings.TrimPrefix(w.provider.Issuer, "https://"), must(w.agent.PublicJWK())))
}

func (s *site) expectLookups(t *testing.T, want int32) {
	t.Helper()
	if got := s.lookups.Load(); got != want {
		t.Errorf("the issuer was asked %d times, want %d", got, want)
	}
}

func TestDiscoveryAndRotation(t *testing.T) {
	w, s := discoveryWorld(t, "example.com")
	old := w.issue()
	var burst sync.WaitGroup
	for range 8 {
		burst.Go(func() { w.expect(t, w.withToken(old), named) })
	}
	burst.Wait()
	s.expectLookups(t, 1)

	w.provider.OtherKeys, w.provider.Key = []*Key{w.provider.Key}, testKey(ES256)
	s.publish(must(w.provider.Files()))
	w.clock.Advance(fetchInterval - time.Second)
	w.expect(t, w.withToken(w.issue()), CodeUnknownKey)
	s.expectLookups(t, 1)
	w.clock.Advance(time.Second)
	w.expect(t, w.withToken(w.issue()), named)
	w.expect(t, w.withToken(old), named)
	s.expectLookups(t, 2)

	// Withdrawing a key ends its tokens, though they are cached and have not expired.
	w.provider.OtherKeys = nil
	s.publish(must(w.provider.Files()))
	w.clock.Advance(keysFreshFor)
	w.expect(t, w.withToken(old), CodeUnknownKey)
	w.expect(t, w.withToken(w.issue()), named)
	s.expectLookups(t, 3)
}

func TestRotationUnderOneKeyID(t *testing.T) {
	w, s := discoveryWorld(t, "example.com")
	for range 2 {
		w.provider.Key = testKey(Ed25519)
		w.provider.Key.public.ID = "current"
		s.publish(must(w.provider.Files()))
		w.expect(t, w.withToken(w.issue()), named)
		w.clock.Advance(fetchInterval)
	}
}

func TestIssuerOutage(t *testing.T) {
	w, s := discoveryWorld(t, "example.com")
	w.expect(t, w.withToken(w.issue()), named)
	s.publish(nil)
	w.clock.Advance(keysUsableFor - time.Second)
	w.expect(t, w.withToken(w.issue()), named)
	w.clock.Advance(time.Second)
	w.expect(t, w.withToken(w.issue()), CodeInvalidJWT)
	s.expectLookups(t, 2)

	s.publish(must(w.provider.Files()))
	w.clock.Advance(fetchInterval)
	w.expect(t, w.withToken(w.issue()), named)
}

func TestIssuerMetadata(t *testing.T) {
	const keys = `"jwks_uri":"https://example.com/.well-known/aauth-jwks.json"`
	for _, c := range []struct{ document, want string }{
		{"\xef\xbb\xbf{\r\n" + `"issuer":"https://example.com",` + keys + "}\r\n", named},
		{`{` + keys + `}`, CodeIssuerMissing},
		{`{"issuer":"https://trusted.example",` + keys + `}`, CodeIssuerMismatch},
		{`{"issuer":"https://example.com","jwks_uri":"http://example.com/keys"}`, CodeInvalidJWT},
		{`{"issuer":"https://example.com","jwks_uri":"https://example.com/missing"}`, CodeInvalidJWT},
		{`{"issuer":"https://example.com",` + keys + `}` + strings.Repeat(" ", maxDocumentBytes), CodeInvalidJWT},
		{`<html>`, CodeInvalidJWT},
	} {
		w, s := discoveryWorld(t, "example.com")
		files := must(w.provider.Files())
		files[metadataPath] = []byte(c.document)
		s.publish(files)
		w.expect(t, w.withToken(w.issue()), c.want)
		w.expect(t, w.withToken(w.issue()), c.want)
		s.expectLookups(t, 1)
	}
}

func TestIssuerAtAPrivateAddress(t *testing.T) {
	w, s := discoveryWorld(t)
	_, err := w.verifier.Verify(w.withToken(w.issue()), testBody)
	failure, _ := errors.AsType[*Error](err)
	if !errors.Is(err, outbound.ErrRefused) || failure.Code != CodeInvalidJWT || strings.Contains(failure.Message, "address") {
		t.Errorf("got %v; want the guard's refusal, in the cause only", err)
	}
	s.expectLookups(t, 0)
}

func TestOnlyASoundRequestCausesAFetch(t *testing.T) {
	w, s := discoveryWorld(t, "example.com")
	r := w.withToken(w.issue())
	r.Method = http.MethodPut
	w.expect(t, r, CodeInvalidSignature)

	w = newWorld(func(o *Options) { o.Client, o.Now = s.client(t, "example.com"), nil })
	w.clock.Set(time.Now())
	w.expect(t, w.withToken(must(SelfSigned(w.agent, "https://example.com", "aauth:a@example.com")(t.Context()))), keyOnly)
	s.expectLookups(t, 0)
}

func TestMadeUpIssuersDoNotCrowdOutAKnownOne(t *testing.T) {
	w, s := discoveryWorld(t, "example.com")
	known := w.issue()
	w.expect(t, w.withToken(known), named)

	issuers, fetches := w.verifier.issuers, 0
	reachable := issuers.client
	issuers.client = &http.Client{Transport: roundTripFunc(func(*http.Request) (*http.Response, error) {
		fetches++
		return nil, errors.New("offline")
	})}
	flood := func(from, count int, pause time.Duration) {
		for i := range count {
			w.clock.Advance(pause)
			if _, failure := issuers.keys(t.Context(), fmt.Sprintf("https://%d.example", from+i), keysFreshFor); failure == nil {
				t.Fatal("a made-up issuer has keys")
			}
		}
	}
	flood(0, 100, 0)
	if fetches != newIssuerBurst-1 {
		t.Errorf("100 new issuers at once caused %d fetches", fetches)
	}
	flood(100, 2*maxIssuers, time.Second)
	flood(10_000, 100, 0)
	if issuers.failed.Len() != maxIssuers {
		t.Errorf("%d failures are remembered", issuers.failed.Len())
	}

	issuers.client = reachable
	w.expect(t, w.withToken(known), named)
	s.expectLookups(t, 2)
}
