package api_test

import (
	"encoding/base64"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func iam(c servertest.Client, operation string, fields M) servertest.Reply {
	request := M{"operation": operation}
	for name, value := range fields {
		request[name] = value
	}
	return c.Do("POST", "/api/v1/iam", request)
}

func login(s *servertest.Server, username, password string) servertest.Reply {
	return s.Client("").Do("POST", "/api/v1/auth/login", M{"username": username, "password": password})
}

func masked(t *testing.T, r servertest.Reply, status int) {
	t.Helper()
	want := map[int]string{401: `{"error":"auth failure"}`, 403: `{"error":"access denied"}`}[status]
	if string(r.HasStatus(status).Body) != want {
		t.Errorf("%s\nwant %s", r, want)
	}
	if challenge := r.Header.Get("WWW-Authenticate"); status == 401 && !strings.HasPrefix(challenge, "Bearer resource_metadata=") {
		t.Errorf("challenge %q", challenge)
	}
}

func TestIAMOperations(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		admin, acme := s.Admin(), M{"workspace_record": M{"id": "acme", "name": "Acme"}}
		iam(admin, "create-workspace", acme).Has("workspace.enabled", "true")
		iam(admin, "create-workspace", acme).HasStatus(409).Has("error.type", "duplicate")
		iam(admin, "create-workspace", M{"workspace_record": M{"id": "_x"}}).HasStatus(400).Has("error.type", "invalid-argument")
		iam(admin, "update-workspace", M{"workspace_record": M{"id": "acme", "name": "ACME"}}).OK()
		iam(admin, "get-workspace", acme).Has("workspace.name", "ACME")
		iam(admin, "list-workspaces", nil).Has("workspaces.#", "2")

		user := func(name, password string) M {
			return M{"workspace": "acme", "user": M{"username": name, "password": password, "roles": []string{"writer"}}}
		}
		iam(admin, "create-user", user("ada", "short")).HasStatus(400).Has("error.type", "weak-password")
		ada := M{"user_id": iam(admin, "create-user", user("ada", servertest.Password)).OK().Lacks("argon2").Lacks("horse").Get("user.id")}
		iam(admin, "create-user", user(" ADA", "")).Has("error.type", "duplicate")
		iam(admin, "list-users", M{"workspace": "acme"}).Has("users.#", "1")
		iam(admin, "get-user", M{"user_id": "nobody"}).HasStatus(404).Has("error.type", "not-found")
		iam(admin, "get-user", M{"user_id": "ada", "workspace": "default"}).Has("error.type", "operation-not-permitted")
		iam(admin, "update-user", M{"user_id": "ada", "user": M{"email": "ada@example.com"}}).Has("user.roles", `["writer"]`)
		iam(admin, "update-user", M{"user_id": "ada", "user": M{"password": servertest.Password}}).Has("error.type", "invalid-argument")
		iam(admin, "create-usr", nil).HasStatus(400).Contains("Did you mean create-user?")
		admin.Do("POST", "/api/v1/iam", "{").HasStatus(400).Contains("JSON")

		jwt := s.Client(login(s, "Ada", servertest.Password).OK().Get("token"))
		iam(jwt, "whoami", M{"actor": "admin"}).Has("user.email", "ada@example.com").Has("user.workspace", "acme")
		iam(jwt, "list-my-workspaces", nil).Has("workspaces.#", "1")
		masked(t, iam(jwt, "list-users", nil), 403)
		masked(t, iam(jwt, "list-api-keys", M{"user_id": "admin"}), 403)

		minted := iam(jwt, "create-api-key", M{"key": M{"name": "laptop"}}).Has("api_key.all_libraries", "true").Has("api_key.manage", "true")
		key := s.Client(minted.Get("api_key_plaintext"))
		iam(key, "list-api-keys", ada).Has("api_keys.0.name", "laptop").Contains(`"last_used"`).Contains("tok_…").Lacks(key.Token)
		iam(jwt, "revoke-api-key", M{"key_id": minted.Get("api_key.id")}).OK()
		masked(t, iam(key, "whoami", nil), 401)

		temporary := iam(admin, "reset-password", ada).Get("temporary_password")
		masked(t, iam(jwt, "whoami", nil), 401)
		jwt = s.Client(login(s, "ada", temporary).Get("token"))
		jwt.Call("list_libraries", nil).Refused("FORBIDDEN")
		masked(t, jwt.Do("POST", "/api/v1/auth/change-password", M{"current_password": "wrong", "new_password": "a brand new phrase"}), 401)
		jwt.Do("POST", "/api/v1/auth/change-password", M{"current_password": temporary, "new_password": "a brand new phrase"}).OK()
		jwt = s.Client(login(s, "ada", "a brand new phrase").Get("token"))

		iam(admin, "disable-workspace", acme).OK()
		masked(t, iam(jwt, "whoami", nil), 403)
		iam(admin, "update-workspace", M{"workspace_record": M{"id": "acme", "enabled": true}}).OK()
		jwt.Call("list_libraries", nil).OK()
		iam(admin, "disable-user", ada).OK()
		masked(t, iam(jwt, "whoami", nil), 403)
		jwt.Tool("list_libraries", nil).HasStatus(401)
		iam(admin, "enable-user", ada).OK()
		masked(t, iam(jwt, "whoami", nil), 401)
		iam(admin, "delete-user", ada).OK()
		masked(t, login(s, "ada", "a brand new phrase"), 401)

		for _, secret := range []string{temporary, servertest.Password, key.Token, jwt.Token, servertest.AdminToken} {
			admin.Call("list-audit-events", M{"limit": 500}).Contains(`"reason":"token_revoked"`).Lacks(secret)
			if strings.Contains(s.Output(), secret) {
				t.Errorf("the log holds %s", secret)
			}
		}
	})
}

func TestEveryDeadCredentialReadsAlike(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	ada := s.NewUser("ada", "writer")
	jwt := login(s, "ada", servertest.Password).Get("token")
	expiring := ada.NewToken(M{"expires": s.Now().Add(time.Minute).Format(time.RFC3339)})
	parts := strings.Split(ada.Do("POST", teams, M{"name": "t"}).Get("jwt"), ".")
	withClaims := func(claims string) servertest.Client {
		return s.Client(parts[0] + "." + base64.RawURLEncoding.EncodeToString([]byte(claims)) + "." + parts[2])
	}
	s.Advance(61 * time.Minute)
	for reason, c := range map[string]servertest.Client{
		"no_credential":     s.Client(""),
		"not_bearer":        s.Client("").With("Authorization", "Token "+ada.Token),
		"unknown_token":     s.Client("tok_guess"),
		"malformed_token":   s.Client("a.b.c"),
		"token_expired":     expiring,
		"per_turn_jwt":      withClaims(`{"iss":"daedalus","sub":"chat"}`),
		"bad_jwt_signature": withClaims(`{"iss":"mnemosyne","aud":"mnemosyne","typ":"team","sub":"team:x"}`),
	} {
		masked(t, iam(c, "whoami", nil), 401)
		c.Tool("get_health", nil).HasStatus(401)
		c.Do("GET", teams, nil).HasStatus(401)
		s.Admin().Do("GET", "/metrics", nil).Contains(`mcp_auth_failures_total{reason="` + reason + `"} 3`)
	}
	withClaims(`{"iss":"daedalus"}`).Tool("get_health", nil).Has("message", "per-turn JWTs no longer accepted")
	s.Client(jwt).Tool("get_health", nil).Refused("AUTH_EXPIRED")
	ada.Do("GET", "/metrics", nil).HasStatus(403)
	s.Client("").Do("GET", "/metrics", nil).HasStatus(401)

	team := s.Client(strings.Join(parts, "."))
	s.Advance(3650 * 24 * time.Hour)
	team.Tool("get_health", nil).OK()
	s.Advance(4 * 24 * time.Hour)
	team.Tool("get_health", nil).Refused("AUTH_EXPIRED")
}

func TestSignInIsThrottled(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "COLOPHON_TRUSTED_PROXIES=127.0.0.1")
	s.NewUser("ada", "writer")
	from := func(forwardedFor, password string) servertest.Reply {
		return s.Client("").With("X-Forwarded-For", forwardedFor).Do("POST", "/api/v1/auth/login", M{"username": "ada", "password": password})
	}
	for range 10 {
		masked(t, from("192.0.2.1", "guess"), 401)
	}
	// Only the hop that the trusted proxy added counts.
	if from("192.0.2.9, 192.0.2.1", servertest.Password).HasStatus(429).Header.Get("Retry-After") == "" {
		t.Error("no Retry-After")
	}
	from("192.0.2.2", servertest.Password).OK()
	s.Advance(6 * time.Minute)
	from("192.0.2.1", servertest.Password).OK()
}

func TestBootstrapWorksOnce(t *testing.T) {
	t.Parallel()
	const status, bootstrap = "/api/v1/auth/bootstrap-status", "/api/v1/auth/bootstrap"
	ordinary := servertest.Start(t).Client("")
	ordinary.Do("POST", status, nil).Has("bootstrap_available", "false")
	masked(t, ordinary.Do("POST", bootstrap, nil), 401)

	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		s.Client("").Do("POST", status, nil).Has("bootstrap_available", "true")
		s.Admin().Call("whoami", nil).HasStatus(401)
		replies := make([]servertest.Reply, 8)
		var wg sync.WaitGroup
		for i := range replies {
			wg.Go(func() { replies[i] = s.Client("").Do("POST", bootstrap, nil) })
		}
		wg.Wait()
		won := 0
		for _, reply := range replies {
			if reply.IsError {
				masked(t, reply, 401)
				continue
			}
			won++
			iam(s.Client(reply.Get("bootstrap_admin_api_key")), "whoami", nil).Has("user.id", reply.Get("bootstrap_admin_user_id"))
		}
		if won != 1 {
			t.Errorf("%d calls made an admin", won)
		}
		s.Client("").Do("POST", status, nil).Has("bootstrap_available", "false")
	}, "COLOPHON_BOOTSTRAP_MODE=bootstrap")
}

func TestWorkspaceConfig(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		admin, ada := s.Admin(), s.NewUser("ada", "writer")
		iam(admin, "create-workspace", M{"workspace_record": M{"id": "acme"}}).OK()
		config := func(c servertest.Client, workspace, request string) servertest.Reply {
			return c.Do("POST", "/api/v1/workspaces/"+workspace+"/config", request)
		}
		const get = `{"operation":"get","keys":[{"type":"prompt","key":"rag"}]}`
		for _, workspace := range []string{"default", "acme", "_system"} {
			config(admin, workspace, `{"operation":"put","values":[{"type":"prompt","key":"rag","value":"for `+workspace+`"}]}`).OK()
		}
		config(ada, "default", get).Has("values.0.value", "for default")
		config(ada, "default", `{"operation":"list","type":"prompt"}`).Has("keys", `["rag"]`)
		config(admin, "_system", get).Has("values.0.value", "for _system")
		for _, workspace := range []string{"acme", "_system", "missing"} {
			masked(t, config(ada, workspace, get), 403)
		}
		masked(t, config(ada, "default", `{"operation":"delete","keys":[]}`), 403)
		config(ada, "default", `{"operation":"get","workspace":"acme","keys":[]}`).HasStatus(400)
		config(admin, "default", `{"operation":"put","values":[{"type":"prompt","key":"rag","value":"half"},
			{"type":"attribution","key":"policy","value":{"anonymous_writes":"rejcet"}}]}`).HasStatus(400).Contains("rejcet")
		config(ada, "default", get).Has("values.0.value", "for default")
		config(admin, "default", `{"operation":"delete","keys":[{"type":"prompt","key":"rag"}]}`).OK()
		config(ada, "default", get).Has("values", "[]")
		config(admin, "acme", get).Has("values.0.value", "for acme")
	})
}
