package aauth

import (
	"bytes"
	"crypto/elliptic"
	"errors"
	"math/big"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func TestEveryAlgorithmVerifies(t *testing.T) {
	for _, algorithm := range algorithms {
		t.Run(algorithm, func(t *testing.T) {
			w := newWorld(strict)
			w.agent = testKey(algorithm)
			agent := must(w.verifier.Verify(w.sign(post()), testBody))
			if agent.Algorithm != algorithm || agent.Thumbprint != w.agent.Thumbprint() ||
				agent.Issuer != testIssuer || agent.Subject != testSubject || !agent.IssuerVerified {
				t.Errorf("got %+v", agent)
			}
			if thumbprint, err := agent.Evidence.Verify(testBody); err != nil || thumbprint != agent.Thumbprint {
				t.Errorf("evidence gave %q, %v", thumbprint, err)
			}
		})
	}
}

func TestUnsigned(t *testing.T) {
	if _, err := newWorld().verifier.Verify(post(), testBody); !errors.Is(err, ErrUnsigned) {
		t.Errorf("got %v", err)
	}
}

func TestChangedRequests(t *testing.T) {
	set := func(name, value string) func(*http.Request) {
		return func(r *http.Request) { r.Header.Set(name, value) }
	}
	remove := func(name string) func(*http.Request) { return func(r *http.Request) { r.Header.Del(name) } }
	edit := func(name, from, to string) func(*http.Request) {
		return func(r *http.Request) { r.Header.Set(name, strings.Replace(r.Header.Get(name), from, to, 1)) }
	}
	for name, c := range map[string]struct {
		change func(*http.Request)
		want   string
	}{
		"method":              {func(r *http.Request) { r.Method = http.MethodPut }, CodeInvalidSignature},
		"path":                {func(r *http.Request) { r.URL.Path = "/delete" }, CodeInvalidSignature},
		"content type":        {set("Content-Type", "text/plain"), CodeInvalidSignature},
		"digest":              {set("Content-Digest", digestOf([]byte("other"))), CodeInvalidSignature},
		"credential":          {set("Authorization", "Bearer someone-else"), CodeInvalidSignature},
		"credential dropped":  {remove("Authorization"), CodeInvalidSignature},
		"its digest dropped":  {remove("Credential-Digest"), CodeInvalidInput},
		"nonce":               {edit("Signature-Input", `nonce="`, `nonce="x`), CodeInvalidSignature},
		"no Signature":        {remove("Signature"), CodeInvalidRequest},
		"no Signature-Input":  {remove("Signature-Input"), CodeInvalidRequest},
		"no Signature-Key":    {remove("Signature-Key"), CodeInvalidRequest},
		"oversized header":    {set("Signature", "sig=:"+strings.Repeat("A", maxHeaderBytes)+":"), CodeInvalidRequest},
		"labels differ":       {edit("Signature", "sig=", "other="), CodeInvalidSignature},
		"broken Signature":    {set("Signature", "sig=:!"), CodeInvalidSignature},
		"short signature":     {set("Signature", "sig=:AAAA:"), CodeInvalidSignature},
		"signature is a list": {set("Signature", "sig=(1)"), CodeInvalidSignature},
		"input is no list":    {set("Signature-Input", "sig=1"), CodeInvalidSignature},
		"no created":          {edit("Signature-Input", "created", "made"), CodeInvalidSignature},
		"repeated component":  {edit("Signature-Input", `"@method"`, `"@method" "@method"`), CodeInvalidInput},
		"component parameter": {edit("Signature-Input", `"content-digest"`, `"content-digest";key="md5"`), CodeInvalidInput},
		"non-ASCII component": {set("Content-Type", "text/é"), CodeInvalidInput},
		"broken key":          {set("Signature-Key", "sig=jwt;jwt="), CodeInvalidKey},
		"key is a list":       {set("Signature-Key", "sig=(jwt)"), CodeInvalidKey},
		"no token":            {set("Signature-Key", "sig=jwt"), CodeInvalidKey},
		"not a token":         {set("Signature-Key", `sig=jwt;jwt="a.b"`), CodeInvalidJWT},
		"other scheme":        {set("Signature-Key", `sig=x509;x5u="https://a.example"`), CodeUnsupportedScheme},
		"short inline key":    {set("Signature-Key", `sig=hwk;kty="OKP";crv="Ed25519";x="AAAA"`), CodeInvalidKey},
		"symmetric key":       {set("Signature-Key", `sig=hwk;kty="oct";k="AAAA"`), CodeInvalidKey},
		"other curve":         {set("Signature-Key", `sig=hwk;kty="OKP";crv="Ed448";x="AAAA"`), CodeUnsupportedAlgorithm},

		"Host, as by a proxy": {func(r *http.Request) { r.Host, r.TLS = "10.0.0.7:3080", nil }, named},
		"uncovered query":     {func(r *http.Request) { r.URL.RawQuery = "a=%zz;b" }, named},
		"a proxy's signature": {func(r *http.Request) {
			r.Header["Signature"] = append([]string{"cdn=:AAAA:"}, r.Header["Signature"]...)
			r.Header.Add("Signature-Input", `cdn=("@method";req);created=1`)
		}, named},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld()
			r := post()
			r.Header.Set("Authorization", "Bearer tok_secret")
			w.expect(t, w.sign(r), named)
			c.change(r)
			w.expect(t, r, c.want)
		})
	}
}

func TestChangedBody(t *testing.T) {
	w := newWorld()
	for _, body := range []string{`{"name":"Eve"}`, ""} {
		if _, err := w.verifier.Verify(w.sign(post()), []byte(body)); err == nil || !strings.Contains(err.Error(), "Content-Digest") {
			t.Errorf("body %q: got %v", body, err)
		}
	}
	w.expect(t, w.sign(httptest.NewRequest(http.MethodPost, resource+"/store", nil)), CodeInvalidInput)
}

func TestResourceDecidesTheTarget(t *testing.T) {
	for _, c := range []struct{ resource, signedFor, arrives, want string }{
		{resource, "https://other.example/store", "/store", CodeInvalidSignature},
		{resource, "https://memory.example:8443/store", "/store", CodeInvalidSignature},
		{"https://Memory.Example:443/", "https://memory.example/store", "/store", named},
		{resource, "https://memory.example:443/a%2Fb%20c", "/a%2Fb%20c", named},
		{resource + "/memory", resource + "/memory/store", "/store", named},
		{resource + "/memory", resource + "/memory/store", "/memory/store", named},
		{resource + "/memory", resource + "/store", "/store", CodeInvalidSignature},
	} {
		w := newWorld(func(o *Options) { o.Resource = c.resource })
		signed := w.sign(httptest.NewRequest(http.MethodPost, c.signedFor, bytes.NewReader(testBody)))
		r := httptest.NewRequest(http.MethodPost, c.arrives, nil)
		r.Header, r.Host = signed.Header, signed.Host
		r.Header.Set("X-Forwarded-Host", signed.Host)
		if got := w.outcome(r); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestSignatureTime(t *testing.T) {
	for _, c := range []struct {
		later  time.Duration
		params string
		want   string
	}{
		{60 * time.Second, "", named},
		{61 * time.Second, "", CodeInvalidSignature},
		{-60 * time.Second, "", named},
		{-61 * time.Second, "", CodeClockSkew},
		{10 * time.Second, ";expires=1800000010", named},
		{11 * time.Second, ";expires=1800000010", CodeInvalidSignature},
		{0, `;expires="soon"`, CodeInvalidSignature},
		{0, `;alg="hmac-sha256";keyid="ignored"`, named},
	} {
		w := newWorld()
		r := w.signAs(post(), `jwt;jwt="`+w.draft().String()+`"`, usualComponents, c.params)
		w.clock.Advance(c.later)
		if got := w.outcome(r); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}

func TestCoverage(t *testing.T) {
	for _, c := range []struct{ components, lenient, strict string }{
		{"content-digest signature-key @path @authority @method", named, named},
		{"@method @authority @path @query @scheme @request-target host signature-key content-digest", named, named},
		{"@method @target-uri signature-key content-digest", named, CodeInvalidInput},
		{"@authority @path signature-key content-digest", CodeInvalidInput, CodeInvalidInput},
		{"@method @path signature-key content-digest", CodeInvalidInput, CodeInvalidInput},
		{"@method @authority signature-key content-digest", CodeInvalidInput, CodeInvalidInput},
		{"@method @authority @path content-digest", CodeInvalidInput, CodeInvalidInput},
		{"@method @authority @path signature-key", CodeInvalidInput, CodeInvalidInput},
	} {
		for w, want := range map[*world]string{newWorld(): c.lenient, newWorld(strict): c.strict} {
			r := post()
			r.URL.RawQuery = "a=1"
			if got := w.outcome(w.signAs(r, `jwt;jwt="`+w.draft().String()+`"`, strings.Fields(c.components), "")); got != want {
				t.Errorf("%s, strict %t: got %s, want %s", c.components, w.verifier.strict, got, want)
			}
		}
	}
}

func TestErrorHeaders(t *testing.T) {
	for _, c := range []struct {
		w                         *world
		key                       string
		components                []string
		signatureError, name, has string
	}{
		{newWorld(), "hwk", usualComponents[:4], `error=invalid_input, required_input=("@method" "@authority" "@path" "signature-key" "content-digest")`, "Accept-Signature-Alg", ""},
		{newWorld(), "x509", usualComponents, "error=unsupported_scheme", "Accept-Signature-Scheme", "jwt, hwk"},
		{newWorld(strict), "hwk", usualComponents, "error=unsupported_scheme", "Accept-Signature-Scheme", "jwt"},
		{newWorld(), `hwk;kty="OKP";crv="Ed448"`, usualComponents, "error=unsupported_algorithm", "Accept-Signature-Alg", "Ed25519, ES256, ES384, ES512, RS256, RS384, RS512, PS256, PS384, PS512"},
	} {
		_, err := c.w.verifier.Verify(c.w.signAs(post(), c.key, c.components, ""), testBody)
		failure, _ := errors.AsType[*Error](err)
		h := http.Header{}
		failure.SetHeaders(h)
		if h.Get("Signature-Error") != c.signatureError || h.Get(c.name) != c.has {
			t.Errorf("%s: got %v", c.key, h)
		}
	}
}

func TestReplayKey(t *testing.T) {
	w := newWorld()
	w.agent = testKey(ES256)
	r := w.sign(post())
	first := must(w.verifier.Verify(r, testBody))
	if other := must(w.verifier.Verify(w.sign(post()), testBody)); other.ReplayKey == first.ReplayKey {
		t.Error("two honest requests in one second share a replay key")
	}

	// (r, n-s) is as good a signature as (r, s), and anyone can compute it.
	twin := bytes.Clone(first.Evidence.Signature)
	new(big.Int).Sub(elliptic.P256().Params().N, new(big.Int).SetBytes(twin[32:])).FillBytes(twin[32:])
	r.Header.Set("Signature", "sig="+byteSequence(twin))
	r.Header.Set("Signature-Input", strings.Replace(r.Header.Get("Signature-Input"), "(", "(  ", 1))
	if replayed := must(w.verifier.Verify(r, testBody)); replayed.ReplayKey != first.ReplayKey {
		t.Error("a respelt replay has a new replay key")
	}

	w.clock.Set(first.ReplayUntil.Add(-time.Nanosecond))
	w.expect(t, r, named)
	w.clock.Set(first.ReplayUntil)
	w.expect(t, r, CodeInvalidSignature)
}

func TestBadOptions(t *testing.T) {
	keySet := must(Provider{Key: testKey(Ed25519)}.KeySet())
	private := []byte(`{"keys":[` + string(must(testKey(Ed25519).PrivateJWK())) + `]}`)
	for want, o := range map[string]Options{
		"public URL":            {Resource: "memory.example"},
		"trailing slash":        {Resource: resource, PinnedIssuers: map[string][]byte{testIssuer + "/": keySet}},
		`"keys" array`:          {Resource: resource, PinnedIssuers: map[string][]byte{testIssuer: []byte("{}")}},
		"no public signing key": {Resource: resource, PinnedIssuers: map[string][]byte{testIssuer: private}},
	} {
		if _, err := NewVerifier(o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func BenchmarkVerify(b *testing.B) {
	w := newWorld()
	r := w.sign(post())
	b.ReportAllocs()
	for b.Loop() {
		must(w.verifier.Verify(r, testBody))
	}
}
