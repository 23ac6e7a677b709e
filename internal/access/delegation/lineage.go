package delegation

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Descendants lists every credential whose secret was ever handed to this one, or to one of those.
func Descendants(ctx context.Context, q store.Querier, id string) ([]string, error) {
	return store.All(ctx, q, store.Value[string], `WITH RECURSIVE made (id) AS (
		SELECT made_id FROM delegations WHERE maker_id = ?
		UNION SELECT d.made_id FROM delegations d JOIN made ON d.maker_id = made.id) SELECT id FROM made`, id)
}
