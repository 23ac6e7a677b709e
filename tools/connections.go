package tools

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/access/connection"
	"github.com/colophon-mcp/colophon/internal/access/iam"
)

type connectionList struct {
	Connections []connection.Connection `json:"connections"`
}

type connectionRef struct {
	ConnectionID string `json:"connection_id"`
}

func (c connectionRef) AuditTarget() string { return c.ConnectionID }

func (r *Registry) declareConnections() {
	own := iam.Need{Capability: iam.KeysSelf, Manage: true, OrOAuth: true}
	declare(r, Operation{
		Name: "list-connections", Route: "GET /mcp/oauth/connections", need: own, ReadOnly: true,
		Description: "List the clients that the caller has approved.",
	}, func(ctx context.Context, c *call, _ none) (out connectionList, err error) {
		out.Connections, err = r.s.Connections.List(ctx, c.User.UserID)
		return out, err
	})

	declare(r, Operation{
		Name: "revoke-connection", Route: "DELETE /mcp/oauth/connections/{connection_id}", need: own, Destructive: true,
		Description: "End one of the caller's connections, with its tokens.",
	}, func(ctx context.Context, c *call, in connectionRef) (none, error) {
		return none{}, r.s.Connections.Revoke(ctx, c.User.UserID, in.ConnectionID)
	})
}
