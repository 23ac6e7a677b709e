package delegation_test

import (
	"net/http"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

type M = servertest.M

func note(c servertest.Client, library, name string) servertest.Reply {
	return c.Call("store", M{"library": library, "entities": []M{{"entity_type": "note", "name": name}}})
}

func notes(c servertest.Client) servertest.Reply { return c.Tool("retrieve_entities", nil) }

func works(c servertest.Client)   { c.Tool("get_health", nil).OK() }
func refused(c servertest.Client) { c.Tool("get_health", nil).HasStatus(http.StatusUnauthorized) }

// mint returns a client with a new token, and the token's id.
func mint(c servertest.Client, key M) (servertest.Client, string) {
	key["name"] = "test"
	minted := c.Call("create-api-key", M{"key": key}).OK()
	c.Token = minted.Get("api_key_plaintext")
	return c, minted.Get("api_key.id")
}

func logIn(s *servertest.Server, username string) servertest.Client {
	return s.Client(s.Client("").Do(http.MethodPost, "/api/v1/auth/login", M{"username": username, "password": servertest.Password}).OK().Get("token"))
}

func addUser(s *servertest.Server, username, role string) {
	s.Admin().Call("create-user", M{"user": M{"username": username, "password": servertest.Password, "roles": []string{role}}}).OK()
}

func in(s *servertest.Server, d time.Duration) string {
	return s.Now().Add(d).UTC().Format(time.RFC3339)
}

func federating(t *testing.T) string { return "COLOPHON_FEDERATION_LISTEN=" + testenv.FreeAddr(t) }

func grant(c servertest.Client) servertest.Reply {
	return c.Call("create-federation-grant", M{"peer": "home", "scope": M{"resources": []string{"memory"}}})
}

func enrol(t *testing.T, invitation servertest.Reply) *servertest.Remote {
	remote := servertest.NewRemote(t, invitation.OK().Get("enrollment_url"))
	remote.Enrol().OK()
	return remote
}

func TestASignInEndsAnAdminsReachIntoThePersonalLibrary(t *testing.T) {
	t.Parallel()
	servertest.EachDatabase(t, func(t *testing.T, database string) {
		s := servertest.Start(t, database, federating(t))
		addUser(s, "ada", "writer")
		admin := s.Admin().Call("whoami", nil).Get("user.id")
		lent := s.Admin().NewToken(M{"user_id": "ada"})
		note(lent, "", "set up").OK()
		child, listed := lent.NewToken(nil), lent.NewToken(M{"allowed_libraries": []string{"Personal"}})
		remote := enrol(t, grant(lent))
		remote.Ask("list", nil).Contains("set up")

		ada := logIn(s, "ada")
		note(ada, "", "diary").OK()
		for _, c := range []servertest.Client{lent, child, listed, lent.NewToken(nil), s.Admin().NewToken(M{"user_id": "ada"})} {
			notes(c).OK().Has("entities.#", "0")
		}
		remote.Ask("list", nil).Lacks("diary")
		for _, token := range ada.Call("list-api-keys", nil).Items("api_keys") {
			token.Has("issued_by", admin).Has("personal_library_withheld", "true")
		}
		notes(ada.NewToken(nil)).Contains("diary")

		// She has stored nothing when the token is made.
		addUser(s, "eve", "writer")
		s.Tab().SignIn("eve")
		late := s.Admin().NewToken(M{"user_id": "eve"})
		note(logIn(s, "eve"), "", "diary").OK()
		notes(late).OK().Lacks("diary")
	})
}

func TestWhatATokenMadeEndsWithIt(t *testing.T) {
	t.Parallel()
	servertest.EachDatabase(t, func(t *testing.T, database string) {
		s := servertest.Start(t, database, federating(t))
		ada := s.NewUser("ada", "writer")
		parent, id := mint(ada, M{})
		child := parent.NewToken(nil)
		grandchild, remote := child.NewToken(nil), enrol(t, grant(child))
		crew := s.Client(child.Call("create-team", M{"name": "crew"}).Get("jwt"))
		// The team that she takes back is hers from then on.
		back := s.Client(ada.Call("rotate-team", M{"id": child.Call("create-team", M{"name": "back"}).Get("id")}).Get("jwt"))
		works(crew)

		ada.Call("revoke-api-key", M{"key_id": id}).
			Has("also_ended.tokens", "2").Has("also_ended.team_jwts", "1").Has("also_ended.federation_grants", "1")
		refused(child)
		refused(grandchild)
		refused(crew)
		remote.Ask("list", nil).HasStatus(http.StatusForbidden)
		works(back)
		ada.Call("list-api-keys", nil).Has("api_keys.#", "1")
	})
}

func TestWhatAnAdminsTokenMadeForOthersEndsWithTheirRole(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		addUser(s, "service", "writer")
		demoted, deleted := s.NewUser("demoted", "admin").NewToken(M{"user_id": "service"}), s.NewUser("deleted", "admin").NewToken(M{"user_id": "service"})
		works(demoted)
		s.Admin().Call("update-user", M{"user_id": "demoted", "user": M{"roles": []string{"writer"}}}).OK()
		refused(demoted)
		works(deleted)
		s.Admin().Call("delete-user", M{"user_id": "deleted"}).OK()
		refused(deleted)
	})
}

func TestNothingOutlastsATokenThatExpires(t *testing.T) {
	t.Parallel()
	servertest.EachDatabase(t, func(t *testing.T, database string) {
		s := servertest.Start(t, database, federating(t))
		end := in(s, 5*time.Minute)
		brief := s.Admin().NewToken(M{"expires": end})
		made := brief.Call("create-team", M{"name": "new"}).Has("expires", end)
		rotated := brief.Call("rotate-team", M{"id": s.Admin().Call("create-team", M{"name": "old"}).Get("id")}).Has("expires", end)
		remote := servertest.NewRemote(t, grant(brief).Has("grant.expires_at", end).Get("enrollment_url"))
		remote.Enrol().Has("expires_at", end)
		remote.Renew().Has("expires_at", end)
		unused := servertest.NewRemote(t, grant(brief).Get("enrollment_url"))

		brief.Call("create-user", M{"user": M{"username": "ada"}}).OK()
		brief.Call("reset-password", M{"user_id": "ada"}).Refused("FORBIDDEN")
		brief.Call("update-user", M{"user_id": "ada", "user": M{"roles": []string{"admin"}}}).Refused("FORBIDDEN")
		brief.Call("create-user", M{"user": M{"username": "me", "password": servertest.Password, "roles": []string{"admin"}}}).Refused("FORBIDDEN")
		s.Admin().NewToken(nil).Call("reset-password", M{"user_id": "admin"}).Refused("FORBIDDEN")

		works(s.Client(made.Get("jwt")))
		s.Advance(5*time.Minute + time.Second)
		refused(s.Client(made.Get("jwt")))
		refused(s.Client(rotated.Get("jwt")))
		unused.Enrol().HasStatus(http.StatusUnauthorized)
		if answer := remote.Ask("list", nil); !answer.IsError {
			t.Errorf("the grant has outlived its token: %s", answer)
		}
	})
}

func TestANarrowTokenChangesNothingWider(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		ada := s.NewUser("ada", "writer")
		library := ada.Call("create-owned-workspace", M{"workspace_id": "far"}).Get("library_uid")
		team := ada.Call("create-team", M{"name": "wide"}).Get("id")
		_, wide := mint(ada, M{})
		narrow, itself := mint(ada, M{"allowed_libraries": []string{library}, "read_only": true, "manage": true})
		for operation, input := range map[string]M{
			"set-team-workspaces": {"id": "urn:uuid:" + team, "workspace_ids": []string{"default"}},
			"rotate-team":         {"id": team}, "delete-team": {"id": team}, "revoke-api-key": {"key_id": wide},
			"delete-owned-workspace": {"workspace_id": "far"}, "create-library": {"name": "more"}, "sign-out-everywhere": {},
		} {
			narrow.Call(operation, input).Refused("FORBIDDEN")
		}
		own := narrow.Call("create-team", M{"name": "own"}).Get("id")
		narrow.Call("set-team-workspaces", M{"id": own, "workspace_ids": []string{"far"}}).OK()
		narrow.Call("revoke-api-key", M{"key_id": itself}).OK()

		s.Admin().NewToken(M{"allowed_libraries": []string{}, "manage": true}).Call("delete-user", M{"user_id": "ada"}).Refused("FORBIDDEN")
	})
}

func TestAReadOnlyConnectionRevokesOnlyItself(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		tab := s.AdminTab()
		connect := func(fields ...string) (servertest.Client, string) {
			c := s.Client("").Register(nil).Connect(tab, fields...)
			return c, "/mcp/oauth/connections/" + c.Call("get-session", nil).Get("attribution.connection_id")
		}
		reader, readers := connect("read_only", "on")
		other, others := connect("read_only", "on")
		writer, writers := connect()
		reader.Do(http.MethodDelete, writers, nil).Refused("FORBIDDEN")
		reader.Do(http.MethodDelete, others, nil).Refused("FORBIDDEN")
		works(other)
		reader.Do(http.MethodDelete, readers, nil).OK()
		writer.Do(http.MethodDelete, others, nil).OK()
		refused(reader)
		refused(other)
	})
}

func TestOnlyWhoMayMakeAGrantMayReissueIt(t *testing.T) {
	t.Parallel()
	for resource, setting := range map[string]string{"notes": "true", "credentials": "false"} {
		s := servertest.Start(t, federating(t), "COLOPHON_FEDERATION_ADMINS_ONLY="+setting)
		ada := s.NewUser("ada", "writer")
		made := s.Admin().Call("create-federation-grant", M{"user": "ada", "peer": "home", "scope": M{"resources": []string{resource}}})
		remote, ref := enrol(t, made), M{"grant_id": made.Get("grant.id")}
		ada.Call("reissue-federation-grant", ref).Refused("FORBIDDEN")
		remote.Ask("capabilities", nil).OK()
		s.Admin().Call("reissue-federation-grant", ref).OK()
	}
}

func TestAnAdminWhoCanSignInRemains(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		s.Admin().Call("create-user", M{"user": M{"username": "other", "roles": []string{"admin"}}}).OK()
		s.Admin().Call("delete-user", M{"user_id": "admin"}).Refused("CONFLICT")
		s.Admin().Call("disable-user", M{"user_id": "admin"}).Refused("CONFLICT")
		s.Admin().Call("update-user", M{"user_id": "admin", "user": M{"roles": []string{"writer"}}}).Refused("CONFLICT")
		s.Admin().Call("reset-password", M{"user_id": "other"}).OK()
		s.Admin().Call("delete-user", M{"user_id": "admin"}).OK()
	})
}

func TestOnlyWhoCouldRestoreSeesDeletedEntities(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	ada, bob := s.NewUser("ada", "writer"), s.NewUser("bob", "writer")
	ada.Call("create-library", M{"name": "Work"}).OK()
	ada.Call("set-member", M{"library": "Work", "user_id": "bob", "role": "reader"}).OK()
	ada.Call("delete_entity", M{"entity_id": note(ada, "Work", "withdrawn").Get("entities.0.entity_id")}).OK()
	ada.Call("list-deleted-entities", nil).Contains("withdrawn")
	bob.Call("list-deleted-entities", M{"library": "Work"}).OK().Lacks("withdrawn")
	ada.NewToken(M{"read_only": true, "manage": true}).Call("list-deleted-entities", nil).OK().Lacks("withdrawn")
}

func TestAResetSaysWhatLivesOnAndCanEndIt(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		ada := s.NewUser("ada", "writer")
		crew := s.Client(ada.Call("create-team", M{"name": "crew"}).Get("jwt"))
		app := s.Client("").Register(nil).Connect(s.Tab().SignIn("ada"))
		s.Admin().Call("reset-password", M{"user_id": "ada"}).Has("live_credentials.tokens", "1").Contains("1 token, 1 team JWT, 1 connection")
		page := s.AdminTab().Get("/admin/users/" + ada.UserID + "/")
		page.Submit("/reset-password/").Says("still act as the user", "1 token")
		works(ada)
		page.Submit("/reset-password/", "revoke_credentials", "on").Lacks("still act")
		refused(ada)
		refused(crew)
		refused(app)
	})
}

func TestACredentialIsAWriter(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		ada := s.NewUser("ada", "writer")
		library := ada.Call("create-library", M{"name": "Work"}).Get("library.uid")
		note(ada.Named("one"), "", "honest").OK()
		stolen, id := mint(ada, M{})
		note(stolen.Named("one"), "", "junk 1").Has("attribution.credential_id", id)
		note(stolen.Signed(aauth.Ed25519), "", "junk 2").OK()
		note(stolen.NewToken(nil).NewToken(nil).Named("two"), "", "junk 3").OK()
		team := stolen.Call("create-team", M{"name": "crew"})
		stolen.Call("set-team-workspaces", M{"id": team.Get("id"), "workspace_ids": []string{"default"}}).OK()
		s.Client(team.Get("jwt")).Tool("store", M{"library": library, "entities": []M{{"entity_type": "note", "name": "junk 4"}}}).
			Has("attribution.credential_id", team.Get("id"))
		ada.Call("revoke-api-key", M{"key_id": id}).OK()

		// The client "one" is one agent, whichever token it used.
		ada.Call("get-write-stats", nil).Has("busiest_writers.0.attribution.client_name", "one").Has("busiest_writers.0.writes", "2")
		ada.Call("retrieve_entities", M{"writer": "credential:" + id}).Has("entities.#", "4").Lacks("honest")
		s.Tab().SignIn("ada").Get("/profile/tokens/?revoked=on").Says("Its writes").Get("/quarantines/new/?writer=credential:" + id).Says("Hide 4 writes")
		ada.Call("quarantine", M{"writer": "credential:" + id}).Has("writes", "4")
		notes(ada).Has("entities.#", "1").Contains("honest")
		ada.Call("verify-ledger", nil).Has("ok", "true")
	})
}

func TestTheConsoleOffersAClientNoTokenThatManages(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	tab := s.AdminTab()
	forClient := tab.Get("/connect/?client=other").Click("generate a token").Submit("/add/", "name", "client").Says("Client configuration")
	s.Client(forClient.Find("pre")[0].Text()).Call("list-api-keys", nil).Refused("FORBIDDEN")
	tab.Get("/profile/tokens/add/").Submit("/add/", "name", "script").Says("This token can manage").Lacks("Client configuration")
}
