// Package agents is each user's registry of the agents that act for them: which
// have been seen, and what the user has decided about each.
//
// A decision follows a key's thumbprint, or an issuer and subject that were
// verified. It never follows a name that was only claimed, and it only narrows
// what the user's credential allows. Start with [Service.Standing].
package agents

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"sync"
	"time"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
)

// A client can make a new key for each request, so a user's registry is bounded.
const (
	// MaxSeen is how many agents are listed about which nothing was decided.
	MaxSeen = 200
	// MaxKept is how many a user can decide about.
	MaxKept = 1000
)

// Kind is what an agent is known by.
type Kind string

// The kinds of agent.
const (
	// ByKey has proved a key. Its issuer and subject, if any, are claims.
	ByKey Kind = "key"
	// ByIssuer has an issuer that vouches for its subject, whichever key it uses.
	ByIssuer Kind = "issuer"
	// Claim has not signed, and only gave a name.
	Claim Kind = "claim"
)

// Enum lists the kinds.
func (Kind) Enum() []string { return []string{string(ByKey), string(ByIssuer), string(Claim)} }

// State is whether an agent's requests are served.
type State string

// The states. Revoked is final.
const (
	Active    State = "active"
	Suspended State = "suspended"
	Revoked   State = "revoked"
)

// Enum lists the states.
func (State) Enum() []string { return []string{string(Active), string(Suspended), string(Revoked)} }

// Identity is what is known of who an agent is.
type Identity struct {
	Kind       Kind   `json:"kind" jsonschema:"What is proved: a key, an issuer's word for the subject, or nothing."`
	Thumbprint string `json:"thumbprint,omitzero" jsonschema:"For kind issuer, of the key last used."`
	Algorithm  string `json:"algorithm,omitzero"`
	Issuer     string `json:"iss,omitzero" jsonschema:"Only a claim, unless kind is issuer."`
	Subject    string `json:"sub,omitzero" jsonschema:"Only a claim, unless kind is issuer."`
	ClientName string `json:"client_name,omitzero" jsonschema:"What it last called itself."`
}

// identify returns the agent behind a stamp. An anonymous caller is none, and neither is the user in person.
func identify(a attribution.Attribution) (Identity, bool) {
	who := Identity{ByKey, a.AgentThumbprint, a.AgentAlgorithm, a.AgentIss, a.AgentSub, a.ClientName}
	switch {
	case a.IssuerVerified != nil && *a.IssuerVerified:
		who.Kind = ByIssuer
	case a.AgentThumbprint == "":
		who.Kind = Claim
	}
	return who, a.ByUser == "" && (who.Kind != Claim || who.ClientName != "")
}

// id is the same on every instance, and before the agent has a row. Credentials are bound to it.
func (who Identity) id(userID string) string {
	name := who.Thumbprint
	switch who.Kind {
	case ByIssuer:
		name = who.Issuer + "\n" + who.Subject
	case Claim:
		name = text.NameKey(who.ClientName)
	}
	sum := sha256.Sum256([]byte(strings.Join([]string{"colophon-agent-v1", userID, string(who.Kind), name}, "\n")))
	return "agt_" + hex.EncodeToString(sum[:16])
}

// writer picks the agent's writes, as memory's operations spell it.
func (who Identity) writer() string {
	switch who.Kind {
	case ByIssuer:
		return "agent:" + who.Issuer + "#" + who.Subject
	case Claim:
		return "client:" + who.ClientName
	}
	return "agent:" + who.Thumbprint
}

// Decisions is what a user has decided about an agent.
type Decisions struct {
	Pinned   bool   `json:"pinned" jsonschema:"Whether the user has registered it as theirs."`
	Hardware bool   `json:"hardware" jsonschema:"Whether the user vouches that its key is held in hardware."`
	State    State  `json:"state"`
	Grant    *Grant `json:"grant,omitzero"`
	// PinnedWith is empty for a pin that the user made in person.
	PinnedWith []string `json:"pinned_with,omitempty" jsonschema:"The credential that pinned it, and that credential's makers. The pin does not count for requests that carry them."`
}

const decisionColumns = `pinned, hardware, state, granted, pinned_with`

func (d *Decisions) fields(before ...any) []any {
	return append(before, &d.Pinned, &d.Hardware, &d.State, store.JSON(&d.Grant), store.JSON(&d.PinnedWith))
}

// Service is the registries of all users.
type Service struct {
	db        *store.DB
	now       func() time.Time
	decisions *store.Cache[string, map[string]Decisions]

	mu sync.Mutex
	// unsaved holds the use of agents, by user and agent, since it was last saved.
	unsaved map[string]map[string]*use
	// saving makes a reader of the registry wait for a save that is under way.
	saving sync.Mutex
}

// New returns a Service on an open database.
func New(db *store.DB, now func() time.Time) *Service {
	return &Service{db: db, now: now, decisions: store.NewCache[string, map[string]Decisions](4096), unsaved: map[string]map[string]*use{}}
}
