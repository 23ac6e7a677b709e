package server_test

import (
	"bytes"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"uuid"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func lastEvent(s *servertest.Server, operation string) servertest.Reply {
	return s.Admin().Call("list-audit-events", M{"event_operation": operation}).OK().Items("events")[0]
}

func TestATokenGivenForItsIDIsRevoked(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		ada, bob := s.NewUser("ada", "writer"), s.NewUser("bob", "writer")
		made := ada.Call("create-api-key", M{"key": M{"name": "leaked"}}).OK()
		secret := made.Get("api_key_plaintext")
		bob.Call("revoke-api-key", M{"key_id": secret}).Refused("NOT_FOUND")
		lastEvent(s, "revoke-api-key").Has("target", "[withheld]")
		s.Client(secret).Call("whoami", nil).OK()

		ada.Call("revoke-api-key", M{"key_id": " " + secret + "\n"}).OK()
		s.Client(secret).Call("whoami", nil).HasStatus(http.StatusUnauthorized)
		lastEvent(s, "revoke-api-key").Has("target", made.Get("api_key.id"))
		if strings.Contains(wholeRecord(s), secret) {
			t.Error("the token is recorded")
		}
	})
}

func TestTheServersOwnTokenIsNeverRecorded(t *testing.T) {
	t.Parallel()
	token := uuid.NewV4().String()
	s := servertest.Start(t, "COLOPHON_BEARER_TOKEN="+token)
	admin := s.Client(token)
	admin.Named(token).Call("revoke-api-key", M{"key_id": token}).Refused("NOT_FOUND")
	admin.Call("list-audit-events", nil).Contains("revoke-api-key").Lacks(token)
	if strings.Contains(s.Output(), token) {
		t.Error("the token is in the log")
	}
}

func TestAnOlderTrailIsScrubbed(t *testing.T) {
	t.Parallel()
	for _, encrypted := range []string{"false", "true"} {
		t.Run("encrypted="+encrypted, func(t *testing.T) {
			t.Parallel()
			servertest.Each(t, testScrubbing, "COLOPHON_ENCRYPTION_ENABLED="+encrypted)
		})
	}
}

func testScrubbing(t *testing.T, s *servertest.Server) {
	made := s.Admin().Call("create-api-key", M{"key": M{"name": "live"}}).OK()
	secret, entity := made.Get("api_key_plaintext"), keys.NewID("ent", s.Now())
	exec := func(statement string, args ...any) {
		if _, err := s.App.DB.Exec(t.Context(), statement, args...); err != nil {
			t.Fatal(err)
		}
	}
	events := []struct{ operation, outcome, workspace, target, want string }{
		{"revoke-api-key", "refused", "default", secret, "[withheld]"},
		{"delete_entity", "refused", "default", "Dr. Private", "[withheld]"},
		{"delete-owned-workspace", "ok", "default", "Private", "[withheld]"},
		{"list_items", "ok", secret, "", ""},
		{"correct", "refused", "default", entity, entity},
		{"delete-library", "ok", "default", "Old notes", "Old notes"},
		{"sign-in", "refused", "", "password", "password"},
	}
	for _, e := range events {
		id := keys.NewID("evt", s.Now())
		detail := marshal(M{"id": id, "at": s.Now(), "count": 1, "operation": e.operation, "outcome": e.outcome, "workspace": e.workspace, "target": e.target})
		exec(`INSERT INTO audit_events (id, at, user_id, workspace, operation, outcome, detail_log) VALUES (?, ?, '', ?, ?, ?, ?)`,
			id, s.Now(), e.workspace, e.operation, e.outcome, s.App.Vault.Seal("audit_events.detail_log", id, detail))
	}
	exec(`DELETE FROM facts WHERE name = 'audit_scrubbed'`)
	s.Restart()

	for _, e := range events {
		lastEvent(s, e.operation).Has("target", e.want).Lacks(secret)
	}
	if log := s.Output(); !strings.Contains(log, `token revoke","key_id":"`+made.Get("api_key.id")) || strings.Contains(log, secret) {
		t.Error("the log must name the exposed token, by its id alone")
	}
	files, _ := filepath.Glob(filepath.Join(s.DataDir, "colophon.db*")) // the pattern is well formed
	s.Stop()
	for _, file := range files {
		if stored, _ := os.ReadFile(file); bytes.Contains(stored, []byte(secret)) || bytes.Contains(stored, []byte("Private")) {
			t.Errorf("%s still holds what was scrubbed", file)
		}
	}
}

func TestEventsSayHowARequestCameAndEnded(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "COLOPHON_LOG_LEVEL=debug")
	s.Admin().Call("create-workspace", M{"workspace_record": M{"id": "beta"}}).OK()
	ada := s.NewUser("ada", "writer")
	came := func(operation, method, endpoint, status string) servertest.Reply {
		t.Helper()
		return lastEvent(s, operation).Has("method", method).Has("endpoint", endpoint).Has("status", status)
	}
	came("create-workspace", "POST", "/create-workspace", "200").Has("target", "beta")

	s.Client("").Do(http.MethodGet, "/session", nil)
	came("authenticate", "GET", "/session", "401")
	ada.Tool("get_health", nil).OK()
	came("get_health", "POST", "/mcp", "200")
	ada.Socket().Call("list_items", nil).OK()
	came("list_items", "GET", "/api/v1/socket", "101")
	s.Tab().SignIn("ada")
	came("sign-in", "POST", "/mcp/oauth/local-login", "303")

	ada.Do(http.MethodPost, "/api/v1/workspaces/beta/config", M{"operation": "list", "type": "prompt"}).HasStatus(http.StatusForbidden)
	came("list-config", "POST", "/api/v1/workspaces/{workspace}/config", "403").
		Has("reason", "workspace_mismatch").Has("workspace", "default").Has("requested_workspace", "beta")
	ada.Tool("list_libraries", M{"workspace": "beta"}).Refused("FORBIDDEN")
	lastEvent(s, "list_libraries").Has("requested_workspace", "beta")
	ada.Call("list-my-audit-events", nil).OK().Lacks("beta")

	// A name is recorded as the id that it stood for, even if the call deletes it.
	library := ada.Call("create-library", M{"name": "Old notes"}).OK().Get("library.uid")
	bob := s.NewUser("bob", "reader")
	ada.Call("set-member", M{"library": "Old notes", "user_id": "bob", "role": "reader"}).OK()
	lastEvent(s, "set-member").Has("target", library+" "+bob.UserID)
	ada.Call("delete-library", M{"library": "Old notes"}).OK()
	lastEvent(s, "delete-library").Has("target", library)

	logged := slices.Collect(strings.Lines(s.Output()))
	for _, want := range [][]string{
		{`"msg":"audit"`, `"requested_workspace":"beta"`, `"endpoint":"/api/v1/workspaces/{workspace}/config"`, `"method":"POST"`, `"status":403`},
		{`"level":"DEBUG"`, `"msg":"bearer resolved"`, `"credential":"user_token"`, `"user_id":"` + ada.UserID, `"libraries":2`},
	} {
		holdsAll := func(line string) bool {
			return !slices.ContainsFunc(want, func(part string) bool { return !strings.Contains(line, part) })
		}
		if !slices.ContainsFunc(logged, holdsAll) {
			t.Errorf("no line of the log has %s", want)
		}
	}
}

func TestTeamEventsAreToldApart(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	const teams = "/mcp_server/api/teams/"
	id, missing := uuid.NewV4().String(), uuid.NewV4().String()
	for _, want := range []struct{ status, word string }{{"201", "created"}, {"200", "idempotent_hit"}} {
		s.Admin().Do(http.MethodPost, teams, M{"id": id, "name": "Kottos"}).OK()
		lastEvent(s, "create-team").Has("target", id+" "+want.word).Has("status", want.status)
	}
	jti := s.Admin().Do(http.MethodPost, teams+id+"/rotate/", nil).OK().Get("active_jti")
	lastEvent(s, "rotate-team").Has("target", id+" new_jti="+jti).Has("endpoint", teams+"{id}/rotate/")
	jti = s.Admin().Do(http.MethodPost, teams+missing+"/rotate/", nil).OK().Get("active_jti")
	lastEvent(s, "rotate-team").Has("target", missing+" upserted_missing new_jti="+jti)
}
