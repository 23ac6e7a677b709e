package oauth_test

import (
	"encoding/json/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oauth2-proxy/mockoidc"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

// A provider is mockoidc, with switches for its token endpoint.
type provider struct {
	*mockoidc.MockOIDC
	down, removed, noRefresh atomic.Bool
	refreshToken             atomic.Value
}

func newProvider(t *testing.T) *provider {
	mock, err := mockoidc.NewServer(nil)
	must(t, err)
	p := &provider{MockOIDC: mock}
	p.AccessTTL, p.RefreshTTL = 24*time.Hour, 24*time.Hour
	must(t, p.AddMiddleware(p.meddle))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	must(t, p.Start(listener, nil))
	t.Cleanup(func() { _ = p.Server.Close() })
	return p
}

func (p *provider) meddle(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case p.down.Load():
			http.Error(w, "down", http.StatusBadGateway)
		case r.URL.Path != mockoidc.TokenEndpoint:
			next.ServeHTTP(w, r)
		case p.removed.Load():
			w.Header().Set("Content-Type", "application/json")
			w.WriteHeader(http.StatusBadRequest)
			_ = json.MarshalWrite(w, M{"error": "invalid_grant"})
		default:
			real, reply := httptest.NewRecorder(), M{}
			next.ServeHTTP(real, r)
			_ = json.Unmarshal(real.Body.Bytes(), &reply)
			if token, ok := reply["refresh_token"]; ok {
				p.refreshToken.Store(token)
			}
			if delete(reply, "expires_in"); p.noRefresh.Load() { // the mock gives it in nanoseconds
				delete(reply, "refresh_token")
			}
			w.Header().Set("Content-Type", "application/json")
			w.WriteHeader(real.Code)
			_ = json.MarshalWrite(w, reply)
		}
	})
}

func (p *provider) settings(more ...string) []string {
	return append([]string{
		"COLOPHON_UPSTREAM_ISSUER=" + p.Issuer(), "COLOPHON_UPSTREAM_CLIENT_ID=" + p.ClientID,
		"COLOPHON_UPSTREAM_CLIENT_SECRET=" + p.ClientSecret, "COLOPHON_UPSTREAM_NAME=Acme",
	}, more...)
}

// visit signs in at the provider, and returns the callback that it sends the browser to.
func (p *provider) visit(page *url.URL, subject, email string) string {
	p.QueueUser(&mockoidc.MockUser{Subject: subject, Email: email, EmailVerified: !strings.HasPrefix(email, "unverified")})
	redirects := &http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	resp, err := redirects.Get(page.String())
	if err != nil {
		return err.Error()
	}
	_ = resp.Body.Close()
	return resp.Header.Get("Location")
}

func (p *provider) signIn(tab *servertest.Tab, from, subject, email string) servertest.Page {
	return tab.Get(p.visit(tab.Get(from).Click("Continue with Acme").Away(), subject, email))
}

func TestUpstreamSignIn(t *testing.T) {
	t.Parallel()
	servertest.EachDatabase(t, func(t *testing.T, database string) {
		p := newProvider(t)
		s := servertest.Start(t, p.settings(database, "COLOPHON_UPSTREAM_ALLOW=@Acme.example")...)
		app, tab := s.Client("").Register(nil), s.Tab()
		approval := p.signIn(tab, app.Link("state", strings.Repeat("s", 4000)), "1", "ada@acme.example").Says("ada@acme.example")
		tokens := app.Redeem(approval.Approve().Away().Query().Get("code"))
		ada := session(app.Using(tokens)).Has("eligible_for_trusted_writes", "true").Get("user_id")
		s.HoldsNo(p.refreshToken.Load().(string))
		key := s.Admin().NewToken(M{"user_id": ada})

		// The subject is the link, whatever the address has become.
		p.signIn(s.Tab(), "/", "1", "renamed@other.example").Is(http.StatusOK).Says("ada@acme.example")
		p.signIn(s.Tab(), "/", "2", "ada@acme.example").Is(http.StatusConflict)

		p.down.Store(true)
		tokens = app.Refresh(tokens).OK()
		p.down.Store(false)
		tokens = app.Refresh(tokens).OK()

		p.removed.Store(true)
		invalidGrant(t, app.Refresh(tokens))
		session(app.Using(tokens)).Refused("AUTH_INVALID")
		session(key).Refused("AUTH_INVALID")
		tab.Get("/").At("/mcp/oauth/key-auth")

		// Back at the provider, her user token works again. It is watched without any refresh of ours.
		p.removed.Store(false)
		p.signIn(tab, "/", "1", "ada@acme.example").Is(http.StatusOK)
		p.removed.Store(true)
		must(t, s.App.Upstream.VouchForIdle(t.Context()))
		session(key).OK()
		s.Advance(61 * time.Minute)
		must(t, s.App.Upstream.VouchForIdle(t.Context()))
		session(key).Refused("AUTH_INVALID")
	})
}

func TestWhoMayJoin(t *testing.T) {
	t.Parallel()
	p := newProvider(t)
	p.down.Store(true)
	s := servertest.Start(t, p.settings()...)
	s.Tab().Get("/").Click("Continue with Acme").Is(http.StatusServiceUnavailable).Says("not possible just now")
	p.down.Store(false)
	p.signIn(s.Tab(), "/", "1", "ada@acme.example").Is(http.StatusForbidden)

	s.Admin().Call("create-workspace", M{"workspace_record": M{"id": "guests"}}).OK()
	s.Restart("COLOPHON_UPSTREAM_ALLOW=acme.example, kim@other.example", "COLOPHON_UPSTREAM_ROLE=reader", "COLOPHON_UPSTREAM_WORKSPACE=guests")
	for _, email := range []string{
		"unverified@acme.example", "eve@other.example", "eve@notacme.example", "eve@sub.acme.example", "eve@x@acme.example", "\u212aim@other.example", "acme.example", "",
	} {
		p.signIn(s.Tab(), "/", "2", email).Is(http.StatusForbidden)
	}
	p.signIn(s.Tab(), "/", "3", "Kim@Other.example").Is(http.StatusOK)
	s.Admin().Call("list-users", nil).Has("users.#", "2").Has("users.1.roles", `["reader"]`).Has("users.1.workspace", "guests")
}

func TestUpstreamCallbackIsBound(t *testing.T) {
	t.Parallel()
	p := newProvider(t)
	s := servertest.Start(t, p.settings("COLOPHON_UPSTREAM_ALLOW=acme.example")...)
	begin := func(tab *servertest.Tab, namesAndValues ...string) string {
		page := tab.Get("/mcp/oauth/upstream?next=//other.example").Away()
		query := page.Query()
		if query.Get("code_challenge_method") != "S256" || query.Get("nonce") == "" {
			t.Errorf("the provider was sent %v", query)
		}
		if len(namesAndValues) > 0 {
			query.Set(namesAndValues[0], namesAndValues[1])
		}
		page.RawQuery = query.Encode()
		return p.visit(page, "1", "ada@acme.example")
	}
	tab := s.Tab()
	s.Tab().Get(begin(tab)).Is(http.StatusBadRequest).Says("another browser")
	tab.Get(begin(tab, "state", "another")).Is(http.StatusBadRequest)
	tab.Get(begin(tab, "nonce", "another")).Is(http.StatusUnauthorized)
	tab.Get(begin(tab, "code_challenge", strings.Repeat("A", 43))).Is(http.StatusBadRequest)
	late := begin(tab)
	s.Advance(10 * time.Minute)
	tab.Get(late).Is(http.StatusBadRequest)
	s.Admin().Call("list-users", nil).Has("users.#", "1")

	// Without a refresh token, the provider is asked once more, for consent.
	p.noRefresh.Store(true)
	again := tab.Get(begin(tab)).Away()
	if again.Query().Get("prompt") != "consent" {
		t.Errorf("the second request is %s", again)
	}
	callback := p.visit(again, "1", "ada@acme.example")
	tab.Get(callback).At("/").Is(http.StatusOK)
	tab.Get(callback).Is(http.StatusBadRequest)
}
