package tools

import (
	"context"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/memory/writers"
	"github.com/colophon-mcp/colophon/internal/trust/agents"
)

// grantableManagement is the management that a grant may name. None of it changes who may do what.
var grantableManagement = []string{
	"whoami", "get-config", "list-config", "get-policy", "list-deleted-entities", "restore-entity", "get-write-stats", "list-writers",
	"get-ledger", "list-ledger-entries", "verify-ledger", "export-ledger", "create-checkpoint",
}

func (r *Registry) declareAgents() {
	r.declareLedger()
	s, own := r.s.Agents, manage(iam.KeysSelf)
	declare(r, Operation{
		Name: "list-agents", need: own, ReadOnly: true,
		Description: "List the caller's agents, the last used first: those that signed, those registered ahead, and clients that only gave a name.",
	}, func(ctx context.Context, c *call, _ none) (agents.List, error) {
		all, err := s.List(ctx, c.User.UserID)
		if err == nil {
			err = c.countWrites(ctx, all)
		}
		return agents.List{Agents: all, RegisteredOnly: r.s.RegisteredAgentsOnly}, err
	})

	declare(r, Operation{
		Name: "get-agent", need: own, ReadOnly: true, Description: "Show one of the caller's agents.",
	}, func(ctx context.Context, c *call, in agents.Ref) (agents.Agent, error) {
		agent, err := s.Get(ctx, c.User.UserID, in)
		return c.withWrites(ctx, agent, err)
	})

	declare(r, Operation{
		Name: "register-agent", need: own, Idempotent: true,
		Description: "Pin an agent ahead of its first use, by its key's thumbprint or by its issuer and subject.",
	}, onAgent(s.Register))

	declare(r, Operation{
		Name: "update-agent", need: own, Idempotent: true,
		Description: "Label, pin, suspend, resume or revoke an agent. It holds from the agent's next request.",
	}, onAgent(s.Update))

	declare(r, Operation{
		Name: "forget-agent", need: own, Destructive: true,
		Description: "Drop an agent from the list, with its pin, grant and suspension. What it wrote stays.",
	}, onAgent(s.Forget))

	declare(r, Operation{
		Name: "set-agent-grant", need: own, Idempotent: true,
		Description: "Limit an agent to some libraries, entity types and operations. Bind its credential too, or it could stop signing.",
	}, func(ctx context.Context, c *call, in agents.GrantInput) (agents.Agent, error) {
		if err := r.checkGrantable(in.Grant); err != nil {
			return agents.Agent{}, err
		}
		agent, err := s.SetGrant(ctx, c.actor(), c.scope, in)
		return c.withWrites(ctx, agent, err)
	})

	declare(r, Operation{
		Name: "bind-credential", need: own, Idempotent: true,
		Description: "Make a token, OAuth connection or team work only with one agent's signature, or undo that.",
	}, func(ctx context.Context, c *call, in agents.BindInput) (agents.Bound, error) {
		return s.Bind(ctx, c.actor(), in)
	})
}

// onAgent makes a handler of a method that decides about one of the caller's agents.
func onAgent[In any](fn func(ctx context.Context, by delegation.Actor, in In) (agents.Agent, error)) handler[In, agents.Agent] {
	return func(ctx context.Context, c *call, in In) (agents.Agent, error) {
		agent, err := fn(ctx, c.actor(), in)
		return c.withWrites(ctx, agent, err)
	}
}

func (c *call) withWrites(ctx context.Context, agent agents.Agent, err error) (agents.Agent, error) {
	one := []agents.Agent{agent}
	if err == nil {
		err = c.countWrites(ctx, one)
	}
	return one[0], err
}

func (c *call) countWrites(ctx context.Context, all []agents.Agent) error {
	written, err := c.r.s.Memory.Writers.Writers(ctx, c.scope, writers.WritersInput{})
	agents.CountWrites(all, c.User.UserID, written.Writers)
	return err
}

// Grantable reports whether an agent's grant may name the operation.
func (op *Operation) Grantable() bool {
	return op.IsTool() || slices.Contains(grantableManagement, op.Name)
}

func (r *Registry) checkGrantable(grant *agents.Grant) error {
	known := r.names((*Operation).Grantable)
	for i := 0; grant != nil && i < len(grant.Operations); i++ {
		if name := grant.Operations[i]; !slices.Contains(known, name) {
			return fault.Invalid("%s is not an operation that can be granted", fault.Quote(name)).WithHint("These can: %s.", strings.Join(known, ", "))
		}
	}
	return nil
}

// admitRegistered refuses a write from an agent that its user has not pinned, where the server asks for that.
func (c *call) admitRegistered(ctx context.Context) error {
	who := c.Agent.Attribution()
	if !c.r.s.RegisteredAgentsOnly || who.ByUser != "" {
		return nil
	}
	standing, err := c.r.s.Agents.Standing(ctx, c.User, c.Agent.Agent())
	if err != nil || standing.Pinned {
		return err
	}
	refusal := &fault.Error{
		Code: fault.AttributionRequired, Reason: "agent_not_registered", CurrentTier: string(who.Tier),
		Message: "this server lets only registered agents write",
		Hint:    "The user can register this one in the console, or with colophon agent pin --thumbprint=" + who.AgentThumbprint,
	}
	if standing.SelfPinned {
		refusal.Message += ", and a pin does not count for the credential that made it"
		refusal.Hint = "Give the agent a token of its own, or have the user pin it in the console or on the data folder."
	}
	if who.AgentThumbprint == "" {
		refusal.MinTier = string(attribution.Software)
		refusal.Hint = "Sign each request, as colophon mcp --agent NAME does, and have the user run colophon agent pin NAME."
	}
	return refusal
}
