package gate

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/fault"
)

// Agents is what a user has decided about the agents that sign for them.
type Agents interface{}

// admitAgent applies those decisions to a visit.
func (g *Gate) admitAgent(_ context.Context, v *Visit) error {
	if v.User.Credential.BoundAgent != "" {
		return fault.New(fault.SignatureInvalid, "this credential is bound to an agent").Because("bound_agent_missing")
	}
	return nil
}
