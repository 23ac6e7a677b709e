package tools

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/access/passkey"
)

func (r *Registry) declarePasskeys() {
	s, own := r.s.Passkeys, manage(iam.KeysSelf)
	declare(r, Operation{
		Name: "list-passkeys", need: own, ReadOnly: true, Description: "List the caller's passkeys.",
	}, func(ctx context.Context, c *call, _ none) (passkey.Passkeys, error) {
		return s.List(ctx, c.User.UserID)
	})

	declare(r, Operation{
		Name: "add-passkey", need: own, Description: "Add a passkey. Only the console can, for a user who has just signed in.",
	}, func(ctx context.Context, c *call, in passkey.Enrolment) (passkey.Passkey, error) {
		return s.Enrol(ctx, c.User, in)
	})

	declare(r, Operation{
		Name: "remove-passkey", need: own, Destructive: true, Description: "Remove one of the caller's passkeys.",
	}, func(ctx context.Context, c *call, in passkey.Ref) (none, error) {
		return none{}, s.Remove(ctx, c.User.UserID, in)
	})
}
