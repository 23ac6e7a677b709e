package oauth_test

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

type M = servertest.M

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func session(c servertest.Client) servertest.Reply { return c.Do(http.MethodGet, "/session", nil) }

func invalidGrant(t *testing.T, r servertest.Reply) {
	t.Helper()
	r.HasStatus(http.StatusBadRequest).Has("error", "invalid_grant").Lacks("access_token")
}

var note = M{"entities": []M{{"entity_type": "note", "name": "One"}}}

func TestCodeFlow(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		app := s.Client("").Register(M{"client_name": " Desk\u202e <b>app\n"})
		state := "a b+c&d=é\r\n" + strings.Repeat("x", 3000)
		page := s.Tab().Get(app.Link("state", state, "unknown", "ignored")).At("/mcp/oauth/key-auth").
			Submit("key-auth", "private_key_hex", s.RootKey()).Says("Desk <b>app", "An unverified app", "A program on this computer")
		if policy := page.Header.Get("Content-Security-Policy"); strings.Contains(policy, "form-action") ||
			!strings.Contains(policy, "frame-ancestors 'none'") || page.Header.Get("Cross-Origin-Opener-Policy") != "" {
			t.Errorf("the approval page has the headers %v", page.Header)
		}
		back := page.Approve().Is(http.StatusSeeOther).Away().Query()
		if back.Get("state") != state || back.Get("iss") != s.URL {
			t.Errorf("the app got back %v", back)
		}
		tokens := app.Redeem(back.Get("code")).Has("token_type", "Bearer").Has("expires_in", "3600").Has("scope", "memory:read memory:write")
		c := app.Using(tokens)
		id := session(c).Has("credential.kind", "oauth").Has("attribution.tier", "anonymous").Get("attribution.connection_id")
		c.Tool("store", note).OK()
		c.Call("create-api-key", M{"key": M{"name": "wider"}}).Refused("FORBIDDEN")
		c.Do(http.MethodGet, "/mcp/oauth/connections", nil).Has("connections.0.connection_id", id).Has("connections.0.client_name", "Desk <b>app")

		for _, notAToken := range []string{id, back.Get("code"), tokens.Get("refresh_token")} {
			session(s.Client(notAToken)).HasStatus(http.StatusUnauthorized)
		}
		session(s.Client("").With("X-Connection-Id", id)).HasStatus(http.StatusUnauthorized)
		for _, secret := range []string{back.Get("code"), tokens.Get("refresh_token"), c.Token} {
			s.HoldsNo(secret)
		}

		s.Advance(time.Hour)
		if challenge := session(c).Refused("AUTH_EXPIRED").Header.Get("WWW-Authenticate"); !strings.Contains(challenge, `error="invalid_token"`) {
			t.Errorf("the challenge is %s", challenge)
		}
		c = app.Using(app.Refresh(tokens))
		c.Do(http.MethodDelete, "/mcp/oauth/connections/"+id, nil).HasStatus(http.StatusNoContent)
		session(c).Refused("AUTH_INVALID")
	})
}

func TestCodeIsBound(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		app, other, user := s.Client("").Register(nil), s.Client("").Register(nil), s.AdminTab()
		code := app.Code(user)
		app.Redeem(code, "code_verifier", "").Has("error", "invalid_request")
		app.Redeem(code, "client_id", "").Has("error", "invalid_client")
		app.Redeem(code, "resource", "https://other.example/mcp").Has("error", "invalid_target")
		for _, change := range [][]string{
			{"code_verifier", other.Verifier}, {"code_verifier", "short"}, {"client_id", other.ID},
			{"redirect_uri", "http://127.0.0.1:2/back"}, {"code", code + "x"},
		} {
			invalidGrant(t, app.Redeem(code, change...))
		}

		// None of that has spent it, and only a replay that is right in all else ends what it gave.
		tokens := app.Redeem(code)
		invalidGrant(t, app.Redeem(code, "code_verifier", other.Verifier))
		session(app.Using(tokens)).OK()
		invalidGrant(t, app.Redeem(code))
		session(app.Using(tokens)).Refused("AUTH_INVALID")
		invalidGrant(t, app.Refresh(tokens))

		code = app.Code(user)
		if won := servertest.Race(16, func(int) servertest.Reply { return app.Redeem(code) }); len(won) != 1 {
			t.Errorf("a raced code was spent %d times", len(won))
		}

		code = app.Code(user)
		s.Advance(10 * time.Minute)
		invalidGrant(t, app.Redeem(code))

		ada := s.NewUser("ada", "writer")
		code = app.Code(s.Tab().SignIn("ada"))
		s.Admin().Call("disable-user", M{"user_id": ada.UserID}).OK()
		invalidGrant(t, app.Redeem(code))
	})
}

func TestRefresh(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		app := s.Client("").Register(nil)
		first := app.Redeem(app.Code(s.AdminTab())).OK()
		invalidGrant(t, s.Client("").Register(nil).Refresh(first))

		all := servertest.Race(20, func(int) servertest.Reply { return app.Refresh(first) })
		if len(all) != 20 || all[0].Get("refresh_token") == first.Get("refresh_token") {
			t.Fatalf("%d of 20 refreshes succeeded: %v", len(all), all)
		}
		for _, second := range all {
			session(app.Using(second.Has("refresh_token", all[0].Get("refresh_token")))).OK()
		}

		// A straggler gets the newest token, and not one that has been spent since.
		third := app.Refresh(all[0]).OK()
		s.Restart()
		s.Advance(100 * time.Second)
		app.Refresh(first).Has("refresh_token", third.Get("refresh_token"))

		s.Advance(21 * time.Second)
		invalidGrant(t, app.Refresh(first))
		invalidGrant(t, app.Refresh(third))
		session(app.Using(third)).Refused("AUTH_INVALID")
	})
}

func TestOnlyIdleConnectionsAndUnusedClientsExpire(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		app, unused, user := s.Client("").Register(nil), s.Client("").Register(nil), s.AdminTab()
		busy, idle := app.Redeem(app.Code(user)), app.Redeem(app.Code(user))
		for range 2 {
			s.Advance(100 * 24 * time.Hour)
			must(t, s.App.DB.Purge(t.Context(), s.Now()))
			busy = app.Refresh(busy).OK()
		}
		invalidGrant(t, app.Refresh(idle))
		s.Tab().Get(unused.Link()).Is(http.StatusBadRequest).Says("invalid_client")
	})
}

func TestRevocation(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	app, user := s.Client("").Register(nil), s.AdminTab()
	for _, kind := range []string{"access_token", "refresh_token"} {
		tokens := app.Redeem(app.Code(user))
		invalidGrant(t, s.Client("").Register(nil).Form("revoke", "token", tokens.Get(kind)))
		session(app.Using(tokens)).OK()
		app.Form("revoke", "token", tokens.Get(kind)).OK()
		session(app.Using(tokens)).Refused("AUTH_INVALID")
		invalidGrant(t, app.Refresh(tokens))
	}
	app.Form("revoke", "token", "unknown").OK()
	app.Form("revoke").Has("error", "invalid_request")
}

func TestAuthorizationRefusals(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	app, user := s.Client("").Register(nil), s.AdminTab()
	for code, changes := range map[string][][]string{
		"invalid_request":           {{"code_challenge", ""}, {"code_challenge_method", "plain"}, {"code_challenge_method", ""}, {"code_challenge", "short"}},
		"unsupported_response_type": {{"response_type", "token"}},
		"invalid_target":            {{"resource", "https://other.example/mcp"}, {"resource", s.URL + "/other"}},
	} {
		for _, change := range changes {
			if back := user.Get(app.Link(change...)).Away().Query(); back.Get("error") != code || back.Get("state") != "some state" || back.Has("code") {
				t.Errorf("%q gave %v, want %s", change, back, code)
			}
		}
	}
	for _, resource := range []string{s.URL, s.URL + "/", s.URL + "/mcp", s.URL + "/mcp/", strings.ToUpper(s.URL) + "/mcp"} {
		user.Get(app.Link("resource", resource)).Says("Approve")
	}
	for _, link := range []string{
		app.Link("client_id", ""), app.Link("client_id", "nobody"), app.Link("client_id", "a\x00b"), app.Link("client_id", "colophon-cli"),
		app.Link("redirect_uri", "https://other.example/back"), app.Link("redirect_uri", "http://127.0.0.1:1/back/more"),
		app.Link("redirect_uri", "http://127.0.0.1:1/back?x=1"), app.Link("redirect_uri", "http://127.0.0.1:1@other.example/back"),
		app.Link("redirect_uri", "http://127.0.0.1.other.example/back"), app.Link() + "&redirect_uri=https://other.example", app.Link() + "&%zz",
	} {
		user.Get(link).Is(http.StatusBadRequest).Says("This app cannot connect")
	}

	// A site that nobody has approved cannot use us to redirect strangers.
	site := s.Client("").Register(M{"redirect_uris": []string{"https://site.example/back"}})
	s.Tab().Get(site.Link("code_challenge", "")).Is(http.StatusBadRequest).Says("PKCE is required")

	if back := user.Get(app.Link()).Submit("/authorize", "decision", "deny").Away().Query(); back.Get("error") != "access_denied" || back.Has("code") {
		t.Errorf("a denial gave %v", back)
	}
	for _, next := range []string{"https://other.example", "//other.example", `/\other.example`, "/\t/other.example"} {
		s.Tab().Get("/mcp/oauth/key-auth?next="+url.QueryEscape(next)).Submit("key-auth", "private_key_hex", s.RootKey(), "next", next).At("/").Is(http.StatusOK)
	}
}

func TestForgedApproval(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	s.NewUser("eve", "writer")
	app, user, eve := s.Client("").Register(nil), s.AdminTab(), s.Tab().SignIn("eve")
	user.Get(app.Link("decision", "approve")).Is(http.StatusOK).Says("Approve")

	action, hers := eve.Get(app.Link()).Form("/authorize")
	hers.Set("decision", "approve")
	user.Post(action, hers).Is(http.StatusForbidden)
	s.Tab().Post(action, hers).Is(http.StatusForbidden)
	user.Get(app.Link()).Approve("csrf_token", "").Is(http.StatusForbidden)

	// Nor can a user give what is not theirs.
	user.Get(app.Link()).Approve("library", hers.Get("library")).Is(http.StatusBadRequest)
	user.Get(app.Link()).Approve("peer", "*").Is(http.StatusBadRequest)
	user.Get(app.Link()).Approve("library", "").Is(http.StatusBadRequest).Says("at least one library")

	var approved int
	must(t, s.App.DB.Row(t.Context(), `SELECT COUNT(*) FROM connections`).Scan(&approved))
	if approved != 0 {
		t.Errorf("%d connections were made", approved)
	}
}

func TestApprovalNarrows(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	s.Admin().Do(http.MethodPost, "/library/api/workspaces/", M{"workspace_id": "lab", "name": "Lab"}).OK()
	shared := s.Admin().Call("list_libraries", M{"workspace": "lab"}).OK().Get("libraries.0.uid")
	app, user := s.Client("").Register(M{"scope": "memory:read"}), s.AdminTab()

	session(app.Connect(user)).Has("libraries.#", "2").Has("eligible_for_trusted_writes", "true")
	session(app.Connect(user, "library", shared)).Has("libraries.#", "1").Has("libraries.0.uid", shared)

	ticked := app.Redeem(app.Code(user, "read_only", "on"))
	asked := app.Redeem(user.Get(app.Link("scope", "openid memory:read")).Approve("read_only", "").Away().Query().Get("code"))
	for _, tokens := range []servertest.Reply{ticked, asked} {
		wider := app.Refresh(tokens, "scope", "memory:read memory:write").Has("scope", "memory:read")
		app.Using(wider).Call("store", note).Refused("FORBIDDEN")
	}
	app.Redeem(user.Get(app.Link("scope", "claudeai")).Approve().Away().Query().Get("code")).Has("scope", "memory:read memory:write")

	s.NewUser("rita", "reader")
	app.Redeem(app.Code(s.Tab().SignIn("rita"), "read_only", "")).Has("scope", "memory:read")
}

func TestConnectionFlow(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		cli, user := s.Client("").NewApp("", ""), s.AdminTab()
		initiate := func() servertest.Reply {
			return cli.Do(http.MethodPost, "/mcp/oauth/initiate", M{"connection_id": "desk-1", "client_name": "Desk"})
		}
		status := func(want string) {
			t.Helper()
			cli.Do(http.MethodGet, "/mcp/oauth/status?connection_id=desk-1", nil).Has("status", want).Lacks("token")
		}
		collect := func(secret string) servertest.Reply {
			return cli.Form("token", "grant_type", "urn:ietf:params:oauth:grant-type:device_code", "device_code", secret)
		}
		status("expired")
		won := servertest.Race(8, func(int) servertest.Reply { return initiate() })
		if len(won) != 1 {
			t.Fatalf("the id was given out %d times", len(won))
		}
		started := won[0].Has("connectionId", "desk-1").Has("expires_in", "600")
		secret, link := started.Get("device_code"), started.Get("authUrl")
		status("pending")
		collect(secret).HasStatus(http.StatusBadRequest).Has("error", "authorization_pending")

		user.Get(link).Says(started.Get("user_code"), "Desk").Lacks(secret).Approve().Says("Connected")
		user.Get(link).Is(http.StatusNotFound)
		status("active")
		s.Admin().Do(http.MethodGet, "/mcp/oauth/connections", nil).Has("connections.0.connection_id", "desk-1")
		initiate().HasStatus(http.StatusConflict)
		for _, other := range []string{"desk-1", started.Get("user_code"), link[strings.Index(link, "=")+1:]} {
			collect(other).Has("error", "expired_token")
		}
		if won = servertest.Race(8, func(int) servertest.Reply { return collect(secret) }); len(won) != 1 {
			t.Fatalf("the tokens were collected %d times", len(won))
		}
		session(cli.Using(cli.Refresh(won[0]))).Has("attribution.connection_id", "desk-1")
		s.Advance(11 * time.Minute)
		initiate().HasStatus(http.StatusConflict)

		// Revoking frees the id, and so do a denial and ten minutes.
		s.NewUser("eve", "writer").Do(http.MethodDelete, "/mcp/oauth/connections/desk-1", nil).Refused("NOT_FOUND")
		s.Admin().Do(http.MethodDelete, "/mcp/oauth/connections/desk-1", nil).OK()
		started = initiate().OK()
		user.Get(started.Get("authUrl")).Submit("/authorize", "decision", "deny").Says("Denied")
		collect(started.Get("device_code")).Has("error", "access_denied")
		started = initiate().OK()
		s.Advance(10 * time.Minute)
		user.Get(started.Get("authUrl")).Is(http.StatusNotFound)
		collect(started.Get("device_code")).Has("error", "expired_token")
		initiate().OK()

		for _, bad := range []any{M{"connection_id": "a b"}, M{"connection_id": 7}, M{"connection_id": "conn_x"}, "{", "[]"} {
			cli.Do(http.MethodPost, "/mcp/oauth/initiate", bad).HasStatus(http.StatusBadRequest).Has("error", "invalid_request")
		}
	})
}
