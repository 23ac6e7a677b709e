package oauth

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/connection"
)

const (
	codeGrant    = "authorization_code"
	refreshGrant = "refresh_token"
	deviceGrant  = "urn:ietf:params:oauth:grant-type:device_code"
)

var grantTypes = []string{codeGrant, refreshGrant, deviceGrant}

// refreshHold delays the reply to a refresh, so that the client's other calls with the old
// token get their 401 first. The TypeScript SDK fails a call whose 401 comes just after a refresh.
const refreshHold = 300 * time.Millisecond

// token is RFC 6749, sections 4.1.3 and 6.
func (s *server) token(w http.ResponseWriter, r *http.Request) (int, any, error) {
	t, err := s.grant(w, r)
	// A client that waits for its user asks every second.
	if err == nil || problemOf(err).Code != connection.ErrPending.Reason {
		s.record(r, "oauth-token", t.Connection, err)
	}
	return http.StatusOK, struct {
		Access    string `json:"access_token"`
		Type      string `json:"token_type"`
		ExpiresIn int64  `json:"expires_in"`
		Refresh   string `json:"refresh_token"`
		Scope     string `json:"scope"`
	}{t.Access, "Bearer", int64(t.ExpiresIn / time.Second), t.Refresh, grantedScope(t.ReadOnly)}, err
}

func (s *server) grant(w http.ResponseWriter, r *http.Request) (t connection.Tokens, err error) {
	form, err := readParameters(w, r)
	if err = cmp.Or(err, required(form, "grant_type"), s.checkResource(form)); err != nil {
		return t, err
	}
	spend := map[string]func(context.Context, *client, url.Values) (connection.Tokens, error){
		codeGrant: s.redeem, refreshGrant: s.refresh, deviceGrant: s.collect,
	}[form.Get("grant_type")]
	if spend == nil {
		return t, refuse("unsupported_grant_type", "grant_type must be one of: %s", strings.Join(grantTypes, ", "))
	}
	c, err := s.authenticate(r, form)
	if err != nil {
		return t, err
	}
	return spend(r.Context(), c, form)
}

func (s *server) redeem(ctx context.Context, c *client, form url.Values) (t connection.Tokens, err error) {
	if c.ID == builtInClient {
		return t, badClient("no_client", "client_id is missing")
	}
	challenge, err := challengeOf(form.Get("code_verifier"))
	if err := cmp.Or(required(form, "code", "code_verifier"), err); err != nil {
		return t, err
	}
	return s.Connections.Redeem(ctx, c.ID, form.Get("code"), connection.Binding{RedirectURI: form.Get("redirect_uri"), Challenge: challenge})
}

func (s *server) refresh(ctx context.Context, c *client, form url.Values) (t connection.Tokens, err error) {
	if err := required(form, "refresh_token"); err != nil {
		return t, err
	}
	t, err = s.Connections.Refresh(ctx, c.ID, form.Get("refresh_token"), asksOnlyToRead(form.Get("scope")), func(ctx context.Context, userID string) error {
		if s.Upstream == nil {
			return nil
		}
		return s.Upstream.Vouch(ctx, userID)
	})
	if err == nil {
		time.Sleep(refreshHold)
	}
	return t, err
}
