package operations

import (
	"errors"
	"fmt"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

// A fleet is three processes on one PostgreSQL database, behind nginx with TLS, which gives each request to the next.
type fleet struct {
	instances []*servertest.Server
	// front has no token, and admin that of the first admin.
	front, admin servertest.Client
	listeners    []string
}

func newFleet(t *testing.T) fleet {
	addr, cert, key, database := testenv.FreeAddr(t), testenv.NewCertificate(t), filepath.Join(t.TempDir(), "root.key"), testenv.PostgresURL(t)
	must(t, keys.WriteFile(key, keys.Generate()))
	settings := []string{"COLOPHON_DATABASE_URL=" + database, "COLOPHON_KEY_FILE_PATH=" + key, "COLOPHON_HOST_URL=https://" + addr, "COLOPHON_TRUSTED_PROXIES=127.0.0.1"}
	var f fleet
	var upstreams string
	for range 3 {
		f.listeners = append(f.listeners, testenv.FreeAddr(t))
		s := servertest.NewProcess(t, append(settings, "COLOPHON_FEDERATION_LISTEN="+f.listeners[len(f.instances)], "COLOPHON_FEDERATION_URL=https://"+f.listeners[0])...)
		f.instances, upstreams = append(f.instances, s), upstreams+"server "+strings.TrimPrefix(s.URL, "http://")+";"
	}
	// All at once on an empty database, so that they race to migrate it and to make the first admin.
	servertest.StartTogether(f.instances...)
	testenv.Nginx(t, addr, fmt.Sprintf(`upstream colophon { %s }
		server {
			listen %s ssl; ssl_certificate %s; ssl_certificate_key %s; client_max_body_size 48m;
			location / {
				proxy_pass http://colophon; proxy_http_version 1.1; proxy_set_header Host $http_host;
				proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for; add_header X-Instance $upstream_addr always;
			}
		}`, upstreams, addr, cert.CertFile, cert.KeyFile))
	f.front = f.instances[0].Client("")
	f.front.URL, f.front.Transport = "https://"+addr, cert.Transport
	f.admin = f.front
	f.admin.Token = servertest.AdminToken
	return f
}

// onEach makes a request of every instance.
func onEach(t *testing.T, request func() servertest.Reply) {
	t.Helper()
	answered := map[string]bool{}
	for range 3 {
		answered[request().Header.Get("X-Instance")] = true
	}
	if len(answered) != 3 {
		t.Fatalf("only %v answered", answered)
	}
}

// replayer sends one signed request again and again.
type replayer struct {
	base   http.RoundTripper
	header http.Header
}

func (r *replayer) RoundTrip(req *http.Request) (*http.Response, error) {
	if r.header == nil {
		r.header = req.Header
		return nil, errors.New("held back")
	}
	req.Header = r.header
	return r.base.RoundTrip(req)
}

func TestSeveralInstances(t *testing.T) {
	t.Parallel()
	f := newFleet(t)
	f.admin.Call("list-users", nil).Has("users.#", "1")
	user := f.front.Tab().SignInWithKey(f.instances[0].RootKey())
	app := f.front.Register(nil)
	once := func(what string, try func(i int) servertest.Reply) {
		t.Helper()
		if won := servertest.Race(12, try); len(won) != 1 {
			t.Errorf("%s was spent %d times", what, len(won))
		}
	}

	t.Log("one OAuth flow, with each step on the next instance")
	first := app.Redeem(app.Code(user))
	onEach(t, func() servertest.Reply { return app.Using(first).Named("Desk").Tool("store", note("one", "")).OK() })
	code := app.Code(user)
	once("a code", func(int) servertest.Reply { return app.Redeem(code) })
	refreshed := servertest.Race(12, func(int) servertest.Reply { return app.Refresh(first) })
	if len(refreshed) != 12 {
		t.Fatalf("%d of 12 refreshes succeeded", len(refreshed))
	}
	for _, reply := range refreshed {
		reply.Has("refresh_token", refreshed[0].Get("refresh_token"))
	}
	client := app.Using(refreshed[0])

	t.Log("a signed write")
	key, err := aauth.GenerateKey(aauth.Ed25519)
	must(t, err)
	signed, replayed := client, client
	replayed.Transport = &replayer{base: f.front.Transport}
	signed.Transport = &aauth.Transport{Key: key, Base: replayed.Transport}
	signed.Call("store", note("signed", ""))
	once("a signature", func(int) servertest.Reply { return replayed.Call("store", note("signed", "")) })

	t.Log("config and revocation")
	policy := m{"type": "attribution", "key": "policy", "value": m{"anonymous_writes": "reject"}}
	f.admin.Call("put-config", m{"values": []m{policy}}).OK()
	onEach(t, func() servertest.Reply { return client.Call("store", note("two", "")).Refused("ATTRIBUTION_REQUIRED") })
	app.Form("revoke", "token", client.Token).OK()
	onEach(t, func() servertest.Reply { return client.Call("get_health", nil).Refused("AUTH_INVALID") })

	t.Log("a job, which every instance looks for")
	admin := f.admin.Named("Loader")
	job := admin.Call("submit-document", m{"content": strings.Repeat("# Part\n\nSome words.\n\n", 1500)}).Has("status", "pending")
	testenv.Eventually(t, func() error {
		if r := admin.Call("get-job", m{"job_id": job.Get("job_id")}); r.Get("status") != "completed" {
			return errors.New(r.String())
		}
		return nil
	})
	admin.Call("verify-ledger", nil).Has("ok", "true")

	t.Log("an enrolment token, and a grant's limit")
	grant := f.admin.Call("create-federation-grant", m{"peer": "home", "scope": m{"resources": []string{"notes"}}, "rate_limit_rpm": 5}).OK()
	remote := servertest.NewRemote(t, grant.Get("enrollment_url"))
	at := func(i int) *servertest.Remote { return remote.At(f.listeners[i%3]) }
	once("an enrolment token", func(i int) servertest.Reply { return at(i).Enrol() })
	if answered := servertest.Race(12, func(i int) servertest.Reply { return at(i).Ask("list", nil) }); len(answered) != 5 {
		t.Errorf("%d requests were answered under a limit of 5", len(answered))
	}

	t.Log("the sign-in throttle")
	login := func() servertest.Reply {
		return f.front.Do(http.MethodPost, "/api/v1/auth/login", m{"username": "admin", "password": "wrong"})
	}
	for range 10 {
		login().HasStatus(http.StatusUnauthorized)
	}
	onEach(t, func() servertest.Reply { return login().HasStatus(http.StatusTooManyRequests) })
}

func TestACommandBesideAServerBitesAtOnce(t *testing.T) {
	t.Parallel()
	servertest.EachDatabase(t, func(t *testing.T, database string) {
		s := servertest.StartProcess(t, database)
		admin := s.Admin()
		library := admin.Call("create-owned-workspace", m{"workspace_id": "lab", "name": "Lab"}).OK().Get("library_uid")
		admin.Call("create-workspace", m{"workspace_record": m{"id": "guests"}}).OK()
		ada, guest, grace := s.NewUser("ada", "writer"), s.NewUserIn("guests", "guest", "writer"), s.NewUser("grace", "writer")
		admin.Call("set-member", m{"library": library, "user_id": "ada", "role": "reader"}).OK()
		created := admin.Call("create-team", m{"name": "crew"}).OK()
		team, teamID := s.Client(created.Get("jwt")), created.Get("id")
		admin.Call("set-team-workspaces", m{"id": teamID, "workspace_ids": []string{"lab"}}).OK()

		inLab, anywhere := m{"library": library}, m{}
		for _, step := range []struct {
			c       servertest.Client
			in      m
			command []string
		}{
			{ada, inLab, []string{"library", "remove-member", library, "ada"}},
			{ada, anywhere, []string{"token", "revoke", ada.Call("list-api-keys", nil).Get("api_keys.0.id")}},
			{grace, anywhere, []string{"user", "disable", "grace"}},
			{guest, anywhere, []string{"workspace", "disable", "guests"}},
			{team, inLab, []string{"team", "update", teamID, "--workspace", "guests"}},
			{team, anywhere, []string{"team", "rotate", teamID}},
		} {
			asks := []func() servertest.Reply{func() servertest.Reply { return step.c.Tool("retrieve_entities", step.in) }}
			if step.c.Token != team.Token {
				socket := step.c.Socket()
				asks = append(asks, func() servertest.Reply { return socket.Call("retrieve_entities", step.in) })
			}
			for _, ask := range asks {
				ask().OK()
			}
			s.CLI(step.command...)
			for _, ask := range asks {
				if r := ask(); !r.IsError {
					t.Errorf("after colophon %s: %s", step.command, r)
				}
			}
		}
	})
}
