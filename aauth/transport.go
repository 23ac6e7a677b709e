package aauth

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/jose"
)

// Transport is an [http.RoundTripper] that signs every request. It covers the
// method, authority, path, body and the query beside a body, binds the Authorization
// header by its digest, and adds a nonce. So it must come after whatever sets that
// header: use it as the base of an OAuth transport, not the other way round.
//
// It is safe for concurrent use, and must not be changed or copied once used.
type Transport struct {
	// Key signs the requests.
	Key *Key
	// Token supplies agent tokens for Key. When nil, the public key is sent inline.
	Token TokenSource
	// Base sends the signed requests; [http.DefaultTransport] by default.
	Base http.RoundTripper
	// Now replaces the system's clock.
	Now func() time.Time

	mu               sync.Mutex
	signatureKey     string
	renewAt, expires time.Time
}

// RoundTrip signs a copy of the request and sends it. The body is read into memory.
func (t *Transport) RoundTrip(r *http.Request) (*http.Response, error) {
	signed := r.Clone(r.Context())
	if err := t.Sign(signed); err != nil {
		return nil, err
	}
	resp, err := cmp.Or(t.Base, http.DefaultTransport).RoundTrip(signed)
	if err == nil && t.Token != nil && tokenWasRefused(resp.Header) {
		t.mu.Lock()
		t.renewAt = time.Time{}
		t.mu.Unlock()
	}
	return resp, err
}

func tokenWasRefused(h http.Header) bool {
	value := h.Get("Signature-Error")
	return strings.Contains(value, CodeExpiredJWT) || strings.Contains(value, CodeRevokedJWT) || strings.Contains(value, CodeUnknownKey)
}

// Sign adds the signature headers to a request that something else will send.
// It reads the body and puts a copy in its place.
func (t *Transport) Sign(r *http.Request) error {
	body, err := bufferBody(r)
	if err != nil {
		return fmt.Errorf("sign request: read its body: %w", err)
	}
	signatureKey, err := t.currentSignatureKey(r.Context())
	if err != nil {
		return fmt.Errorf("sign request: %w", err)
	}
	if r.Header == nil {
		r.Header = http.Header{}
	}
	r.Header.Set("Signature-Key", signatureKey)
	if err := setDigests(r.Header, body); err != nil {
		return fmt.Errorf("sign request: %w", err)
	}
	components := requiredComponents(r.Header, len(body) > 0)
	if len(body) > 0 && r.Header.Get("Content-Type") != "" {
		components = append(components, "content-type")
	}
	if len(body) > 0 && canCover(r.URL.RawQuery) {
		// Not @query, which the draft's reference library spells wrongly.
		components = append(components, "@target-uri")
	}
	m := newMessage(r, r.URL.Scheme, cmp.Or(r.Host, r.URL.Host))
	var input, signature string
	if t.Now == nil {
		input, signature, err = m.sign(t.Key, components)
	} else {
		input, signature, err = m.signAt(t.Key, components, t.Now())
	}
	if err != nil {
		return fmt.Errorf("sign request: %w", err)
	}
	r.Header.Set("Signature-Input", input)
	r.Header.Set("Signature", signature)
	return nil
}

// canCover is true of a query that httpsign can sign and verify: a form-encoded one, in ASCII.
func canCover(query string) bool {
	_, err := url.ParseQuery(query)
	return query != "" && err == nil && isPrintableASCII(query)
}

func setDigests(h http.Header, body []byte) error {
	h.Del(headerCredentialDigest)
	credential := []byte(fieldValue(h["Authorization"]))
	for name, content := range map[string][]byte{headerCredentialDigest: credential, "Content-Digest": body} {
		if len(content) == 0 {
			continue
		}
		digest, err := digestField(content)
		if err != nil {
			return err
		}
		h.Set(name, digest)
	}
	return nil
}

func bufferBody(r *http.Request) ([]byte, error) {
	if r.Body == nil || r.Body == http.NoBody {
		return nil, nil
	}
	body, err := io.ReadAll(r.Body)
	if err := errors.Join(err, r.Body.Close()); err != nil {
		return nil, err
	}
	r.ContentLength = int64(len(body))
	r.GetBody = func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(body)), nil }
	r.Body = io.NopCloser(bytes.NewReader(body))
	return body, nil
}

// currentSignatureKey returns the Signature-Key header, renewing its token when most of its life has gone.
func (t *Transport) currentSignatureKey(ctx context.Context) (string, error) {
	if t.Key == nil {
		return "", errors.New("the transport has no Key")
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	var err error
	now := clock(t.Now)()
	switch {
	case t.Token == nil && t.signatureKey == "":
		t.signatureKey, err = inlineSignatureKey(t.Key)
	case t.Token != nil && !now.Before(t.renewAt):
		// While the old token lasts, a provider's outage stops nothing.
		if err = t.renew(ctx, now); now.Before(t.expires) {
			err = nil
		}
	}
	return t.signatureKey, err
}

func (t *Transport) renew(ctx context.Context, now time.Time) error {
	token, err := t.Token(ctx)
	if err != nil {
		return fmt.Errorf("get an agent token: %w", err)
	}
	token = strings.TrimSpace(token)
	jwt, err := jose.Parse(token)
	if err != nil {
		return fmt.Errorf("agent token: %w", err)
	}
	var c claims
	if err := jwt.Claims(&c); err != nil {
		return fmt.Errorf("agent token: %w", err)
	}
	if key, err := jose.ParseKey(c.Confirmation.Key); err != nil || key.Thumbprint() != t.Key.Thumbprint() {
		return fmt.Errorf("the agent token's cnf.jwk is not the %v that signs", t.Key)
	}
	expires := time.Unix(int64(c.Expires), 0)
	if !now.Before(expires) {
		return errors.New("the agent token has expired, or has no exp")
	}
	t.signatureKey = fmt.Sprintf(`%s=%s;jwt="%s"`, label, schemeToken, token)
	t.expires, t.renewAt = expires, now.Add(expires.Sub(now)/5*4)
	return nil
}

func inlineSignatureKey(key *Key) (string, error) {
	jwk, err := key.PublicJWK()
	if err != nil {
		return "", err
	}
	var members map[string]string
	if err := json.Unmarshal(jwk, &members); err != nil {
		return "", err
	}
	header := label + "=" + schemeInline
	for _, name := range inlineMembers {
		if value, ok := members[name]; ok {
			header += fmt.Sprintf(";%s=%q", name, value)
		}
	}
	return header, nil
}
