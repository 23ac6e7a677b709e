package teamsync_test

import (
	"net/http"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/client/clientconfig"
	"github.com/colophon-mcp/colophon/internal/client/operator"
	"github.com/colophon-mcp/colophon/internal/client/teamsync"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

const crewID = "7d5a0b0e-3f0c-4b53-9a39-5d1f6c2e8a41"

// syncer runs files as one user, and can lose the requests for one operation.
type syncer struct {
	t    *testing.T
	user servertest.Client
	lose string
}

func (s syncer) RoundTrip(r *http.Request) (*http.Response, error) {
	if path.Base(r.URL.Path) == s.lose {
		return nil, http.ErrServerClosed
	}
	return http.DefaultTransport.RoundTrip(r)
}

func (s syncer) try(content string, o teamsync.Options) (teamsync.Result, error) {
	s.t.Helper()
	file, err := teamsync.Parse(content)
	if err != nil {
		s.t.Fatal(err)
	}
	op, err := operator.Remote(s.user.URL, s.user.Token, s)
	if err != nil {
		s.t.Fatal(err)
	}
	o.Client = clientconfig.Cursor
	return teamsync.Sync(s.t.Context(), op, file, o)
}

// run checks the changes, and that a second run has none.
func (s syncer) run(content string, o teamsync.Options, want ...string) (first teamsync.Result) {
	s.t.Helper()
	for i, want := range [][]string{want, nil} {
		result, err := s.try(content, o)
		var got []string
		for _, c := range result.Changes {
			got = append(got, c.Action+" "+c.Name)
		}
		if err != nil || !slices.Equal(got, want) {
			s.t.Fatalf("run %d: got %q, %v; want %q", i+1, got, err, want)
		}
		if i == 0 {
			first = result
		}
	}
	return first
}

func TestSync(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, server *servertest.Server) {
		s, plain := syncer{t: t, user: server.NewUser("ada", "writer")}, teamsync.Options{}
		reach := func(jwt string) string {
			return strings.Join(slices.Sorted(slices.Values(server.Client(jwt).Tool("list_libraries", nil).OK().Each("libraries", "name"))), " ")
		}
		const first = "teams: [{name: Crew, id: " + crewID + ", workspaces: [a, b]}, {name: Spare, workspaces: a}]"
		if dry, err := s.try(first, teamsync.Options{DryRun: true}); err != nil || len(dry.Changes) != 4 || dry.Changes[2].JWT != "" {
			t.Fatalf("dry run: %+v, %v", dry, err)
		}
		made := s.run(first, plain, "create a", "create b", "create Crew", "create Spare")
		crew, spare := made.Changes[2].JWT, made.Changes[3].JWT
		if got := reach(crew); got != "a b" || !strings.Contains(made.Changes[2].Config, crew) {
			t.Errorf("the crew reaches %q, with the config %s", got, made.Changes[2].Config)
		}

		const second = "{workspaces: [{id: b, name: Books}], teams: [{name: Shift, id: " + crewID + ", workspaces: b}]}"
		changed := s.run(second, plain, "update Books", "update Shift")
		if got := reach(crew) + "," + reach(spare); got != "Books,a" || len(changed.Warnings) != 1 || changed.Changes[1].JWT != "" {
			t.Errorf("they reach %q after %+v", got, changed)
		}
		s.run(second, teamsync.Options{Prune: true}, "delete Spare")
		server.Client(spare).Tool("get_health", nil).HasStatus(http.StatusUnauthorized)
		s.user.Call("get-owned-workspace", servertest.M{"workspace_id": "a"}).OK()

		// Disabling the owner ends the JWT, and the next run replaces it.
		server.Admin().Call("disable-user", servertest.M{"user_id": "ada"}).OK()
		server.Admin().Call("enable-user", servertest.M{"user_id": "ada"}).OK()
		s.user = server.Admin().NewToken(servertest.M{"user_id": "ada"})
		if got := reach(s.run(second, plain, "rotate Shift").Changes[0].JWT); got != "Books" {
			t.Errorf("the new JWT reaches %q", got)
		}

		// Someone else's workspace is attached, and gives nothing.
		server.Admin().Call("create-owned-workspace", servertest.M{"workspace_id": "theirs"}).OK()
		nosy := s.run("teams: [{name: Nosy, workspaces: theirs}]", teamsync.Options{Prune: true}, "create Nosy", "delete Shift")
		if got := reach(nosy.Changes[0].JWT); got != "" || !strings.Contains(strings.Join(nosy.Warnings, ""), "sees nothing in the workspace theirs") {
			t.Errorf("it reaches %q, with the warnings %q", got, nosy.Warnings)
		}

		// A fault late in the file stops the run before its first change.
		if result, err := s.try("teams:\n- {name: New, workspaces: c}\n- {name: Old, id: "+crewID+"}", plain); err == nil ||
			!strings.Contains(err.Error(), "line 3") || len(result.Changes) > 0 {
			t.Errorf("a deleted team's id: %+v, %v", result, err)
		}
		s.user.Call("get-owned-workspace", servertest.M{"workspace_id": "c"}).Refused("NOT_FOUND")

		for _, slip := range []string{"A", "a.", "[new-one, new_one]"} {
			if result, err := s.try("teams:\n- name: New\n  workspaces: "+slip, plain); err == nil ||
				!strings.Contains(err.Error(), "line 3: the workspace") || len(result.Changes) > 0 {
				t.Errorf("the slip %s: %+v, %v", slip, result, err)
			}
		}

		// A run that is cut short still gives the JWT, and the next one finishes.
		const late = "teams: [{name: Late, workspaces: a}]"
		cut, err := syncer{t, s.user, "set-team-workspaces"}.try(late, plain)
		if err == nil || len(cut.Changes) != 1 {
			t.Fatalf("a lost request: %+v, %v", cut, err)
		}
		if s.run(late, plain, "update Late"); reach(cut.Changes[0].JWT) != "a" {
			t.Error("the JWT of the first run does not reach its workspace")
		}
	})
}
