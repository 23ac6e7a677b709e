package aauth

import (
	"bytes"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/testenv"
)

const (
	httpsigCurrent = "httpsig"
	httpsigOlder   = "httpsig-v1"
	genericLibrary = "http-message-signatures"
)

// registered are the algorithms that RFC 9421 itself names, which are all that the generic library has.
var registered = []string{Ed25519, ES256, ES384, RS256, PS512}

func runNode[Out, In any](t *testing.T, cases []In, script string, args ...string) []Out {
	t.Helper()
	var stderr bytes.Buffer
	cmd := testenv.Node(t, script, args...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(must(json.Marshal(cases))), &stderr
	stdout, err := cmd.Output()
	var results []Out
	if err != nil || json.Unmarshal(stdout, &results) != nil || len(results) != len(cases) {
		t.Fatalf("%s: %v\n%s%s", script, err, stdout, &stderr)
	}
	return results
}

func TestOtherSignersVerifyHere(t *testing.T) {
	type request struct {
		Signer     string         `json:"signer"`
		Algorithm  string         `json:"algorithm"`
		Scheme     string         `json:"scheme"`
		Components []string       `json:"components,omitempty"`
		Method     string         `json:"method,omitempty"`
		JWK        jsontext.Value `json:"jwk,omitzero"`
		Token      string         `json:"token,omitempty"`
		refusal    string
	}
	issuer := newSite(t)
	provider, agent := Provider{Issuer: issuer.URL, Key: testKey(ES256)}, testKey(Ed25519)
	issuer.publish(must(provider.Files()))
	server := newService(t, Options{Client: issuer.client(t, "127.0.0.1")}, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		agent, _ := AgentFrom(r.Context())
		proven, err := agent.Evidence.Verify(must(io.ReadAll(r.Body)))
		_, _ = fmt.Fprintln(w, agent.Algorithm, agent.Thumbprint, agent.IssuerVerified, proven, err)
	}))

	cases := []request{
		{Signer: httpsigCurrent, Algorithm: Ed25519, Scheme: schemeToken, Method: http.MethodGet},
		{Signer: httpsigCurrent, Algorithm: Ed25519, Scheme: schemeToken, Components: []string{"@method", "@authority", "@target-uri", "signature-key"}},
		{Signer: httpsigOlder, Algorithm: Ed25519, Scheme: schemeInline,
			refusal: `error=invalid_input, required_input=("@method" "@authority" "@path" "signature-key" "content-digest")`},
	}
	for _, signer := range []string{httpsigCurrent, httpsigOlder, genericLibrary} {
		cases = append(cases, request{Signer: signer, Algorithm: Ed25519, Scheme: schemeToken, Components: usualComponents,
			JWK: must(agent.PrivateJWK()), Token: must(provider.Token("aauth:scribe@127.0.0.1", must(agent.PublicJWK())))})
	}
	for _, algorithm := range registered {
		cases = append(cases, request{Signer: genericLibrary, Algorithm: algorithm, Scheme: schemeToken, Components: usualComponents})
	}
	for _, algorithm := range algorithms {
		for _, scheme := range []string{schemeToken, schemeInline} {
			cases = append(cases, request{Signer: httpsigCurrent, Algorithm: algorithm, Scheme: scheme})
			if algorithm == Ed25519 || algorithm == ES256 {
				cases = append(cases, request{Signer: httpsigOlder, Algorithm: algorithm, Scheme: scheme, Components: usualComponents})
			}
		}
	}
	type reply struct {
		SignatureError string `json:"signature_error"`
		Body           string `json:"body"`
		Thumbprint     string `json:"thumbprint"`
	}
	for i, got := range runNode[reply](t, cases, "aauth/sign.mjs", server.URL+"/mcp?x=1") {
		c := cases[i]
		want := fmt.Sprintln(c.Algorithm, got.Thumbprint, c.Token != "", got.Thumbprint, nil)
		if got.SignatureError != c.refusal || (c.refusal == "" && got.Body != want) {
			t.Errorf("%s, %s, %s: got %+v, want %s", c.Signer, c.Algorithm, c.Scheme, got, want)
		}
	}
}

func TestOurSignerVerifiesElsewhere(t *testing.T) {
	type request struct {
		Verifier string            `json:"verifier"`
		Method   string            `json:"method"`
		URL      string            `json:"url"`
		Headers  map[string]string `json:"headers"`
		Body     string            `json:"body"`
		JWK      jsontext.Value    `json:"jwk"`
		key      *Key
	}
	var cases []request
	for verifier, algorithms := range map[string][]string{httpsigCurrent: algorithms, httpsigOlder: algorithms[:2], genericLibrary: registered} {
		for _, algorithm := range algorithms {
			key := testKey(algorithm)
			for _, source := range []TokenSource{nil, Provider{Issuer: testIssuer, Key: testKey(Ed25519)}.Source(testSubject, key)} {
				r := post()
				r.URL.RawQuery = "name=a%20b"
				r.Header.Set("Authorization", "Bearer "+secret)
				if err := (&Transport{Key: key, Token: source}).Sign(r); err != nil {
					t.Fatal(err)
				}
				c := request{verifier, r.Method, r.URL.String(), map[string]string{}, string(testBody), must(key.PublicJWK()), key}
				for name := range r.Header {
					c.Headers[strings.ToLower(name)] = r.Header.Get(name)
				}
				changed := c
				changed.Method = http.MethodPut
				cases = append(cases, c, changed)
			}
		}
	}
	type verdict struct {
		Verified   bool   `json:"verified"`
		Thumbprint string `json:"thumbprint"`
		Error      string `json:"error"`
	}
	for i, got := range runNode[verdict](t, cases, "aauth/verify.mjs") {
		c := cases[i]
		if want := (verdict{Verified: c.Method == http.MethodPost, Thumbprint: c.key.Thumbprint()}); got != want {
			t.Errorf("%s, %v, %.8s: got %+v, want %+v", c.Verifier, c.key, c.Headers["signature-key"], got, want)
		}
	}
}
