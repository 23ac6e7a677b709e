package gate

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/trust/agents"
)

// Agents is what a user has decided about the agents that sign for them.
type Agents = *agents.Service

// admitAgent applies those decisions to a visit.
func (g *Gate) admitAgent(ctx context.Context, v *Visit) error {
	if failure := v.signals.SignatureError; failure != nil && v.User.Credential.BoundAgent != "" {
		return &fault.Error{
			Code: fault.SignatureInvalid, SignatureError: failure.Code, Reason: "signature_" + failure.Code,
			Message: "this credential is bound to an agent, and the request's signature is not valid: " + failure.Message,
		}
	}
	if v.signals.Agent != nil {
		if err := g.IAM.NoteSigned(ctx, v.User.Credential); err != nil {
			return err
		}
	}
	standing, err := g.Agents.Standing(ctx, v.User, v.signals.Agent)
	if err != nil {
		return err
	}
	v.signals.PinnedHardware = standing.Hardware
	if standing.Grants != nil {
		v.caller.Grant = standing.Grants
	}
	return standing.Admit(v.User.Credential)
}
