package aauth

import (
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/colophon-mcp/colophon/internal/base/jose"
)

// fuzzWorld has a fixed agent key, so that seeds verify in every worker process.
func fuzzWorld() *world {
	w := newWorld()
	w.agent = must(NewKey(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)), Ed25519))
	return w
}

// checkResult holds for any input: a request leaves sound evidence, or gets an error that is fit to send.
func checkResult(t *testing.T, agent *Agent, err error, body []byte) {
	if err == nil {
		if thumbprint, err := agent.Evidence.Verify(body); !agent.Evidence.Withheld && (err != nil || thumbprint != agent.Thumbprint) {
			t.Fatalf("the request verified, but its evidence gives %q, %v", thumbprint, err)
		}
		if agent.IssuerVerified {
			t.Fatal("an issuer that signed nothing was verified")
		}
		return
	}
	failure, ok := errors.AsType[*Error](err)
	if !ok || failure.Code == "" || !utf8.ValidString(failure.Message) || strings.ContainsAny(failure.Message, "\r\n") {
		t.Fatalf("unfit error %q", err)
	}
}

func FuzzSignatureHeaders(f *testing.F) {
	w := fuzzWorld()
	d := w.draft()
	d.key = w.agent
	inline := strings.TrimPrefix(must(inlineSignatureKey(w.agent)), "sig=")
	for _, r := range []*http.Request{w.withToken(d.String()), w.signAs(post(), inline, usualComponents, `;expires=1900000000;nonce="n"`)} {
		f.Add(r.Header.Get("Signature-Key"), r.Header.Get("Signature-Input"), r.Header.Get("Signature"), r.Header.Get("Content-Digest"))
	}
	f.Add(`a=hwk;kty="RSA";n="AQAB";e="AQAB"`, `a=("@path";req 1.5 ?1);created=@1;x=%"%c3%a9"`, "a=::", "sha-512=?0")
	f.Fuzz(func(t *testing.T, key, input, signature, digest string) {
		r := post()
		r.Header = http.Header{"Signature-Key": {key}, "Signature-Input": {input}, "Signature": {signature}, "Content-Digest": {digest}}
		agent, err := w.verifier.Verify(r, testBody)
		checkResult(t, agent, err, testBody)
		_ = checkDigest(digest, testBody) // Verify gets this far only with a good signature
	})
}

func FuzzAgentToken(f *testing.F) {
	w := fuzzWorld()
	jwk := must(w.agent.PublicJWK())
	f.Add(`{"alg":"Ed25519","typ":"aa-agent+jwt","kid":"k"}`,
		fmt.Sprintf(`{"iss":%q,"sub":%q,"dwk":"aauth-agent.json","jti":"1","iat":1800000000,"exp":1800000600.5,"cnf":{"jwk":%s}}`, testIssuer, testSubject, jwk))
	f.Add(`{"alg":"EdDSA","typ":"aa-agent+jwt"}`, fmt.Sprintf(`{"iss":"https://a:1","aud":[%q],"exp":1800000600,"cnf":{"jwk":%s}}`, resource, jwk))
	f.Add(`{"alg":"none","crit":[]}`, `{"exp":1e999,"cnf":null}`)
	f.Fuzz(func(t *testing.T, header, claims string) {
		encode := base64.RawURLEncoding.EncodeToString
		signed := encode([]byte(header)) + "." + encode([]byte(claims))
		agent, err := w.verifier.Verify(w.withToken(signed+"."+encode(must(jose.SignBytes(Ed25519, []byte(signed), w.agent.signer)))), testBody)
		checkResult(t, agent, err, testBody)
	})
}

// FuzzSignatureBase holds this package's signature base equal to httpsign's.
func FuzzSignatureBase(f *testing.F) {
	w := fuzzWorld()
	inline := strings.TrimPrefix(must(inlineSignatureKey(w.agent)), "sig=")
	f.Add("POST", "/a%2Fb/%C3%A9?x=1&y", " padded ", "second")
	f.Add("patch", "//a/../b?", "", "\tx")
	f.Add("GET", "/a?b=%zz;c", "a", "b")
	f.Add("GET", "/", "a", "")
	f.Fuzz(func(t *testing.T, method, target, first, second string) {
		r := post()
		var err error
		if r.URL, err = url.ParseRequestURI(target); err != nil || !strings.HasPrefix(target, "/") {
			return
		}
		r.Method, r.URL.Scheme, r.URL.Host, r.Header["X-Note"] = method, "https", "memory.example", []string{first, second}
		for _, extra := range []string{"x-note", "@query", "@target-uri", "@request-target", "@scheme"} {
			if _, err := newMessage(r, "https", r.URL.Host).base([]string{"@method", "@path", extra}, ""); err != nil {
				continue
			}
			agent, err := w.verifier.Verify(w.signAs(r, inline, append([]string{extra}, usualComponents...), ""), testBody)
			checkResult(t, agent, err, testBody)
			if _, badQuery := url.ParseQuery(r.URL.RawQuery); err != nil && badQuery == nil {
				t.Fatalf("with %s: %v", extra, err)
			}
		}
	})
}
