package aauth

import (
	"context"
	"crypto/sha256"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/colophon-mcp/colophon/internal/base/outbound"
)

const maxCachedKeys = 2048

// Options configures a [Verifier].
type Options struct {
	// Resource is the server's public URL, such as https://api.example.com. It
	// alone decides the signed scheme and authority; Host and forwarded headers
	// never do. A path is a prefix that a proxy may have stripped.
	Resource string
	// Strict follows the AAuth draft to the letter: no inline keys, no
	// self-signed tokens, and none of the spellings of older signers.
	Strict bool
	// Client fetches issuers' keys, from URLs that strangers choose. When nil,
	// a client is used that reaches only public addresses, over HTTPS.
	Client *http.Client
	// PinnedIssuers maps an issuer to its JWK Set. A pinned issuer is never fetched.
	PinnedIssuers map[string][]byte
	// Revoked, if set, is asked on each request whether a verified issuer's token is revoked.
	Revoked func(issuer, tokenID string) bool
	// Now replaces the system's clock.
	Now func() time.Time
}

// Agent is the verified sender of one request.
type Agent struct {
	// Thumbprint is the RFC 7638 thumbprint of the key that signed.
	Thumbprint string
	// Algorithm is one of this package's algorithm names, such as [Ed25519].
	Algorithm string
	// Issuer and Subject come from the agent token. Unless IssuerVerified is
	// true they are mere claims, and must decide nothing.
	Issuer, Subject string
	IssuerVerified  bool
	// ReplayKey is the same for a request and its replays. From ReplayUntil
	// on, the signature is too old anyway, and the key can be forgotten.
	ReplayKey   [32]byte
	ReplayUntil time.Time
	Evidence    Evidence
}

// Verifier checks signed requests. It is safe for concurrent use.
type Verifier struct {
	resource url.URL
	strict   bool
	revoked  func(issuer, tokenID string) bool
	now      func() time.Time
	issuers  *directory
	keys     *lru.Cache[[sha256.Size]byte, *presentedKey]
}

// NewVerifier returns a verifier for one resource.
func NewVerifier(o Options) (*Verifier, error) {
	u, err := url.Parse(o.Resource)
	if err != nil || (u.Scheme != "https" && u.Scheme != "http") || u.Host == "" || u.User != nil || u.RawQuery != "" {
		return nil, fmt.Errorf("the resource must be the server's public URL, such as https://api.example.com, not %q", o.Resource)
	}
	if o.Client == nil {
		guarded, err := outbound.New(outbound.Options{})
		if err != nil {
			return nil, err
		}
		o.Client = guarded.HTTP()
	}
	v := &Verifier{
		resource: url.URL{Scheme: u.Scheme, Host: authority(u.Scheme, u.Host), Path: strings.TrimRight(u.Path, "/")},
		strict:   o.Strict,
		revoked:  o.Revoked,
		now:      clock(o.Now),
	}
	if v.issuers, err = newDirectory(o.Client, o.PinnedIssuers, o.Strict, v.now); err != nil {
		return nil, err
	}
	if v.keys, err = lru.New[[sha256.Size]byte, *presentedKey](maxCachedKeys); err != nil {
		return nil, err
	}
	return v, nil
}

// Verify checks the request's signature. The body is the whole request body,
// which the caller has read; r is not changed. The error is [ErrUnsigned] or an [*Error].
//
// Verify does not detect replays: spend [Agent.ReplayKey] before acting on a
// write, or use [Verifier.Middleware], which does.
//
// If r's context has ended, no issuer is asked, and a token that would need it
// gets an error that wraps the context's. That keeps strangers from causing fetches.
func (v *Verifier) Verify(r *http.Request, body []byte) (*Agent, error) {
	if !isSigned(r.Header) {
		return nil, ErrUnsigned
	}
	agent, failure := v.verify(r, body)
	if failure != nil {
		own := *failure // failures are cached, and the caller may change this one
		return nil, &own
	}
	return agent, nil
}

func (v *Verifier) verify(r *http.Request, body []byte) (*Agent, *Error) {
	s, failure := parseSignature(r.Header)
	if failure != nil {
		return nil, failure
	}
	if failure := s.checkCoverage(requiredComponents(r.Header, len(body) > 0), v.strict); failure != nil {
		return nil, failure
	}
	if failure := s.checkTime(v.now()); failure != nil {
		return nil, failure
	}
	key, id, failure := v.resolveKey(s.key)
	if failure != nil {
		return nil, failure
	}
	agent, failure := v.verifyMessage(r, s, key)
	if failure != nil {
		return nil, failure
	}
	if failure := checkDigests(r.Header, s, body); failure != nil {
		return nil, failure
	}
	v.keys.ContainsOrAdd(id, key)
	// The issuer comes last, so that only a sound request can cause a fetch.
	if key.token != nil {
		if failure := v.name(r.Context(), agent, key.token); failure != nil {
			return nil, failure
		}
	}
	return agent, nil
}

func (v *Verifier) verifyMessage(r *http.Request, s *signature, key *presentedKey) (*Agent, *Error) {
	m := newMessage(r, v.resource.Scheme, v.resource.Host)
	if prefix := v.resource.Path; !strings.HasPrefix(m.url.Path+"/", prefix+"/") {
		m.url.Path, m.url.RawPath = prefix+m.url.Path, v.resource.EscapedPath()+m.url.EscapedPath()
	}
	base, err := m.base(s.components, s.params)
	if err != nil {
		return nil, refuse(CodeInvalidInput, "%v", err)
	}
	algorithm, ok := m.verify(s, key)
	if !ok {
		return nil, refuse(CodeInvalidSignature, "the signature does not match this request; it must be signed for %s", &v.resource)
	}
	return &Agent{
		Thumbprint: key.key.Thumbprint(),
		Algorithm:  algorithm,
		// Not from the signature, since anyone can turn one ECDSA signature into another.
		ReplayKey:   sha256.Sum256([]byte(key.key.Thumbprint() + "\n" + base)),
		ReplayUntil: time.Unix(s.created+signatureWindow+1, 0),
		Evidence:    newEvidence(r.Header, s, base, key, algorithm),
	}, nil
}

func checkDigests(h http.Header, s *signature, body []byte) *Error {
	if s.covers("content-digest") {
		if err := checkDigest(fieldValue(h["Content-Digest"]), body); err != nil {
			return refuse(CodeInvalidSignature, "the Content-Digest of the body %v", err)
		}
	}
	if s.covers("credential-digest") {
		if err := checkDigest(fieldValue(h[headerCredentialDigest]), []byte(fieldValue(h["Authorization"]))); err != nil {
			return refuse(CodeInvalidSignature, "the Credential-Digest of the Authorization header %v", err)
		}
	}
	return nil
}

// name gives the agent its token's names, and decides whether they are proven.
func (v *Verifier) name(ctx context.Context, agent *Agent, t *agentToken) *Error {
	c := t.claims
	if failure := c.checkTime(v.now()); failure != nil {
		return failure
	}
	agent.Issuer, agent.Subject = c.Issuer, c.Subject
	if t.selfSigned && c.Document == "" && v.issuers.pinned[c.Issuer] == nil {
		return nil // it points to no keys, so nobody is asked
	}
	if failure := v.issuers.vouch(ctx, t); failure != nil {
		if t.selfSigned {
			return nil
		}
		return failure
	}
	if v.revoked != nil && v.revoked(c.Issuer, c.ID) {
		return refuse(CodeRevokedJWT, "the agent token has been revoked")
	}
	agent.IssuerVerified = true
	return nil
}
