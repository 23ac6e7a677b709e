package oauth

import (
	"context"
	"encoding/json/v2"
	"errors"
	"net/url"
	"slices"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/jose"
	"github.com/colophon-mcp/colophon/internal/base/logged"
	"github.com/colophon-mcp/colophon/internal/base/throttle"
)

const (
	assertionType = "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"
	// maxAssertionLife bounds how long a jti must be remembered.
	maxAssertionLife = time.Hour
	clockSkew        = time.Minute
)

var (
	assertionAlgorithms = []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA", "Ed25519"}

	spentAssertions = throttle.Limit{Name: "uses of a client assertion", Most: 1, Window: maxAssertionLife + 2*clockSkew}
	keyFetches      = throttle.Limit{Name: "fetches of a client's keys", Most: 1, Window: minFresh}
)

// An assertion is the JWT of private_key_jwt (RFC 7523, section 3), not yet verified.
type assertion struct {
	Issuer    string   `json:"iss"`
	Subject   string   `json:"sub"`
	Audience  audience `json:"aud"`
	ID        string   `json:"jti"`
	Expires   float64  `json:"exp"`
	NotBefore float64  `json:"nbf"`

	token *jose.Token
}

type audience []string

func (a *audience) UnmarshalJSON(raw []byte) error {
	*a = audience{""}
	if json.Unmarshal(raw, &(*a)[0]) == nil {
		return nil
	}
	return json.Unmarshal(raw, (*[]string)(a))
}

func badAssertion(why string) error {
	return badClient("client_assertion", "the client assertion is not valid: %s", why)
}

// parseAssertion returns the zero assertion if the request has none.
func parseAssertion(form url.Values) (a assertion, err error) {
	if form.Get("client_assertion") == "" {
		return a, nil
	}
	if form.Get("client_assertion_type") != assertionType {
		return a, badAssertion("client_assertion_type must be " + assertionType)
	}
	token, err := jose.Parse(form.Get("client_assertion"))
	if err == nil {
		err = token.Claims(&a)
	}
	if a.token = token; err != nil {
		return a, badAssertion(err.Error())
	}
	return a, nil
}

func (s *server) verifyAssertion(ctx context.Context, c *client, a assertion) error {
	ours := []string{s.Issuer, s.Issuer + "/token", s.Issuer + prefix + "/token", s.Issuer + prefix + "/revoke", s.Issuer + deviceStartPath}
	now, skew := float64(s.Now().Unix()), clockSkew.Seconds()
	switch {
	case a.token == nil:
		return badAssertion("this client must send one")
	case a.Issuer != c.ID || a.Subject != c.ID:
		return badAssertion("iss and sub must be the client_id")
	case !slices.ContainsFunc(a.Audience, func(aud string) bool { return slices.Contains(ours, aud) }):
		return badAssertion("aud must be " + s.Issuer)
	case a.Expires < now-skew || a.NotBefore > now+skew:
		return badAssertion("it has expired, or is not valid yet")
	case a.Expires > now+maxAssertionLife.Seconds()+skew || a.ID == "":
		return badAssertion("it needs a jti, and an exp within an hour")
	}
	// An unknown key may be a new one, and a known one may have been withdrawn.
	if c.KeySetURL != "" && (!c.signed(a) || !s.Now().Before(c.freshUntil)) {
		if err := s.renewKeys(ctx, c); err != nil {
			return err
		}
	}
	if !c.signed(a) {
		return badAssertion("none of the client's keys has signed it")
	}
	err := s.throttle.Take(ctx, spentAssertions, c.ID+" "+a.ID)
	if fault.Is(err, fault.RateLimited) {
		return badAssertion("its jti has been used before")
	}
	return err
}

func (m metadata) signed(a assertion) bool {
	keys, _ := jose.ParseKeySet(m.KeySet) // none may have been fetched
	return slices.ContainsFunc(keys, func(key jose.Key) bool { return a.token.Verify(key) == nil })
}

func (s *server) renewKeys(ctx context.Context, c *client) error {
	if err := s.throttle.Take(ctx, keyFetches, c.ID); fault.Is(err, fault.RateLimited) {
		return nil
	} else if err != nil {
		return err
	}
	if fresh := s.fetchKeys(ctx, &c.metadata); !isDocument(c.ID) {
		c.freshUntil = s.Now().Add(fresh)
	}
	return s.save(ctx, c)
}

// fetchKeys replaces the keys that were last fetched, unless that fails, and says how long they stay fresh.
func (s *server) fetchKeys(ctx context.Context, m *metadata) time.Duration {
	set, header, err := s.Outbound.Get(ctx, m.KeySetURL)
	if err == nil && !usableKeys(set) {
		err = errors.New("it holds no public signing key, or is too large")
	}
	if err != nil {
		s.Log.WarnContext(ctx, "could not fetch a client's keys", "client", logged.Origin(m.ID), "error", err)
		return minFresh
	}
	m.KeySet = set
	return freshFor(header)
}
