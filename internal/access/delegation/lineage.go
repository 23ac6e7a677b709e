package delegation

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Record notes who was just handed the secret of a token, team or grant. makerID is "" for a person.
func Record(ctx context.Context, tx *store.Tx, id, makerID string) error {
	if err := tx.Do(ctx, `UPDATE delegations SET latest = FALSE WHERE made_id = ? AND latest`, id); err != nil || makerID == "" {
		return err
	}
	return tx.Do(ctx, `INSERT INTO delegations (made_id, maker_id, latest) VALUES (?, ?, TRUE)
		ON CONFLICT (made_id, maker_id) DO UPDATE SET latest = TRUE`, id, makerID)
}

// MakerOf is the SQL for the id of the maker that bounds the credential whose id is in a column, or for an empty text.
func MakerOf(column string) string {
	return `COALESCE((SELECT maker_id FROM delegations WHERE made_id = ` + column + ` AND latest), '')`
}

// ExpiryOf is the SQL for when that maker expires. A token never expires later than those above it.
func ExpiryOf(column string) string {
	return `(SELECT maker.expires_at FROM user_tokens maker WHERE maker.id = ` + MakerOf(column) + `)`
}

// dependants is the SQL for the ids of all that ends with a token. Its one argument is the token's id.
const dependants = `(WITH RECURSIVE made (id) AS (
	SELECT made_id FROM delegations WHERE maker_id = ? AND latest
	UNION SELECT d.made_id FROM delegations d JOIN made ON d.maker_id = made.id WHERE d.latest) SELECT id FROM made)`

// Descendants lists every credential whose secret was ever handed to this one, or to one of those.
func Descendants(ctx context.Context, q store.Querier, id string) ([]string, error) {
	return store.All(ctx, q, store.Value[string], `WITH RECURSIVE made (id) AS (
		SELECT made_id FROM delegations WHERE maker_id = ?
		UNION SELECT d.made_id FROM delegations d JOIN made ON d.maker_id = made.id) SELECT id FROM made`, id)
}

// NoteAgentHeld remembers for good that an agent has signed with a credential.
func NoteAgentHeld(ctx context.Context, db *store.DB, id string) error {
	_, err := db.Exec(ctx, `INSERT INTO agent_held_credentials (id) VALUES (?) ON CONFLICT DO NOTHING`, id)
	return err
}

// AgentHeld returns those of the credentials that an agent has signed with.
func AgentHeld(ctx context.Context, q store.Querier, ids []string) ([]string, error) {
	list, args := store.In(ids)
	return store.All(ctx, q, store.Value[string], `SELECT id FROM agent_held_credentials WHERE id IN `+list, args...)
}

// Bounds reports whether what a maker made ends with it. The server's own tokens are the operator's, and bound nothing.
func Bounds(makerID string) bool {
	return makerID != "" && makerID != ServerToken && makerID != DerivedToken
}

// The ids that the server's own tokens have as makers, and in stamps.
const (
	ServerToken  = "server_token"
	DerivedToken = "key_derived_token"
)
