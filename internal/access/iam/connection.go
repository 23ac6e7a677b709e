package iam

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// AccessTokenPrefix starts every OAuth access token.
const AccessTokenPrefix = "oat_"

func (s *Service) resolveAccessToken(ctx context.Context, bearer string) (holder, error) {
	h := holder{credential: Credential{Kind: KindOAuth}}
	c := &h.credential
	var resource string
	var revoked, narrowed bool
	err := s.db.Row(ctx, `SELECT c.user_id, c.id, c.connection_id, c.limits, c.bound_agent, c.revoked_at IS NOT NULL, t.resource, t.expires_at, t.read_only
		FROM access_tokens t JOIN connections c ON c.id = t.connection WHERE t.token_hash = ?`, keys.HashToken(bearer)).
		Scan(&h.userID, &c.ID, &c.ConnectionID, store.JSON(&c.limits), &c.BoundAgent, &revoked, &resource, &c.Expires, &narrowed)
	c.limits.ReadOnly = c.limits.ReadOnly || narrowed
	switch {
	case err != nil:
		return holder{}, store.OrMissing(err, invalid("unknown_token"))
	case revoked:
		return holder{}, invalid("connection_revoked")
	case resource != s.resource:
		return holder{}, invalid("wrong_resource")
	}
	return h, nil
}

// revokeConnections ends all of a user's OAuth connections.
func (s *Service) revokeConnections(ctx context.Context, tx *store.Tx, userID string) error {
	return tx.Do(ctx, `UPDATE connections SET revoked_at = ? WHERE user_id = ? AND revoked_at IS NULL`, s.time(), userID)
}
