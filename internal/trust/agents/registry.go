package agents

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/writers"
)

// Agent is one agent of one user.
type Agent struct {
	ID    string `json:"agent_id"`
	Label string `json:"label,omitzero"`
	Identity
	Decisions
	Writer      string           `json:"writer" jsonschema:"What picks its writes, in quarantine and in reads."`
	Tier        attribution.Tier `json:"tier,omitzero" jsonschema:"That of its last request."`
	FirstUsed   time.Time        `json:"first_used,omitzero"`
	LastUsed    time.Time        `json:"last_used,omitzero"`
	Requests    int64            `json:"requests"`
	Writes      int64            `json:"writes" jsonschema:"For this user, in the libraries within reach."`
	Credentials []iam.Binding    `json:"bound_credentials"`

	kept bool
	// limitedBy is the credential that set all of its limits, if one did.
	limitedBy string
	// confirmed and restricted say that the change under way asks for a pin, or for a limit, even if it has that already.
	confirmed, restricted bool
}

// Name is what to call the agent. Unless it is the label, the agent may have chosen it.
func (a Agent) Name() string { return cmp.Or(a.Label, a.Subject, a.ClientName, a.Thumbprint) }

// AuditTarget is what the audit trail records of the result.
func (a Agent) AuditTarget() string { return a.ID }

// List is the result of list-agents.
type List struct {
	Agents []Agent `json:"agents"`
	// RegisteredOnly is the server's setting.
	RegisteredOnly bool `json:"registered_agents_only" jsonschema:"Whether this server admits only pinned agents to write."`
}

// Ref names an agent.
type Ref struct {
	Agent string `json:"agent_id" jsonschema:"An agent's id, label, thumbprint or verified subject."`
}

var errNoAgent = fault.Missing("agent").WithHint("colophon agent list shows the agents. colophon agent pin registers one that has not been seen.")

// all reads a user's agents, the last used first.
func all(ctx context.Context, q store.Querier, userID string) ([]Agent, error) {
	bindings, err := iam.Bindings(ctx, q, userID)
	if err != nil {
		return nil, err
	}
	return store.All(ctx, q, func(s store.Scanner) (a Agent, err error) {
		err = s.Scan(a.fields(&a.ID, &a.Label, &a.Kind, &a.Thumbprint, &a.Algorithm, &a.Issuer, &a.Subject, &a.ClientName,
			&a.Tier, &a.FirstUsed, &a.LastUsed, &a.Requests, &a.kept, &a.limitedBy)...)
		a.Writer = a.writer()
		for _, b := range bindings {
			if b.AgentID == a.ID {
				a.Credentials = append(a.Credentials, b)
			}
		}
		return a, err
	}, `SELECT id, label, kind, thumbprint, algorithm, issuer, subject, client_name, tier, first_used_at, last_used_at, requests, kept, limited_by, `+decisionColumns+`
		FROM agents WHERE user_id = ? ORDER BY COALESCE(last_used_at, 0) DESC, id`, userID)
}

// find never goes by a claimed name, or a client could take the place of the agent that the user means to trust.
func (r Ref) find(agents []Agent) (Agent, error) {
	ref := strings.TrimSpace(r.Agent)
	for _, matches := range []func(Agent) bool{
		func(a Agent) bool { return a.ID == ref },
		func(a Agent) bool { return a.Kind == ByKey && a.Thumbprint == ref },
		func(a Agent) bool { return a.Label != "" && text.NameKey(a.Label) == text.NameKey(ref) },
		func(a Agent) bool { return a.Kind == ByIssuer && a.Subject == ref },
	} {
		switch found := slices.DeleteFunc(slices.Clone(agents), func(a Agent) bool { return !matches(a) }); len(found) {
		case 0:
		case 1:
			return found[0], nil
		default:
			return Agent{}, fault.Invalid("%d agents have that name: give an id, such as %s", len(found), found[0].ID)
		}
	}
	return Agent{}, errNoAgent
}

// List returns a user's agents, with the use that this instance has yet to save.
func (s *Service) List(ctx context.Context, userID string) ([]Agent, error) {
	if err := s.saveUseOf(ctx, userID); err != nil {
		return nil, err
	}
	return all(ctx, s.db, userID)
}

// Get returns one of a user's agents.
func (s *Service) Get(ctx context.Context, userID string, ref Ref) (Agent, error) {
	agents, err := s.List(ctx, userID)
	if err != nil {
		return Agent{}, err
	}
	return ref.find(agents)
}

// CountWrites fills in what the agents have written for a user.
func CountWrites(agents []Agent, userID string, writers []writers.WriterSummary) {
	writes := map[string]int64{}
	for _, w := range writers {
		if who, ok := identify(w.Attribution); ok && w.UserID == userID {
			writes[who.id(userID)] += w.Writes
			if who.Kind == ByIssuer {
				who.Kind = ByKey
				writes[who.id(userID)] += w.Writes
			}
		}
	}
	for i := range agents {
		agents[i].Writes = writes[agents[i].ID]
	}
}
