package aauth

import (
	"bytes"
	"encoding/json/v2"
	"errors"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
)

const secret = "tok_0123456789abcdef"

func TestEvidenceSurvivesStorageAndNothingElse(t *testing.T) {
	w := newWorld()
	r := post()
	r.Header.Set("Authorization", "Bearer "+secret)
	stored := must(json.Marshal(must(w.verifier.Verify(w.sign(r), testBody)).Evidence))
	if bytes.Contains(stored, []byte(secret)) {
		t.Fatal("the evidence holds the credential")
	}
	load := func() (e Evidence) {
		if err := json.Unmarshal(stored, &e); err != nil {
			t.Fatal(err)
		}
		return e
	}
	if thumbprint, err := load().Verify(testBody); err != nil || thumbprint != w.agent.Thumbprint() {
		t.Fatalf("got %q, %v", thumbprint, err)
	}
	forged := []byte(`{"name":"Eve"}`)
	for name, c := range map[string]struct {
		change func(*Evidence)
		body   []byte
	}{
		"other body":      {func(*Evidence) {}, forged},
		"no body":         {func(*Evidence) {}, nil},
		"body and digest": {func(e *Evidence) { e.Base = strings.Replace(e.Base, digestOf(testBody), digestOf(forged), 1) }, forged},
		"other key":       {func(e *Evidence) { e.Key = must(testKey(Ed25519).PublicJWK()) }, testBody},
		"other algorithm": {func(e *Evidence) { e.Algorithm = "none" }, testBody},
		"no signature":    {func(e *Evidence) { e.Signature = nil }, testBody},
		"zero":            {func(e *Evidence) { *e = Evidence{} }, nil},
	} {
		e := load()
		c.change(&e)
		if thumbprint, err := e.Verify(c.body); err == nil || thumbprint != "" {
			t.Errorf("%s: verified", name)
		}
	}

	read := must(w.verifier.Verify(w.sign(httptest.NewRequest(http.MethodGet, resource, nil)), nil))
	if _, err := read.Evidence.Verify(testBody); err == nil {
		t.Error("a signature on a request without a body vouches for one")
	}
}

func TestEvidenceNeverHoldsACredential(t *testing.T) {
	for _, covered := range []string{"authorization", "cookie", "proxy-authorization", "x-api-key", "x-copy", "@query"} {
		w := newWorld()
		r := post()
		r.URL.RawQuery = "key=" + secret
		r.Header.Set("Authorization", "Bearer "+secret)
		r.Header.Set("X-Copy", secret)
		for _, name := range []string{"Cookie", "Proxy-Authorization", "X-Api-Key"} {
			r.Header.Set(name, "another-secret")
		}
		w.signAs(r, `jwt;jwt="`+w.draft().String()+`"`, append(slices.Clone(usualComponents), covered), "")
		e := must(w.verifier.Verify(r, testBody)).Evidence
		if _, err := e.Verify(testBody); !errors.Is(err, ErrEvidenceWithheld) || e.Base != "" || e.Signature != nil {
			t.Errorf("%s: got %+v, %v", covered, e, err)
		}
	}
}
