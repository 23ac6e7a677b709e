package iam_test

import (
	"testing"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func TestOnesOwnLibraryWinsAName(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		ada, eve := s.NewUser("ada", "writer"), s.NewUser("eve", "writer")
		personal, work := ada.Call("list_libraries", nil).Get("libraries.0.uid"), share(ada, "Work", false)
		lure := share(eve, "PERSONAL", true)
		eve.Call("set-member", M{"library": share(eve, "Work", false), "user_id": "ada", "role": "owner"}).OK()

		ada.Call("store", M{"library": "Personal", "entities": note("x")}).Has("library", personal)
		ada.Call("store", M{"library": "Work", "entities": note("x")}).Has("library", work)
		ada.NewToken(M{"allowed_libraries": []string{work, lure}}).Call("store", M{"library": "Personal", "entities": note("x")}).Refused("NOT_FOUND")
	})
}

func TestAnyoneCanMuteOrLeaveALibrary(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		rita, eve := s.NewUser("rita", "reader"), s.NewUser("eve", "writer")
		open, agent := M{"library": share(eve, "open", true)}, rita.NewToken(M{"manage": false})
		finds(t, agent, "open")

		rita.Call("mute-library", open).Has("library.muted", "true")
		finds(t, agent)
		finds(t, eve, "open")
		agent.Tool("retrieve_entities", nil).Has("entities.#", "0")
		agent.Tool("list_libraries", nil).Has("libraries.#", "1")
		id := agent.Tool("retrieve_entities", open).Get("entities.0.entity_id")
		agent.Tool("retrieve_entity_snapshot", M{"entity_id": id}).OK()
		agent.Call("unmute-library", open).Refused("FORBIDDEN")
		rita.Call("unmute-library", open).OK()
		finds(t, agent, "open")

		rita.Call("leave-library", open).OK()
		agent.Tool("retrieve_entities", open).Refused("NOT_FOUND")
		eve.Call("set-member", M{"library": "open", "user_id": "rita", "role": "reader"}).OK()
		finds(t, agent)
		rita.Call("leave-library", open).OK()
		rita.Call("unmute-library", open).OK()
		finds(t, agent, "open")

		rita.Call("mute-new-libraries", M{"enabled": true}).OK()
		share(eve, "later", true)
		eve.Call("set-member", M{"library": share(eve, "pushed", false), "user_id": "rita", "role": "reader"}).OK()
		finds(t, agent, "open")
		rita.Call("mute-new-libraries", M{"enabled": false}).OK()
		rita.Call("unmute-library", M{"library": "later"}).OK()
		finds(t, agent, "later", "open")
	})
}

func TestMutingAndLeavingInTheConsole(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	ada, eve := s.NewUser("ada", "writer"), s.NewUser("eve", "writer")
	share(eve, "open", true)
	page := s.Tab().SignIn("ada").Get("/libraries/").Submit("/mute/").Says("Muted")
	finds(t, ada)
	page = page.Submit("/unmute/").Submit("/leave/").Says("Rejoin")
	finds(t, ada)
	page.Submit("/unmute/").Submit("/mute-new/", "mute_new", "on")
	share(eve, "later", true)
	finds(t, ada, "open")

	s.AdminTab().Get("/admin/workspaces/").Submit("/admins-open/").Says("Only admins")
	eve.Call("create-library", M{"name": "more", "open": true}).Refused("FORBIDDEN")
}

func TestOpeningCanBeKeptToAdminsAndLibrariesAreLimited(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		eve := s.NewUser("eve", "writer")
		s.Admin().Call("update-workspace", M{"workspace_record": M{"id": "default", "only_admins_open": true}}).OK()
		eve.Call("create-library", M{"name": "one", "open": true}).Refused("FORBIDDEN")
		opening := M{"library": share(eve, "one", false), "open": true}
		eve.Call("update-library", opening).Refused("FORBIDDEN")
		s.Admin().Call("update-library", opening).OK()
		eve.Call("update-library", M{"library": "one", "name": "renamed", "open": true}).OK()

		share(eve, "two", false)
		eve.Call("create-library", M{"name": "three"}).Refused("TOO_LARGE").Contains("COLOPHON_MAX_LIBRARIES")
		eve.Call("create-owned-workspace", M{"workspace_id": "three"}).Refused("TOO_LARGE")
		eve.Call("delete-library", M{"library": "two"}).OK()
		share(eve, "three", false)
	}, "COLOPHON_MAX_LIBRARIES=2")
}
