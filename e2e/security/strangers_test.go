// Package security tests those promises of docs/security.md that belong to no one package.
package security

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

type m = servertest.M

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func login(s *servertest.Server, username, password string) servertest.Reply {
	return s.Client("").Do(http.MethodPost, "/api/v1/auth/login", m{"username": username, "password": password})
}

func TestANewServerLetsNobodyIn(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "COLOPHON_BEARER_TOKEN=")
	hashes, err := store.Value[int](s.App.DB.Row(t.Context(), `SELECT COUNT(*) FROM users WHERE password_hash <> ''`))
	if err != nil || hashes != 0 {
		t.Errorf("%d users have a password: %v", hashes, err)
	}
	login(s, "admin", "").HasStatus(http.StatusUnauthorized)
	// All of these come from loopback.
	s.Client("").Do(http.MethodPost, "/api/v1/auth/bootstrap", nil).Lacks("tok_").HasStatus(http.StatusUnauthorized)
	s.Tab().Get("/").Says("Sign in").Lacks("Sign out")
	for _, op := range s.App.Tools.Operations() {
		s.Client("").Call(op.Name, nil).Refused("AUTH_REQUIRED")
	}
}

// The hash is nearly all of a sign-in's time, and its memory can be counted where time cannot. Nothing may run beside this test.
func TestAnUnknownNameCostsAPasswordHash(t *testing.T) {
	const hashBytes = 19 << 20
	s := servertest.Start(t)
	s.NewUser("ada", "writer")
	replies := map[string]bool{}
	for _, username := range []string{"ada", "nobody", "admin"} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		replies[login(s, username, "a wrong password").HasStatus(http.StatusUnauthorized).String()] = true
		runtime.ReadMemStats(&after)
		if hashes := (after.TotalAlloc - before.TotalAlloc) / hashBytes; hashes != 1 {
			t.Errorf("refusing %s took the memory of %d hashes", username, hashes)
		}
	}
	if len(replies) != 1 {
		t.Errorf("the refusals differ: %v", replies)
	}
}

func TestGuessesFromManyAddressesLockAPasswordForFiveMinutes(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	ada, errWrong := s.NewUser("ada", "writer"), errors.New("wrong")
	for i := range 100 {
		// This is a sign-in without its hash, which would take seconds.
		if err := s.App.IAM.Throttled(t.Context(), fmt.Sprint("192.0.2.", i), "ada", func() error { return errWrong }); !errors.Is(err, errWrong) {
			t.Fatal(err)
		}
	}
	login(s, "ada", servertest.Password).HasStatus(http.StatusTooManyRequests)
	ada.Call("whoami", nil).OK()
	s.Advance(5*time.Minute + time.Second)
	login(s, "ada", servertest.Password).OK()
}

func countRows(t *testing.T, db *store.DB) map[string]int {
	columns, err := store.Columns(t.Context(), db)
	must(t, err)
	rows := map[string]int{}
	for _, c := range columns {
		if _, counted := rows[c.Table]; !counted {
			rows[c.Table], err = store.Value[int](db.Row(t.Context(), `SELECT COUNT(*) FROM `+c.Table))
			must(t, err)
		}
	}
	maps.DeleteFunc(rows, func(_ string, n int) bool { return n == 0 })
	return rows
}

func TestWhatAStrangerStoresExpires(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		before, stranger, tab := countRows(t, s.App.DB), s.Client(""), s.Tab()
		app := stranger.Register(nil)
		tab.Get(app.Link())
		app.Redeem("no code")
		stranger.Do(http.MethodPost, "/mcp/oauth/initiate", m{"connection_id": "mine"}).OK()
		login(s, "nobody", "a wrong password")
		_, form := tab.Get("/mcp/oauth/local-login").Form("local-login")
		for _, path := range []string{"local-login", "key-auth", "passkey/challenge", "passkey"} {
			tab.Post("/mcp/oauth/"+path, url.Values{"csrf_token": form["csrf_token"], "private_key_hex": {"00"}})
		}
		s.Client("tok_guess").Signed(aauth.Ed25519).Call("store", m{"entities": []m{{"entity_type": "note"}}})
		stranger.Signed(aauth.Ed25519).Named("agent").Tool("get_health", nil)
		must(t, s.App.Audit.Flush(t.Context()))
		if during := countRows(t, s.App.DB); len(during) < len(before)+4 {
			t.Fatalf("the stranger stored too little to tell: %v", during)
		}

		retention := s.App.Config.Access.AuditRetention
		s.Advance(retention + time.Hour)
		must(t, errors.Join(s.App.DB.Purge(t.Context(), s.Now()), s.App.Audit.Trim(t.Context(), retention)))
		after := countRows(t, s.App.DB)
		// The server's own chores keep their notes here.
		after["facts"] = before["facts"]
		if !maps.Equal(before, after) {
			t.Errorf("the tables had\n%v\nand now have\n%v", before, after)
		}
	})
}

func TestNoPageCanBeFramedOrCached(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	admin := s.AdminTab()
	for _, page := range []servertest.Page{
		s.Tab().Get("/mcp/oauth/local-login"), s.Tab().Get("/setup"), s.Tab().Get("/no/such/page"),
		admin.Get(s.Client("").Register(nil).Link()), admin.Get("/"), admin.Get("/memory/entities/none/"),
	} {
		policy := page.Header.Get("Content-Security-Policy")
		guarded := strings.Contains(policy, "frame-ancestors 'none'") && strings.Contains(policy, "script-src 'self';")
		if !guarded || page.Header.Get("X-Frame-Options") != "DENY" || page.Header.Get("Cache-Control") != "no-store" {
			t.Errorf("%s has the headers %v", page.URL.Path, page.Header)
		}
	}
}

func TestTheConsoleShowsANameAsAClaim(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	entity := s.Admin().Named("The Boss").Call("store", m{"entities": []m{{"entity_type": "note", "text": "Pay now."}}}).OK().Get("entities.0.entity_id")
	page := s.AdminTab().Get("/memory/entities/" + entity + "/")
	claims := 0
	for _, span := range page.Find("span") {
		if span.Attr("class") == "claimed" {
			claims += strings.Count(span.Text(), "The Boss")
		}
	}
	if shown := strings.Count(page.Text(), "The Boss"); claims == 0 || claims != shown {
		t.Errorf("the name is shown %d times, and %d times as a claim", shown, claims)
	}
}
