package iam_test

import (
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

type M = servertest.M

func note(name string) []M { return []M{{"entity_type": "note", "name": name}} }

// share makes a library with one note, named after it.
func share(owner servertest.Client, name string, open bool) string {
	uid := owner.Call("create-library", M{"name": name, "open": open}).OK().Get("library.uid")
	owner.Call("store", M{"library": uid, "entities": note(name + " plan")}).OK()
	return uid
}

// finds checks the libraries in which a search over MCP finds a plan.
func finds(t *testing.T, c servertest.Client, want ...string) {
	t.Helper()
	var got []string
	for _, name := range c.Tool("search", M{"query": "plan"}).OK().Each("results", "title") {
		got = append(got, strings.TrimSuffix(name, " plan"))
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		t.Errorf("found %q, want %q", got, want)
	}
}

func TestEveryCredentialResolvesToALibrarySet(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		admin, ada, rita := s.Admin(), s.NewUser("ada", "writer"), s.NewUser("rita", "reader")
		ada.Call("store", M{"entities": note("personal plan")}).OK()
		closed, open := share(ada, "closed", false), share(ada, "open", true)
		far := ada.Call("create-owned-workspace", M{"workspace_id": "far"}).Get("library_uid")
		ada.Call("store", M{"workspace": "far", "entities": note("far plan")}).OK()

		finds(t, ada, "closed", "far", "open", "personal")
		finds(t, rita, "open")
		finds(t, admin, "open")
		finds(t, ada.NewToken(M{"allowed_libraries": []string{closed}}), "closed")
		finds(t, ada.NewToken(M{"allowed_libraries": []string{}}))
		finds(t, ada.NewToken(M{"all_libraries": false}))
		rita.Call("store", M{"library": open, "entities": note("x")}).Refused("FORBIDDEN")
		ada.NewToken(M{"read_only": true}).Call("store", M{"entities": note("x")}).Refused("FORBIDDEN")
		ada.NewToken(M{"allowed_libraries": []string{closed, open}}).Call("store", M{"entities": note("x")}).
			Refused("INVALID_ARGUMENT").Contains(closed).Contains(open)

		team := ada.Call("create-team", M{"name": "crew"}).OK()
		crew := s.Client(team.Get("jwt"))
		attach := func(workspaces ...string) {
			ada.Call("set-team-workspaces", M{"id": team.Get("id"), "workspace_ids": workspaces}).OK()
		}
		finds(t, crew)
		attach("default", "far")
		finds(t, crew, "closed", "far", "open")
		attach("far")
		finds(t, crew, "far")

		// An admin reaches another workspace's open libraries only by naming it.
		ada.Call("update-library", M{"library": far, "open": true}).OK()
		finds(t, admin, "open")
		admin.Tool("search", M{"query": "plan", "workspace": "far"}).Has("results.#", "1")
		rita.Tool("search", M{"query": "plan", "workspace": "far"}).Refused("FORBIDDEN")

		ada.Call("set-member", M{"library": "closed", "user_id": "rita", "role": "writer"}).OK()
		narrow := rita.NewToken(M{"allowed_libraries": []string{"closed"}})
		finds(t, narrow, "closed")
		narrow.Call("store", M{"entities": note("x")}).Refused("FORBIDDEN")
		ada.Call("remove-member", M{"library": "closed", "user_id": "rita"}).OK()
		finds(t, narrow)

		admin.Call("disable-workspace", M{"workspace_record": M{"id": "far"}}).OK()
		finds(t, crew)
		finds(t, ada, "closed", "open", "personal")
	})
}

func TestNoCredentialHandsOutMoreThanItHas(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	ada := s.NewUser("ada", "writer")
	s.NewUser("bob", "writer")
	one, two := share(ada, "one", false), share(ada, "two", false)
	mint := func(c servertest.Client, key M) servertest.Reply {
		key["name"] = "k"
		return c.Call("create-api-key", M{"key": key})
	}

	restricted := ada.NewToken(M{"allowed_libraries": []string{one}})
	mint(restricted, M{"allowed_libraries": []string{one}}).Refused("FORBIDDEN")
	restricted.Call("create-team", M{"name": "t"}).Refused("FORBIDDEN")

	expires := s.Now().Add(time.Hour).UTC().Format(time.RFC3339)
	manager := ada.NewToken(M{"allowed_libraries": []string{one}, "allowed_tools": []string{"search"}, "manage": true, "expires": expires})
	for _, wider := range []M{
		{}, {"all_libraries": true}, {"allowed_libraries": []string{two}},
		{"allowed_libraries": []string{one}, "allowed_tools": []string{"store"}},
		{"allowed_libraries": []string{one}, "allowed_peers": []string{"*"}},
		{"user_id": "bob", "allowed_libraries": []string{}},
	} {
		mint(manager, wider).Refused("FORBIDDEN")
	}
	mint(manager, M{"allowed_libraries": []string{one}, "expires": "2999-01-01"}).Refused("INVALID_ARGUMENT")
	mint(manager, M{"allowed_libraries": []string{one}}).Has("api_key.allowed_tools", `["search"]`).Has("api_key.expires", expires)
	manager.Call("set-member", M{"library": two, "user_id": "bob", "role": "reader"}).Refused("FORBIDDEN")
	manager.Call("update-library", M{"library": two, "open": true}).Refused("FORBIDDEN")
	manager.Call("change-password", M{"new_password": "now I own the account"}).Refused("AUTH_INVALID")

	// Nor through a team, whether it makes one or tries to take a wider one over.
	manager.Call("rotate-team", M{"id": ada.Call("create-team", M{"name": "wide"}).Get("id")}).Refused("FORBIDDEN")
	team := manager.Call("create-team", M{"name": "t"}).OK()
	manager.Call("set-team-workspaces", M{"id": team.Get("id"), "workspace_ids": []string{"default"}}).OK()
	manager.Call("set-team-peers", M{"id": team.Get("id"), "peers": []string{"*"}}).Refused("FORBIDDEN")
	finds(t, s.Client(team.Get("jwt")), "one")
	s.Client(team.Get("jwt")).Tool("retrieve_entities", nil).Refused("FORBIDDEN")

	narrowAdmin := s.Admin().NewToken(M{"allowed_libraries": []string{}, "manage": true})
	narrowAdmin.Call("create-user", M{"user": M{"username": "x", "roles": []string{"admin"}}}).Refused("FORBIDDEN")
	narrowAdmin.Call("update-user", M{"user_id": "bob", "user": M{"roles": []string{"admin"}}}).Refused("FORBIDDEN")
	narrowAdmin.Call("reset-password", M{"user_id": "admin"}).Refused("FORBIDDEN")
	mint(narrowAdmin, M{"user_id": "bob"}).Refused("FORBIDDEN")
	mint(ada, M{"allowed_tools": []string{"serch"}}).Refused("INVALID_ARGUMENT")
}

func TestAdminCannotReadAPersonalLibrary(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	admin, ada := s.Admin(), s.NewUser("ada", "writer")
	entity := ada.Call("store", M{"entities": note("personal plan")}).Get("entities.0.entity_id")
	personal := ada.Call("list_libraries", nil).Get("libraries.0.uid")

	finds(t, admin)
	admin.Call("retrieve_entity_snapshot", M{"entity_id": entity, "workspace": "default"}).Refused("NOT_FOUND")
	admin.Call("retrieve_entities", M{"library": personal}).Refused("NOT_FOUND")
	admin.Call("retrieve_entities", M{"user_id": ada.UserID}).Refused("FORBIDDEN")
	admin.Call("set-member", M{"library": personal, "user_id": "admin", "role": "reader"}).Refused("NOT_FOUND")
	admin.Call("create-api-key", M{"key": M{"name": "k", "user_id": "ada", "allowed_libraries": []string{personal}}}).Refused("FORBIDDEN")
	asAda := admin.NewToken(M{"user_id": "ada"})
	finds(t, asAda)
	finds(t, asAda.NewToken(nil))
}

func TestLibraryRoles(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	ada, bob, cy := s.NewUser("ada", "writer"), s.NewUser("bob", "writer"), s.NewUser("cy", "writer")
	library := share(ada, "shared", false)
	set := func(by servertest.Client, user, role string) servertest.Reply {
		return by.Call("set-member", M{"library": library, "user_id": user, "role": role})
	}
	set(bob, "bob", "owner").Refused("NOT_FOUND")
	set(ada, "bob", "manager").OK()
	set(bob, "bob", "owner").Refused("FORBIDDEN")
	set(bob, "ada", "reader").Refused("FORBIDDEN")
	set(bob, "cy", "reader").Has("members.#", "3")
	set(cy, "cy", "writer").Refused("FORBIDDEN")
	cy.Call("store", M{"library": library, "entities": note("x")}).Refused("FORBIDDEN")
	bob.Call("delete-library", M{"library": library}).Refused("FORBIDDEN")
	set(ada, "ada", "reader").Refused("CONFLICT")
	cy.Call("remove-member", M{"library": library, "user_id": "cy"}).OK()
	ada.Call("delete-library", M{"library": library}).OK()
	finds(t, bob)
}

func TestTheLastAdminStays(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		admin := s.Admin()
		demote := func(by servertest.Client, user string) servertest.Reply {
			return by.Call("update-user", M{"user_id": user, "user": M{"roles": []string{"writer"}}})
		}
		demote(admin, "admin").Refused("CONFLICT")
		admin.Call("disable-user", M{"user_id": "admin"}).Refused("CONFLICT")
		admin.Call("delete-user", M{"user_id": "admin"}).Refused("CONFLICT")
		admin.Call("disable-workspace", M{"workspace_record": M{"id": "default"}}).Refused("CONFLICT")

		second := s.NewUser("second", "admin")
		var a, b servertest.Reply
		var wg sync.WaitGroup
		wg.Go(func() { a = demote(admin, "second") })
		wg.Go(func() { b = demote(second, "admin") })
		wg.Wait()
		if a.IsError == b.IsError {
			t.Errorf("two admins demoting each other:\n%s\n%s", a, b)
		}
	})
}

func TestSigningKeys(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		admin := s.Admin()
		team := func() servertest.Client { return s.Client(admin.Call("create-team", M{"name": "t"}).Get("jwt")) }
		old := team()
		oldKey := admin.Call("rotate-signing-key", nil).Get("signing_keys.1.id")
		fresh := team()
		old.Tool("get_health", nil).OK()
		s.Client("").Do("GET", "/.well-known/jwks.json", nil).Has("keys.#", "2").Lacks(`"d"`)
		admin.Call("retire-signing-key", M{"key_id": oldKey}).OK()
		old.Tool("get_health", nil).HasStatus(401)
		fresh.Tool("get_health", nil).OK()
		s.Client("").Do("GET", "/.well-known/jwks.json", nil).Has("keys.#", "1").Lacks(oldKey)
	})
}
