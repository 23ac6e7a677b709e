package delegation

import (
	"context"
	"errors"
	"uuid"

	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Target is a credential that an act widens, replaces or ends.
type Target struct {
	Terms
	UserID string
	// Own is true for the actor itself, and for what it made.
	Own bool
}

// Token finds one of the user's tokens, or with anyUser anyone's. Like Team and Connection, it gives nil if there is none.
func (a Actor) Token(ctx context.Context, q store.Querier, id string, anyUser bool) (*Target, error) {
	return a.target(ctx, q, `SELECT id, user_id, limits, bound_agent FROM user_tokens WHERE id = ? AND (user_id = ? OR ?)`, id, a.UserID, anyUser)
}

// Team finds one of the user's teams, however its UUID is written.
func (a Actor) Team(ctx context.Context, q store.Querier, id string) (*Target, error) {
	if parsed, err := uuid.Parse(id); err == nil {
		id = parsed.String()
	}
	return a.target(ctx, q, `SELECT id, owner_id, limits, bound_agent FROM teams WHERE id = ? AND owner_id = ?`, id, a.UserID)
}

// Connection finds one of the user's OAuth connections, by its id or name.
func (a Actor) Connection(ctx context.Context, q store.Querier, ref string) (*Target, error) {
	return a.target(ctx, q, `SELECT id, user_id, limits, bound_agent FROM connections
		WHERE ? IN (id, connection_id) AND user_id = ? AND revoked_at IS NULL`, ref, a.UserID)
}

func (a Actor) target(ctx context.Context, q store.Querier, query string, args ...any) (*Target, error) {
	var t Target
	var id string
	err := q.Row(ctx, query, args...).Scan(&id, &t.UserID, store.JSON(&t.Limits), &t.BoundAgent)
	if errors.Is(err, store.ErrNoRow) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	made, err := store.Exists(ctx, q, `SELECT 1 FROM `+dependants+` mine WHERE id = ?`, a.ID, id)
	if t.Own = made || id == a.ID; t.Own {
		// It is bound through the actor, whatever its own row says.
		t.BoundAgent = a.BoundAgent
	}
	return &t, err
}
