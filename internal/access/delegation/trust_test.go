package delegation_test

import (
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

// An agent is a key, which signs whichever credential it is given.
type agent struct{ *aauth.Key }

func newAgent(t *testing.T) agent {
	key, err := aauth.GenerateKey(aauth.Ed25519)
	if err != nil {
		t.Fatal(err)
	}
	return agent{key}
}

func (a agent) with(c servertest.Client) servertest.Client {
	c.Transport = &aauth.Transport{Key: a.Key}
	return c
}

func (a agent) pin(by servertest.Client) servertest.Reply {
	return by.Call("register-agent", M{"thumbprint": a.Thumbprint(), "hardware": true})
}

var strict = []string{"COLOPHON_REGISTERED_AGENTS_ONLY=true", "COLOPHON_HARDWARE_TIER=proven"}

func TestAnAgentCannotPinItself(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		ada := s.NewUser("ada", "writer")
		unregistered := func(a agent, c servertest.Client) servertest.Reply {
			return note(a.with(c), "", "x").Refused("ATTRIBUTION_REQUIRED")
		}

		// Once it has signed, neither leaving the signature off nor a new token or key helps.
		held, a := ada.NewToken(nil), newAgent(t)
		a.pin(a.with(held)).Refused("FORBIDDEN")
		a.pin(held).Refused("FORBIDDEN")
		a.pin(held.NewToken(nil)).Refused("FORBIDDEN")
		newAgent(t).pin(held.NewToken(nil).NewToken(nil)).Refused("FORBIDDEN")
		held.Call("update-agent", M{"agent_id": a.Thumbprint(), "pinned": true}).Refused("FORBIDDEN")
		unregistered(a, held)

		// A pin from before its first signature counts neither for the token that made it nor for that token's makers.
		held, b := ada.NewToken(nil), newAgent(t)
		fresh := held.NewToken(nil)
		b.pin(fresh).OK()
		unregistered(b, fresh).Contains("does not count")
		unregistered(b, held)
		unregistered(b, held.NewToken(nil))

		// The user's own pin counts, from the console or from a token that no agent holds.
		client, c := ada.NewToken(M{"manage": false}), newAgent(t)
		c.pin(ada).OK()
		note(c.with(client), "", "x").Has("attribution.tier", "hardware")
		id := ada.Call("get-agent", M{"agent_id": b.Thumbprint()}).Get("agent_id")
		s.Tab().SignIn("ada").Get("/agents/" + id + "/").Says("A token made this pin").Submit("/agents/" + id + "/")
		note(b.with(held), "", "x").Has("attribution.tier", "hardware")
	}, strict...)
}

func TestAnAgentCannotLiftItsLimits(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	ada, a := s.NewUser("ada", "writer"), newAgent(t)
	held, id := ada.NewToken(nil), a.Thumbprint()
	works(a.with(held))
	suspend, resume := M{"agent_id": id, "state": "suspended"}, M{"agent_id": id, "state": "active"}
	ungrant := M{"agent_id": id, "remove": true}

	// A token may take back its own decision, but not once the user has made it theirs.
	held.Call("update-agent", suspend).OK()
	held.Call("update-agent", resume).OK()
	held.Call("update-agent", suspend).OK()
	ada.Call("update-agent", suspend).OK()
	held.Call("update-agent", suspend).OK()
	held.Call("update-agent", resume).Refused("FORBIDDEN")
	held.NewToken(nil).Call("update-agent", resume).Refused("FORBIDDEN")
	held.Call("forget-agent", M{"agent_id": id}).Refused("FORBIDDEN")
	ada.Call("update-agent", resume).OK()

	ada.Call("set-agent-grant", M{"agent_id": id, "grant": M{"read_only": true}}).OK()
	held.Call("set-agent-grant", ungrant).Refused("FORBIDDEN")
	held.Call("set-agent-grant", M{"agent_id": id, "grant": M{}}).Refused("FORBIDDEN")
	note(a.with(held), "", "x").Refused("FORBIDDEN")
	ada.Call("set-agent-grant", ungrant).OK()
}

func TestAnAgentCannotUndoItsQuarantine(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		ada, a := s.NewUser("ada", "writer"), newAgent(t)
		hide := func(by servertest.Client, writer string) M {
			return M{"quarantine_id": by.Call("quarantine", M{"writer": writer}).OK().Get("quarantine_id")}
		}
		held, heldID := mint(ada, M{})
		note(a.with(held), "", "junk").OK()
		ref := hide(ada, "agent:"+a.Thumbprint())
		for _, c := range []servertest.Client{a.with(held), held, held.NewToken(nil), newAgent(t).with(held), a.with(ada.NewToken(nil))} {
			c.Call("undo-quarantine", ref).Refused("FORBIDDEN")
		}

		// The same holds for a client that never signs.
		plain, plainID := mint(ada, M{})
		note(plain.Named("script"), "", "junk too").OK()
		byName := hide(ada, "client:script")
		plain.Call("undo-quarantine", byName).Refused("FORBIDDEN")
		plain.NewToken(nil).Call("undo-quarantine", byName).Refused("FORBIDDEN")
		plain.Call("undo-quarantine", hide(plain, "credential:"+plainID)).Refused("FORBIDDEN")
		notes(ada).Has("entities.#", "0")

		// A bound credential decides nothing, even about others, and neither does what it made before it was bound.
		earlier := held.NewToken(nil)
		ada.Call("bind-credential", M{"credential_id": heldID, "agent_id": a.Thumbprint()}).OK()
		for _, bound := range []servertest.Client{a.with(held), a.with(earlier)} {
			bound.Call("undo-quarantine", byName).Refused("FORBIDDEN")
			bound.Call("quarantine", M{"writer": "client:script"}).Refused("FORBIDDEN")
			bound.Call("update-agent", M{"agent_id": a.Thumbprint(), "label": "Trusted"}).Refused("FORBIDDEN")
			bound.Call("bind-credential", M{"credential_id": heldID, "unbind": true}).Refused("FORBIDDEN")
		}
		ada.Call("undo-quarantine", ref).OK()
		notes(ada).Has("entities.#", "1")
	})
}
