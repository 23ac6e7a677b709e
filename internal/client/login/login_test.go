package login

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"reflect"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

const testServer = "https://memory.example.com"

// authority is a strict server: a refresh token works once, with no grace.
type authority struct {
	mu                    sync.Mutex
	decision              string // the device grant's error; "" approves
	outage                bool   // of the OAuth endpoints
	generation            int    // of the tokens that work
	accessDead            bool
	initiated, refreshed  int
	collected, revocation int
}

func (a *authority) set(change func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	change()
}

func (a *authority) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	a.mu.Lock()
	defer a.mu.Unlock()
	w.Header().Set("Content-Type", "application/json")
	reply := func(status int, format string, args ...any) {
		w.WriteHeader(status)
		_, _ = fmt.Fprintf(w, format, args...)
	}
	issue := func() {
		a.generation, a.accessDead = a.generation+1, false
		reply(200, `{"access_token":"a%d","refresh_token":"r%[1]d","token_type":"Bearer","expires_in":3600}`, a.generation)
	}
	switch endpoint, isOAuth := strings.CutPrefix(r.URL.Path, "/mcp/oauth/"); {
	case !isOAuth && (a.accessDead || r.Header.Get("Authorization") != fmt.Sprintf("Bearer a%d", a.generation)):
		reply(401, "%s", r.Header.Get("Authorization"))
	case !isOAuth:
		body, _ := io.ReadAll(r.Body)
		reply(200, "%s", body)
	case a.outage:
		reply(503, `{"error":"invalid_grant"}`)
	case endpoint == "initiate":
		if body, _ := io.ReadAll(r.Body); strings.Contains(string(body), "taken") {
			reply(409, `{"error":"invalid_request"}`)
			return
		}
		a.initiated++
		reply(200, `{"authUrl":"%s/approve","connectionId":"c1","device_code":"d","user_code":"BCDF","expires_in":600,"interval":2}`, testServer)
	case endpoint == "status":
		reply(200, `{"status":"pending"}`)
	case endpoint == "revoke" && r.FormValue("token") == fmt.Sprintf("r%d", a.generation):
		a.revocation++
	case r.FormValue("device_code") == "d" && a.decision != "":
		reply(400, `{"error":%q}`, a.decision)
	case r.FormValue("device_code") == "d":
		a.collected++
		issue()
	case r.FormValue("refresh_token") == fmt.Sprintf("r%d", a.generation):
		a.refreshed++
		issue()
	default:
		reply(400, `{"error":"invalid_grant"}`)
	}
}

func scenario(t *testing.T, name string, run func(*testing.T, *authority, Connection)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			a := &authority{}
			base := httptest.NewTestServer(t, a).Client().Transport
			run(t, a, Connection{Store: Store{Dir: t.TempDir()}, Server: testServer, Base: base})
		})
	})
}

func signIn(ctx context.Context, c Connection) error {
	_, err := c.SignIn(ctx, Request{}, func(Prompt) {})
	return err
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// post returns the status and body, or the error.
func post(c Connection, server string) string {
	resp, err := NewClient(c.Transport(c.Base), 0).Post(server+"/store", "text/plain", strings.NewReader("hello"))
	if err != nil {
		return err.Error()
	}
	defer func() { _ = resp.Body.Close() }()
	body, _ := io.ReadAll(resp.Body)
	return fmt.Sprint(resp.StatusCode, " ", string(body))
}

func wantLogins(t *testing.T, c Connection, want ...Login) {
	t.Helper()
	if got, err := c.Store.List(t.Context()); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("logins %v, %v; want %v", got, err, want)
	}
}

var theLogin = Login{Server: testServer, ConnectionID: "c1", Default: true}

func TestSignIn(t *testing.T) {
	scenario(t, "several at once, one killed, through an outage", func(t *testing.T, a *authority, c Connection) {
		a.decision = "authorization_pending"
		killed, cancel := context.WithTimeout(t.Context(), 3*time.Second)
		defer cancel()
		if err := signIn(killed, c); !errors.Is(err, context.DeadlineExceeded) {
			t.Fatal(err)
		}
		wantLogins(t, c)
		var wg sync.WaitGroup
		for range 3 {
			wg.Go(func() {
				var shown Prompt
				_, err := c.SignIn(t.Context(), Request{}, func(p Prompt) { shown = p })
				if err != nil || shown != (Prompt{URL: testServer + "/approve", Code: "BCDF", Resumed: true}) {
					t.Errorf("%+v, %v", shown, err)
				}
			})
		}
		time.Sleep(time.Second)
		a.set(func() { a.outage = true })
		time.Sleep(5 * time.Second)
		a.set(func() { a.outage, a.decision = false, "" })
		wg.Wait()
		if a.initiated != 1 || a.collected != 1 {
			t.Errorf("%d sign-ins, %d collections", a.initiated, a.collected)
		}
		wantLogins(t, c, theLogin)
		if info, _ := os.Stat(c.Store.Path()); info.Mode() != 0o600 {
			t.Errorf("mode %v", info.Mode())
		}
	})
	for decision, want := range map[string]error{"access_denied": ErrDenied, "expired_token": ErrExpired, "authorization_pending": ErrExpired} {
		scenario(t, decision, func(t *testing.T, a *authority, c Connection) {
			a.decision = decision
			if err := signIn(t.Context(), c); !errors.Is(err, want) {
				t.Error(err)
			}
			wantLogins(t, c)
		})
	}
	scenario(t, "id in use", func(t *testing.T, _ *authority, c Connection) {
		c.ID = "taken"
		if err := signIn(t.Context(), c); !errors.Is(err, ErrIDInUse) {
			t.Error(err)
		}
	})
}

func TestTransport(t *testing.T) {
	for name, expire := range map[string]func(*authority){
		"expired": func(*authority) { time.Sleep(2 * time.Hour) },
		"refused": func(a *authority) { a.set(func() { a.accessDead = true }) },
	} {
		scenario(t, "twenty calls refresh once: "+name, func(t *testing.T, a *authority, c Connection) {
			must(t, signIn(t.Context(), c))
			expire(a)
			var wg sync.WaitGroup
			for range 20 {
				wg.Go(func() {
					if got := post(c, testServer); got != "200 hello" {
						t.Error(got)
					}
				})
			}
			wg.Wait()
			if a.refreshed != 1 {
				t.Errorf("%d refreshes", a.refreshed)
			}
		})
	}
	scenario(t, "an outage logs nobody out", func(t *testing.T, a *authority, c Connection) {
		must(t, signIn(t.Context(), c))
		a.set(func() { a.outage, a.accessDead = true, true })
		if got := post(c, testServer); !strings.Contains(got, "503") {
			t.Error(got)
		}
		if _, err := c.SignOut(t.Context()); err == nil {
			t.Error("signed out without telling the server")
		}
		a.set(func() { a.outage = false })
		if got := post(c, testServer); got != "200 hello" {
			t.Error(got)
		}
	})
	scenario(t, "a revoked login is forgotten", func(t *testing.T, a *authority, c Connection) {
		must(t, signIn(t.Context(), c))
		a.set(func() { a.generation++ })
		if got := post(c, testServer); got != "401 Bearer a1" {
			t.Error(got)
		}
		wantLogins(t, c)
	})
	scenario(t, "a token serves its own server and connection", func(t *testing.T, _ *authority, c Connection) {
		must(t, signIn(t.Context(), c))
		byID, other := c, c
		byID.ID, other.ID = "c1", "c2"
		got := []string{post(byID, testServer), post(other, testServer), post(c, "https://other.example.com"), post(c, "http://memory.example.com")}
		if want := []string{"200 hello", "401 ", "401 ", "401 "}; !reflect.DeepEqual(got, want) {
			t.Errorf("%q", got)
		}
	})
	scenario(t, "sign out", func(t *testing.T, a *authority, c Connection) {
		must(t, signIn(t.Context(), c))
		if ended, err := c.SignOut(t.Context()); err != nil || ended != theLogin || a.revocation != 1 {
			t.Errorf("%v, %v, %d revocations", ended, err, a.revocation)
		}
		if _, err := c.SignOut(t.Context()); !errors.Is(err, ErrSignedOut) {
			t.Error(err)
		}
	})
	scenario(t, "a damaged file is named and kept", func(t *testing.T, _ *authority, c Connection) {
		const damaged = `{"logins": [{"access_token": "secret`
		must(t, os.WriteFile(c.Store.Path(), []byte(damaged), 0o600))
		err := signIn(t.Context(), c)
		if data, _ := os.ReadFile(c.Store.Path()); err == nil || !strings.Contains(err.Error(), "logins.json is damaged") ||
			strings.Contains(err.Error(), "secret") || string(data) != damaged {
			t.Errorf("%v; file %s", err, data)
		}
	})
}

func TestParseServer(t *testing.T) {
	for address, want := range map[string]string{
		" HTTPS://Memory.Example.com:443/mcp/ ": testServer, //nolint:gocritic // pasted with its spaces
		"memory.example.com":                    testServer,
		"localhost:4000/mcp":                    "http://localhost:4000",
		"[::1]:4000":                            "http://[::1]:4000",
		"http://nas:8080/":                      "http://nas:8080",
		"":                                      "",
		"ftp://memory.example.com":              "",
		testServer + "/console":                 "",
		"https://me:secret@memory.example.com":  "",
		testServer + "/mcp?token=secret":        "",
	} {
		if got, err := ParseServer(address); got != want || (err == nil) != (want != "") || strings.Contains(fmt.Sprint(err), "secret") {
			t.Errorf("%q: %q, %v", address, got, err)
		}
	}
}

func TestBrowser(t *testing.T) {
	const page = testServer + "/?a=1&b=$(x)"
	list := "first --url=%s --new" + string(os.PathListSeparator) + "second"
	if got, want := browserCommands(list, "linux", page), [][]string{{"first", "--url=" + page, "--new"}, {"second", page}}; !reflect.DeepEqual(got, want) {
		t.Errorf("%q", got)
	}
	t.Setenv("BROWSER", "true")
	for _, bad := range []string{"file:///tmp/x", "--flag", "javascript:1"} {
		if OpenBrowser(bad) == nil {
			t.Errorf("opened %q", bad)
		}
	}
}
