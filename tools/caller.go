package tools

import (
	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
)

// Caller is who makes a call, as its transport has established.
type Caller struct {
	User  *iam.Identity
	Agent attribution.Identity
	// Grant, if not nil, narrows what the user's credential allows.
	Grant Grant
	// Transport and Address are for the audit trail and for throttling.
	Transport, Address string
}

// Grant is the part of a user's rights that they lend to one agent or peer.
type Grant interface {
	// Permits refuses an operation that is not granted.
	Permits(operation string, isTool, writes bool) error
	// Narrow returns the granted part of a scope.
	Narrow(iam.Scope) iam.Scope
}

// InPerson is a user who acts themselves, in the console or on a data folder.
func InPerson(user *iam.Identity, how attribution.UserAction, address string) Caller {
	agent := attribution.Resolve(attribution.Signals{ByUser: how}, attribution.ByAlgorithm)
	return Caller{User: user, Agent: agent, Transport: string(how), Address: address}
}

// May refuses a caller whose role, credential or grant rules an operation out, whatever its input.
func (c Caller) May(op *Operation) error { return c.Needs(op.Name, op.need, !op.ReadOnly) }

// Needs is May for what is not an operation.
func (c Caller) Needs(name string, need iam.Need, writes bool) error {
	if err := c.User.Permits(need); err != nil || c.Grant == nil {
		return err
	}
	return c.Grant.Permits(name, need.Tool != "", writes)
}
