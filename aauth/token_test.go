package aauth

import (
	"bytes"
	"strings"
	"testing"
	"time"
)

func TestAgentTokens(t *testing.T) {
	type spoil func(*world, *draft)
	header := func(name string, value any) spoil { return func(_ *world, d *draft) { d.header[name] = value } }
	claim := func(name string, value any) spoil { return func(_ *world, d *draft) { d.claims[name] = value } }
	without := func(name string) spoil {
		return func(_ *world, d *draft) { delete(d.claims, name); delete(d.header, name) }
	}
	keyAlg := func(member string) spoil {
		return func(w *world, d *draft) {
			d.claims["cnf"] = confirm(bytes.Replace(must(w.agent.PublicJWK()), []byte(`,"alg":"Ed25519"`), []byte(member), 1))
		}
	}
	self := func(more ...spoil) spoil {
		return func(w *world, d *draft) {
			d.key = w.agent
			for _, f := range more {
				f(w, d)
			}
		}
	}
	const now, bad = 1_800_000_000, CodeInvalidJWT
	for name, c := range map[string]struct {
		spoil           spoil
		lenient, strict string
	}{
		"sound":                 {claim("ps", "https://person.example"), named, named},
		"alg none":              {header("alg", "none"), bad, bad},
		"alg HS256":             {header("alg", "HS256"), bad, bad},
		"alg of another key":    {header("alg", ES256), bad, bad},
		"alg EdDSA":             {header("alg", "EdDSA"), named, bad},
		"wrong typ":             {header("typ", "JWT"), bad, bad},
		"no typ":                {without("typ"), bad, bad},
		"crit":                  {header("crit", []string{"b64"}), bad, bad},
		"unknown kid":           {header("kid", "other"), CodeUnknownKey, CodeUnknownKey},
		"no kid":                {without("kid"), named, bad},
		"no dwk":                {without("dwk"), named, bad},
		"no jti":                {without("jti"), named, bad},
		"no iat":                {without("iat"), named, bad},
		"no exp":                {without("exp"), bad, bad},
		"no cnf":                {without("cnf"), bad, bad},
		"other dwk":             {claim("dwk", "../secret"), bad, bad},
		"expires now":           {claim("exp", now), CodeExpiredJWT, CodeExpiredJWT},
		"exp is text":           {claim("exp", "never"), bad, bad},
		"lives a day":           {claim("exp", now+86400), named, named},
		"lives longer":          {claim("exp", now+86401), bad, bad},
		"issued in the future":  {claim("iat", now+61), bad, bad},
		"not valid yet":         {claim("nbf", now+61), bad, bad},
		"for this resource":     {claim("aud", []string{resource + "/mcp"}), named, bad},
		"for another resource":  {claim("aud", resource+".org"), bad, bad},
		"sub of another domain": {claim("sub", "aauth:scribe@trusted.example"), bad, bad},
		"sub with two domains":  {claim("sub", "aauth:a@trusted.example@agents.example"), bad, bad},
		"iss with a path":       {claim("iss", testIssuer+"/tenant"), bad, bad},
		"iss over http":         {claim("iss", "http://agents.example"), bad, bad},
		"key without alg":       {keyAlg(""), named, CodeUnsupportedAlgorithm},
		"key with EdDSA":        {keyAlg(`,"alg":"EdDSA"`), named, CodeUnsupportedAlgorithm},
		"key with HS256":        {keyAlg(`,"alg":"HS256"`), CodeUnsupportedAlgorithm, CodeUnsupportedAlgorithm},
		"private key in cnf":    {func(w *world, d *draft) { d.claims["cnf"] = confirm(must(w.agent.PrivateJWK())) }, CodeInvalidKey, CodeInvalidKey},
		"symmetric key in cnf":  {claim("cnf", confirm([]byte(`{"kty":"oct","k":"AAAA"}`))), CodeInvalidKey, CodeInvalidKey},
		"another agent's token": {claim("cnf", confirm(must(testKey(Ed25519).PublicJWK()))), CodeInvalidSignature, CodeInvalidSignature},
		"signed by a stranger":  {func(_ *world, d *draft) { d.key = testKey(Ed25519) }, bad, bad},

		"self-signed with a trusted agent's names": {self(), keyOnly, bad},
		"self-signed as older signers do":          {self(without("dwk"), without("jti"), without("kid"), header("alg", "EdDSA"), claim("iss", "laptop"), claim("sub", "me")), keyOnly, bad},
		"self-signed with an unreachable issuer":   {self(claim("iss", "https://gone.example"), claim("sub", "aauth:a@gone.example")), keyOnly, bad},
		"self-signed with alg none":                {self(header("alg", "none")), bad, bad},
		"self-signed with a wrong typ":             {self(header("typ", "aa-auth+jwt")), bad, bad},
		"self-signed and expired":                  {self(claim("exp", now-1)), CodeExpiredJWT, CodeExpiredJWT},
		"self-signed with a line in its name":      {self(claim("sub", "a\nlevel=error")), bad, bad},
		"self-signed with a huge name":             {self(claim("sub", strings.Repeat("a", maxNameBytes+1))), bad, bad},
	} {
		t.Run(name, func(t *testing.T) {
			for w, want := range map[*world]string{newWorld(): c.lenient, newWorld(strict): c.strict} {
				d := w.draft()
				c.spoil(w, d)
				r := w.withToken(d.String())
				w.expect(t, r, want)
				w.expect(t, r, want) // now from the cache
			}
		})
	}
}

func TestCachedTokenStillExpiresAndCanBeRevoked(t *testing.T) {
	revoked := ""
	w := newWorld(func(o *Options) {
		o.Revoked = func(issuer, id string) bool { return issuer == testIssuer && id == revoked }
	})
	token := w.draft().String()
	w.expect(t, w.withToken(token), named)
	revoked = "t1"
	w.expect(t, w.withToken(token), CodeRevokedJWT)
	w.clock.Advance(time.Hour)
	w.expect(t, w.withToken(token), CodeExpiredJWT)
}

func TestAgentMayBeItsOwnProvider(t *testing.T) {
	w := newWorld()
	w.agent = w.provider.Key
	w.expect(t, w.sign(post()), named)
}

func TestProviderRefusesWhatNoVerifierWouldTake(t *testing.T) {
	key := testKey(Ed25519)
	public := must(key.PublicJWK())
	for want, c := range map[string]struct {
		provider Provider
		subject  string
		jwk      []byte
	}{
		"https://host":              {Provider{Issuer: "agents.example", Key: key}, testSubject, public},
		"aauth:NAME@agents.example": {Provider{Issuer: testIssuer, Key: key}, "scribe", public},
		"24h":                       {Provider{Issuer: testIssuer, Key: key, Lifetime: 25 * time.Hour}, testSubject, public},
		"private":                   {Provider{Issuer: testIssuer, Key: key}, testSubject, must(key.PrivateJWK())},
		"no key":                    {Provider{Issuer: testIssuer}, testSubject, public},
	} {
		if _, err := c.provider.Token(c.subject, c.jwk); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
