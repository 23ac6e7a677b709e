package quarantine

import (
	"context"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
)

// CheckHidden compares the entries that are hidden with those that the library's quarantines select.
func (s *Service) CheckHidden(ctx context.Context, q store.Querier, library string) error {
	parts, err := s.parts(ctx, q, library)
	if err != nil {
		return err
	}
	ids, err := store.All(ctx, q, store.Value[string], `SELECT DISTINCT quarantine_id FROM hidden_writes WHERE library_id = ?`, library)
	if err != nil {
		return err
	}
	hides := map[string]selection{}
	for _, p := range parts {
		if p.undoneAt.IsZero() {
			hides[p.id], ids = p.Hides, append(ids, p.id)
		}
	}
	slices.Sort(ids)
	for _, id := range slices.Compact(ids) {
		entries, args := hides[id].entries(q, library)
		seq, err := core.FirstDifference(ctx, q, entries, args, `SELECT seq FROM hidden_writes WHERE library_id = ? AND quarantine_id = ?`, []any{library, id})
		if err != nil || seq != 0 {
			return core.OrMismatch(err, seq, "what is hidden is not what the quarantines in the ledger hide")
		}
	}
	return nil
}
