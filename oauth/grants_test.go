package oauth_test

import (
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/oauth2"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

const deviceGrant = "urn:ietf:params:oauth:grant-type:device_code"

func TestRefreshNarrowsTheAccessToken(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		app := s.Client("").Register(nil)
		onlyReads := func(tokens servertest.Reply) {
			t.Helper()
			c := app.Using(tokens.Has("scope", "memory:read"))
			c.Call("retrieve_entities", nil).OK()
			c.Call("store", note).Refused("FORBIDDEN")
		}
		writes := func(tokens servertest.Reply) {
			t.Helper()
			app.Using(tokens.Has("scope", "memory:read memory:write")).Call("store", note).OK()
		}
		first := app.Redeem(app.Code(s.AdminTab()))
		narrow := app.Refresh(first, "scope", "memory:read offline_access")
		onlyReads(narrow)

		// A repeat gets what it asks for, and widens no token that was given out before.
		writes(app.Refresh(first).Has("refresh_token", narrow.Get("refresh_token")))
		onlyReads(narrow)

		// The refresh token has kept the scope of its connection.
		writes(app.Refresh(narrow))
		late := app.Refresh(narrow, "scope", "memory:read")
		onlyReads(late)

		app.Form("revoke", "token", late.Get("access_token")).OK()
		session(app.Using(narrow)).Refused("AUTH_INVALID")
	})
}

// typeCode sends what the form at the verification URI does.
func typeCode(tab *servertest.Tab, code string) servertest.Page {
	return tab.Get("/mcp/oauth/authorize?user_code=" + url.QueryEscape(code))
}

func TestDeviceGrantOfAStandardClient(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		server := s.Client("").Do(http.MethodGet, "/.well-known/oauth-authorization-server", nil).Contains(deviceGrant)
		registered := s.Client("").Do(http.MethodPost, "/register", M{"client_name": "Television", "grant_types": []string{deviceGrant}}).
			HasStatus(http.StatusCreated).Contains(deviceGrant).Lacks("[]").Lacks("authorization_code")
		client := oauth2.Config{
			ClientID: registered.Get("client_id"), ClientSecret: registered.Get("client_secret"), Scopes: []string{"memory:read"},
			Endpoint: oauth2.Endpoint{DeviceAuthURL: server.Get("device_authorization_endpoint"), TokenURL: server.Get("token_endpoint")},
		}
		s.Client("").NewApp(client.ClientID, "").Form("device_authorization").HasStatus(http.StatusUnauthorized).Has("error", "invalid_client")
		started, err := client.DeviceAuth(t.Context(), oauth2.SetAuthURLParam("client_secret", client.ClientSecret))
		must(t, err)

		// A sloppy hand types the code, and signs in only afterwards.
		typed := " " + strings.NewReplacer("-", " ", "o", "0", "i", "1").Replace(strings.ToLower(started.UserCode))
		s.Tab().Get(started.VerificationURI).Says("Type the code")
		typeCode(s.Tab(), typed).At("/mcp/oauth/key-auth").
			Submit("key-auth", "private_key_hex", s.RootKey()).Says("Television", started.UserCode, "An unverified app").Approve().Says("Connected")
		for _, other := range []servertest.App{s.Client("").NewApp("", ""), s.Client("").Register(nil)} {
			invalidGrant(t, other.Form("token", "grant_type", deviceGrant, "device_code", started.DeviceCode))
		}
		token, err := client.DeviceAccessToken(t.Context(), started)
		must(t, err)
		s.Client(token.AccessToken).Call("retrieve_entities", nil).OK()
		s.Client(token.AccessToken).Call("store", note).Refused("FORBIDDEN")

		// Its approval keeps the client from being forgotten.
		s.Advance(40 * 24 * time.Hour)
		must(t, s.App.DB.Purge(t.Context(), s.Now()))
		_, err = client.TokenSource(t.Context(), &oauth2.Token{RefreshToken: token.RefreshToken}).Token()
		must(t, err)
	})
}

func TestUserCodesCannotBeGuessed(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	s.NewUser("eve", "writer")
	code := s.Client("").NewApp("colophon-cli", "").Form("device_authorization", "client_name", "Desk").OK().Get("user_code")
	for _, guess := range []string{code, "AAAA-AAAA"} {
		typeCode(s.Tab(), guess).At("/mcp/oauth/key-auth").Lacks("Desk")
	}
	eve, owner := s.Tab().SignIn("eve"), s.AdminTab()
	for _, guess := range []string{"-", "%", "\x00", "é", code[:8], code + "A", "<b>", "AAAA-AAAA", "AAAA-AAAB", strings.Repeat("A", 900)} {
		typeCode(eve, guess).Is(http.StatusBadRequest).Says("mistyped")
	}
	typeCode(eve, code).Is(http.StatusTooManyRequests).Lacks("Desk")
	for range 11 {
		typeCode(owner, code).Says("Desk")
	}
	typeCode(owner, code).Approve().Says("Connected")
	typeCode(owner, code).Is(http.StatusBadRequest)
}

func TestDeviceGrantBorrowsNoSitesName(t *testing.T) {
	t.Parallel()
	web := newSite(t)
	s := servertest.Start(t, web.settings...)
	s.Client("").NewApp(web.publish("/redirects.json", nil), "").Form("device_authorization").Has("error", "unauthorized_client")

	app := s.Client("").NewApp(web.publish("/device.json", M{"grant_types": []string{deviceGrant}}), "")
	app.Form("device_authorization", "resource", "https://other.example/mcp").Has("error", "invalid_target")
	started := app.Form("device_authorization").OK()
	s.AdminTab().Get(started.Get("verification_uri_complete")).Says("An unverified app").Lacks(web.Listener.Addr().String()).Approve()
	session(app.Using(app.Form("token", "grant_type", deviceGrant, "device_code", started.Get("device_code")))).OK()
}

func TestReverseDomainRedirects(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	user := s.AdminTab()
	var app servertest.App
	for _, uri := range []string{"com.example.app:/oauth2redirect/colophon", "org.example-2.App://callback"} {
		app = s.Client("").Register(M{"redirect_uris": []string{uri}})
		page := user.Get(app.Link()).Says("The app that opens").Approve()
		if to := page.Header.Get("Location"); !strings.HasPrefix(to, uri+"?code=") {
			t.Fatalf("the app was sent to %s", to)
		}
		app.Redeem(page.Away().Query().Get("code")).OK()
		user.Get(app.Link("redirect_uri", "com.other.app:/oauth2redirect/colophon")).Is(http.StatusBadRequest)
	}
	s.Restart("COLOPHON_OAUTH_ALLOWED_REDIRECTS=loopback https:")
	user.Get(app.Link()).Is(http.StatusBadRequest)
	s.Restart("COLOPHON_OAUTH_ALLOWED_REDIRECTS=reverse-domain")
	user.Get(app.Link()).Says("Approve")
}

func TestClientListsSeveralWaysToAuthenticate(t *testing.T) {
	t.Parallel()
	web, key, stranger := newSite(t), newSigner(t), newSigner(t)
	s := servertest.Start(t, web.settings...)
	user, keys := s.AdminTab(), web.put("/keys", key.set)
	both := []string{"none", "private_key_jwt"}
	for name, c := range map[string]struct {
		first      any
		listed     any
		mayBeEmpty bool
	}{
		"key-first":     {"private_key_jwt", both, true},
		"none-first":    {"none", both, true},
		"only-the-list": {nil, both, true},
		"unknown-first": {"tls_client_auth", both, true},
		"only-the-key":  {nil, both[1:], false},
		"no-list":       {"private_key_jwt", "none", false},
	} {
		app := s.Client("").NewApp(web.publish("/"+name, M{
			"token_endpoint_auth_method": c.first, "token_endpoint_auth_methods_supported": c.listed, "jwks_uri": keys,
		}), "http://localhost/callback")
		app.Redeem(app.Code(user), stranger.proof(s, app.ID, nil)...).Has("error", "invalid_client")
		app.Redeem(app.Code(user), key.proof(s, app.ID, nil)...).OK()
		if bare := app.Redeem(app.Code(user)); bare.IsError == c.mayBeEmpty {
			t.Errorf("%s, without an assertion: %v", name, bare)
		}
	}

	// A secret is never optional.
	app := s.Client("").Register(M{"token_endpoint_auth_method": "client_secret_post", "token_endpoint_auth_methods_supported": both})
	app.Redeem(app.Code(user), "client_secret", "").Has("error", "invalid_client")

	// Pinned, such a document does without the keys that it cannot fetch.
	file, pinned := filepath.Join(t.TempDir(), "pinned.json"), s.Client("").NewApp(web.URL+"/pinned", "http://localhost/callback")
	must(t, os.WriteFile(file, []byte(`{"client_id":"`+pinned.ID+`","redirect_uris":["http://localhost/callback"],"jwks_uri":"`+keys+
		`","token_endpoint_auth_methods_supported":["none","private_key_jwt"]}`), 0o600))
	s.Restart("COLOPHON_OAUTH_PINNED_CLIENTS=" + file)
	session(pinned.Connect(user)).OK()
}
