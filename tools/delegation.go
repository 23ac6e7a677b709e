package tools

import (
	"context"
	"reflect"
	"slices"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/memory/quarantine"
	"github.com/colophon-mcp/colophon/internal/trust/agents"
)

// actor is the call's credential, as package delegation sees it.
func (c *call) actor() delegation.Actor {
	actor := c.User.Actor()
	actor.Signed = c.Agent.Agent() != nil
	return actor
}

// decide asks whether the call's credential may do what the call would. Every operation runs it before its handler.
func (c *call) decide(ctx context.Context, in any) error {
	act, err := c.op.act(ctx, c, in)
	if err != nil {
		return err
	}
	return c.actor().Decide(act)
}

// actOf says what a call would do, from its decoded input.
type actOf func(ctx context.Context, c *call, in any) (delegation.Act, error)

func fixedAct(act delegation.Act) actOf {
	return func(context.Context, *call, any) (delegation.Act, error) { return act, nil }
}

// usualAct is the act of an operation that describeActs leaves out. A read, and a write to the memory, stay within
// the call's scope. Anything else is taken to touch the whole account, so forgetting an operation can only refuse too much.
func usualAct(op *Operation) actOf {
	writesInScope := len(op.paths) > 0 || op.need.Capability == iam.MemoryWrite && !op.need.Manage
	if op.ReadOnly || writesInScope {
		return fixedAct(delegation.Act{Extent: delegation.Confined})
	}
	return fixedAct(delegation.Act{Extent: delegation.WholeAccount})
}

// describeAct says how the act of an operation follows from its input.
func describeAct[In any](r *Registry, name string, act func(ctx context.Context, c *call, in In) (delegation.Act, error)) {
	op := r.byName[name]
	if op.in != reflect.TypeFor[In]() {
		panic("tools: the act of " + name + " is described for another input")
	}
	op.act = func(ctx context.Context, c *call, in any) (delegation.Act, error) { return act(ctx, c, in.(In)) }
}

func (r *Registry) describeAll(act delegation.Act, names ...string) {
	for _, name := range names {
		r.byName[name].act = fixedAct(act)
	}
}

// describeActs lists every operation whose act is not the usual one.
func (r *Registry) describeActs() {
	// A token inherits its maker's terms, a checkpoint covers the scope, and a password is changed only by who knows it.
	r.describeAll(delegation.Act{Extent: delegation.Confined}, "create-api-key", "create-team", "create-checkpoint", "change-password")
	r.describeAll(delegation.Act{Extent: delegation.NewAndEmpty}, "create-owned-workspace")
	describeAct(r, "create-library", func(_ context.Context, _ *call, in iam.NewLibrary) (delegation.Act, error) {
		if in.Open {
			return delegation.Act{Extent: delegation.WholeAccount}, nil
		}
		return delegation.Act{Extent: delegation.NewAndEmpty}, nil
	})
	r.describeCredentialActs()
	r.describeAccountActs()
	r.describeTrustActs()
}

// onCredential is the act of widening, replacing or ending a token, team or connection.
func onCredential(target *delegation.Target, err error) (delegation.Act, error) {
	return delegation.Act{Extent: delegation.OneCredential, Target: target}, err
}

func onTeam[In interface{ teamID() string }](ctx context.Context, c *call, in In) (delegation.Act, error) {
	return onCredential(c.actor().Team(ctx, c.r.s.DB, in.teamID()))
}

func (r *Registry) describeCredentialActs() {
	// Given the secret in place of the id, this finds no target. Whoever has a token's secret may end it.
	describeAct(r, "revoke-api-key", func(ctx context.Context, c *call, in tokenRef) (delegation.Act, error) {
		return onCredential(c.actor().Token(ctx, r.s.DB, in.KeyID, c.User.Can(iam.KeysAdmin)))
	})
	describeAct(r, "revoke-connection", func(ctx context.Context, c *call, in connectionRef) (delegation.Act, error) {
		return onCredential(c.actor().Connection(ctx, r.s.DB, in.ConnectionID))
	})
	describeAct(r, "rename-team", onTeam[teamName])
	describeAct(r, "delete-team", onTeam[teamRef])
	describeAct(r, "rotate-team", onTeam[teamRef])
	describeAct(r, "set-team-workspaces", onTeam[teamWorkspaces])
	describeAct(r, "set-team-peers", func(ctx context.Context, c *call, in teamPeers) (delegation.Act, error) {
		act, err := onTeam(ctx, c, in)
		gift := c.actor().Terms
		gift.Peers, act.Gives = in.Peers, &gift
		return act, err
	})
}

func (r *Registry) describeAccountActs() {
	describeAct(r, "create-user", func(_ context.Context, _ *call, in newUser) (delegation.Act, error) {
		return delegation.Act{HandsOverAccount: slices.Contains(in.User.Roles, iam.Admin)}, nil
	})
	describeAct(r, "update-user", func(ctx context.Context, c *call, in userChange) (delegation.Act, error) {
		user, err := c.userIfAny(ctx, in.UserRef)
		promotes := slices.Contains(in.User.Roles, iam.Admin) && !slices.Contains(user.Roles, iam.Admin)
		return delegation.Act{HandsOverAccount: promotes}, err
	})
	describeAct(r, "reset-password", func(ctx context.Context, c *call, in iam.PasswordReset) (delegation.Act, error) {
		user, err := c.userIfAny(ctx, in.UserRef)
		return delegation.Act{HandsOverAccount: true, OwnAccount: user.ID == c.User.UserID}, err
	})
}

// userIfAny leaves it to the operation to say that there is no such user.
func (c *call) userIfAny(ctx context.Context, ref iam.UserRef) (iam.User, error) {
	user, err := c.r.s.IAM.User(ctx, iam.UserRef{UserID: ref.UserID})
	if fault.Is(err, fault.NotFound) {
		return user, nil
	}
	return user, err
}

func (r *Registry) describeTrustActs() {
	// Whether one of these raises an agent depends on its state, so package agents asks again as it makes the change.
	r.describeAll(delegation.Act{Trust: true}, "register-agent", "update-agent", "forget-agent", "set-agent-grant")
	describeAct(r, "bind-credential", func(_ context.Context, c *call, in agents.BindInput) (delegation.Act, error) {
		// An unsigned caller gains nothing by unbinding, as it could make an unbound token.
		return delegation.Act{Trust: true, Raises: in.Unbind, TakesBack: !c.actor().Signed}, nil
	})
	r.describeAll(delegation.Act{Extent: delegation.Confined, Trust: true}, "quarantine")
	describeAct(r, "undo-quarantine", func(ctx context.Context, c *call, in quarantine.QuarantineRef) (delegation.Act, error) {
		stake, err := r.s.Memory.Quarantine.StakeOf(ctx, c.scope, in, c.actor().Line, c.Agent.Attribution())
		return delegation.Act{
			Extent: delegation.Confined, Trust: true, Raises: true,
			RaisesOwn: stake.HidesKey || stake.HidesCredential,
			TakesBack: stake.MadeIt && !stake.HidesKey && !stake.NamesCredential,
		}, err
	})
}
