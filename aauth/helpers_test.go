package aauth

import (
	"bytes"
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/jose"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

const (
	resource    = "https://memory.example"
	testIssuer  = "https://agents.example"
	testSubject = "aauth:scribe@agents.example"
)

var testBody = []byte(`{"name":"Ada"}`)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func digestOf(content []byte) string { return must(digestField(content)) }

var sharedRSA = sync.OnceValue(func() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 2048)) })

func testKey(algorithm string) *Key {
	if strings.HasPrefix(algorithm, "RS") || strings.HasPrefix(algorithm, "PS") {
		return must(NewKey(sharedRSA(), algorithm))
	}
	return must(GenerateKey(algorithm))
}

type roundTripFunc func(*http.Request) (*http.Response, error)

func (f roundTripFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// offline keeps a test from ever looking for an issuer on the network.
var offline = &http.Client{Transport: roundTripFunc(func(*http.Request) (*http.Response, error) {
	return nil, errors.New("offline")
})}

// world is an agent, its provider and a verifier that has pinned that provider, on one clock.
type world struct {
	clock    *testenv.Clock
	agent    *Key
	provider Provider
	verifier *Verifier
}

func newWorld(adjust ...func(*Options)) *world {
	w := &world{clock: testenv.NewClock(time.Unix(1_800_000_000, 0)), agent: testKey(Ed25519)}
	w.provider = Provider{Issuer: testIssuer, Key: testKey(Ed25519), Now: w.clock.Now}
	o := Options{Resource: resource, Client: offline, Now: w.clock.Now, PinnedIssuers: map[string][]byte{testIssuer: must(w.provider.KeySet())}}
	for _, f := range adjust {
		f(&o)
	}
	w.verifier = must(NewVerifier(o))
	return w
}

func strict(o *Options) { o.Strict = true }

func post() *http.Request {
	r := httptest.NewRequest(http.MethodPost, resource+"/store", bytes.NewReader(testBody))
	r.Header.Set("Content-Type", "application/json")
	return r
}

// sign signs as the library does, with a token from the world's provider.
func (w *world) sign(r *http.Request) *http.Request {
	transport := &Transport{Key: w.agent, Token: w.provider.Source(testSubject, w.agent), Now: w.clock.Now}
	if err := transport.Sign(r); err != nil {
		panic(err)
	}
	return r
}

var usualComponents = []string{"@method", "@authority", "@path", "signature-key", "content-digest"}

// signAs signs in ways that the library would not.
func (w *world) signAs(r *http.Request, signatureKey string, components []string, extraParams string) *http.Request {
	r.Header.Set("Signature-Key", "sig="+signatureKey)
	r.Header.Set("Content-Digest", digestOf(testBody))
	params := fmt.Sprintf("%s;created=%d%s", componentList(components), w.clock.Now().Unix(), extraParams)
	base := must(newMessage(r, r.URL.Scheme, r.URL.Host).base(components, params))
	r.Header.Set("Signature-Input", "sig="+params)
	r.Header.Set("Signature", "sig="+byteSequence(must(jose.SignBytes(w.agent.Algorithm(), []byte(base), w.agent.signer))))
	return r
}

func (w *world) withToken(token string) *http.Request {
	return w.signAs(post(), `jwt;jwt="`+token+`"`, usualComponents, "")
}

// draft is a token that a test may spoil before it is signed.
type draft struct {
	header, claims map[string]any
	key            *Key
}

func (w *world) draft() *draft {
	now := w.clock.Now().Unix()
	return &draft{
		key:    w.provider.Key,
		header: map[string]any{"alg": Ed25519, "typ": tokenType, "kid": w.provider.Key.Thumbprint()},
		claims: map[string]any{
			"iss": testIssuer, "sub": testSubject, "dwk": agentDocument, "jti": "t1", "iat": now, "exp": now + 3600,
			"cnf": confirm(must(w.agent.PublicJWK())),
		},
	}
}

func confirm(jwk []byte) map[string]jsontext.Value { return map[string]jsontext.Value{"jwk": jwk} }

func (d *draft) String() string {
	encode := base64.RawURLEncoding.EncodeToString
	signed := encode(must(json.Marshal(d.header))) + "." + encode(must(json.Marshal(d.claims)))
	return signed + "." + encode(must(jose.SignBytes(d.key.Algorithm(), []byte(signed), d.key.signer)))
}

// The outcomes of a request that verifies. Any other outcome is an error code.
const (
	named   = "issuer verified"
	keyOnly = "key only"
)

func (w *world) outcome(r *http.Request) string {
	agent, err := w.verifier.Verify(r, testBody)
	if failure, ok := errors.AsType[*Error](err); ok && agent == nil {
		return failure.Code
	}
	if must(agent, err).IssuerVerified {
		return named
	}
	return keyOnly
}

func (w *world) expect(t *testing.T, r *http.Request, want string) {
	t.Helper()
	if got := w.outcome(r); got != want {
		_, err := w.verifier.Verify(r, testBody)
		t.Errorf("got %s (%v), want %s", got, err, want)
	}
}
