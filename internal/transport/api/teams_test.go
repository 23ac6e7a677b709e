package api_test

import (
	"net/http"
	"testing"
	"uuid"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

type M = servertest.M

const (
	teams      = "/mcp_server/api/teams/"
	workspaces = "/library/api/workspaces/"
)

func TestTeamLifecycle(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		ada, bob := s.NewUser("ada", "writer"), s.NewUser("bob", "writer")
		id := uuid.NewV4().String()
		team, one := M{"id": id, "name": "Kottos"}, teams+id+"/"

		jwt := ada.Do("POST", teams, team).HasStatus(201).Has("id", id).Has("name", "Kottos").Get("jwt")
		ada.Do("POST", "/mcp_server/api/teams", team).HasStatus(200).Has("jwt", "")
		bob.Do("POST", teams, team).HasStatus(409).Has("message", "Team id is already in use.")
		ada.Do("GET", one, nil).HasStatus(200).Has("active", "true").Has("workspace_ids", "[]").Lacks(jwt)
		s.Client(jwt).Tool("list_libraries", nil).OK().Has("libraries", "[]")

		library := ada.Do("POST", workspaces, M{"workspace_id": "ws_abc", "name": "ABC"}).HasStatus(201).Get("library_uid")
		ada.Do("PUT", one+"workspaces/", M{"workspace_ids": []string{"ws_abc", "ws_later"}}).Has("workspace_ids", `["ws_abc","ws_later"]`)
		s.Client(jwt).Tool("list_libraries", nil).Has("libraries.#", "1").Has("libraries.0.uid", library)
		s.Client(jwt).Tool("get_session_identity", nil).Has("user_id", ada.UserID).Has("credential.kind", "team_jwt")
		s.Client(jwt).Call("list_libraries", nil).HasStatus(401)
		s.Client(jwt).Do("GET", one, nil).HasStatus(401)

		bob.Do("GET", one, nil).HasStatus(404)
		bob.Do("DELETE", one, nil).HasStatus(404)
		bob.Do("PUT", one+"workspaces/", M{"workspace_ids": []string{}}).HasStatus(404)
		bob.Do("POST", one+"rotate/", nil).HasStatus(409)
		s.Admin().Do("GET", one, nil).HasStatus(404)

		rotated := ada.Do("POST", one+"rotate", nil).HasStatus(200).Get("jwt")
		s.Client(jwt).Tool("list_libraries", nil).HasStatus(401)
		ada.Do("PUT", one+"workspaces", M{"workspace_ids": []string{}}).OK()
		s.Client(rotated).Tool("list_libraries", nil).OK().Has("libraries", "[]")

		ada.Do("DELETE", one, nil).HasStatus(http.StatusNoContent)
		s.Client(rotated).Tool("list_libraries", nil).HasStatus(401)
		ada.Do("GET", one, nil).Has("active", "false").Has("active_jti", "")
		ada.Do("POST", one+"rotate/", nil).HasStatus(409)
	})
}

func TestRotateMakesAMissingTeam(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	ada, id := s.NewUser("ada", "writer"), uuid.NewV4().String()
	first := ada.Do("POST", teams+id+"/rotate/", nil).HasStatus(200).Has("name", id)
	s.Client(first.Get("jwt")).Tool("get_session_identity", nil).Has("user_id", ada.UserID)
	if second := ada.Do("POST", teams+id+"/rotate/", nil).HasStatus(200); second.Get("active_jti") == first.Get("active_jti") {
		t.Error("rotating kept the jti")
	}
	s.Admin().Call("list-audit-events", M{"event_operation": "rotate-team"}).Contains(id + " upserted_missing")
	ada.Do("POST", teams+"not-a-uuid/rotate/", nil).Refused("INVALID_ARGUMENT")
}

func TestOwnedWorkspaces(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		ada, bob := s.NewUser("ada", "writer"), s.NewUser("bob", "writer")
		workspace, one := M{"workspace_id": "ws_abc", "name": "ABC"}, workspaces+"ws_abc/"
		library := ada.Do("POST", workspaces, workspace).HasStatus(201).Get("library_uid")
		ada.Do("POST", workspaces, workspace).HasStatus(200).Has("library_uid", library)
		ada.Do("PUT", one, M{"name": "Renamed"}).Has("name", "Renamed")

		bob.Do("POST", workspaces, workspace).HasStatus(409).Lacks(library)
		bob.Do("GET", one, nil).HasStatus(404)
		bob.Do("PUT", one, M{"name": "Mine"}).HasStatus(404)
		bob.Do("DELETE", one, nil).HasStatus(204)
		bob.Do("GET", workspaces, nil).Has("workspaces", "[]")
		ada.Do("GET", one, nil).Has("name", "Renamed")

		// A team attached to someone else's workspace sees nothing.
		team := bob.Do("POST", teams, M{"name": "Spy"}).OK()
		bob.Do("PUT", teams+team.Get("id")+"/workspaces/", M{"workspace_ids": []string{"ws_abc", "default"}}).OK()
		s.Client(team.Get("jwt")).Tool("list_libraries", nil).OK().Has("libraries", "[]")

		ada.Do("DELETE", one, nil).HasStatus(204)
		ada.Do("GET", one, nil).HasStatus(404)
		ada.Call("list_libraries", nil).OK().Lacks(library)
		ada.Do("POST", workspaces, M{"workspace_id": "_system"}).Refused("INVALID_ARGUMENT")
	})
}
