package entities

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/documents"
	"github.com/colophon-mcp/colophon/internal/memory/search"
)

func (s *Service) check(ctx context.Context, q store.Querier, library, id string) error {
	h, vs, err := s.replay(ctx, q, id)
	if err != nil {
		return err
	}
	want, err := s.Derive(h, vs)
	if err != nil {
		return err
	}
	var seq int64
	if len(vs) > 0 {
		seq = vs[0].Seq
	}
	got, err := LoadStored(ctx, q, `e.id = ?`, id)
	if err != nil || h.ID == "" && len(got) == 0 {
		return err // it was erased
	}
	if len(got) == 0 || got[0].Library != h.Library || got[0].EntityType != h.EntityType || !bytes.Equal(got[0].Key, h.Key) {
		return core.OrMismatch(nil, seq, "the name, type or library of entity %s is not that of its observations", id)
	}
	if !slices.EqualFunc(got[0].snapshots, want.snapshots, func(a, b snapshotRow) bool { return s.sameSnapshot(id, a, b) }) {
		return core.OrMismatch(nil, seq, "the snapshot of entity %s is not a replay of its observations", id)
	}
	placed, err := store.Value[int](q.Row(ctx, `SELECT COUNT(*) FROM snapshots WHERE id BETWEEN ? AND ? AND library_id || '' = ?`,
		snapshotID(id, 0), snapshotID(id, search.TopRank), library))
	if err != nil || placed != len(vs) {
		return core.OrMismatch(err, seq, "a snapshot of entity %s is in another library", id)
	}
	events, err := store.All(ctx, q, func(row store.Scanner) (e eventRow, err error) {
		err = row.Scan(&e.id, &e.observation, &e.low, &e.high, &e.occursAt)
		return e, err
	}, `SELECT id, observation_id, low, high, occurs_at FROM timeline_events WHERE entity_id = ? AND library_id || '' = ? ORDER BY low, id`, id, library)
	slices.SortFunc(want.events, func(a, b eventRow) int { return cmp.Or(cmp.Compare(a.low, b.low), strings.Compare(a.id, b.id)) })
	if err != nil || !slices.Equal(events, want.events) {
		return core.OrMismatch(err, seq, "the timeline of entity %s is not that of its snapshot", id)
	}
	if same, err := s.Index.Holds(ctx, q, library, id, want.entries); err != nil || !same {
		return core.OrMismatch(err, seq, "the search entries of entity %s are not those of its snapshot", id)
	}
	return nil
}

// sameSnapshot opens both, as sealing the same state twice gives different bytes.
func (s *Service) sameSnapshot(entityID string, a, b snapshotRow) bool {
	var errA, errB error
	a.sealed, errA = s.Vault.Open(stateColumn, snapshotID(entityID, a.low), a.sealed)
	b.sealed, errB = s.Vault.Open(stateColumn, snapshotID(entityID, b.low), b.sealed)
	return errA == nil && errB == nil && a.equal(b)
}

// CheckOrphans finds the rows that checkEntity does not reach, and those filed under another library or type than their entity's.
func CheckOrphans(ctx context.Context, q store.Querier, library string) error {
	id, err := store.Value[string](q.Row(ctx, `SELECT id FROM entities e WHERE library_id = ?
		AND NOT EXISTS (SELECT 1 FROM observations o WHERE o.entity_id = e.id AND o.library_id || '' = e.library_id) LIMIT 1`, library))
	if !errors.Is(err, store.ErrNoRow) {
		return core.OrMismatch(err, 0, "entity %s has no observations", id)
	}
	for _, t := range []struct{ table, entity, condition string }{
		{"snapshots", "substr(r.id, 1, length(r.id) - 2)", "TRUE"},
		{"timeline_events", "r.entity_id", "TRUE"},
		{"search_entries", "r.owner_id", "r.kind <> '" + documents.SearchKind + "'"},
	} {
		ofEntity := `e.id = ` + t.entity + ` AND e.library_id || '' = r.library_id AND e.entity_type = r.entity_type`
		if t.table == "snapshots" {
			ofEntity += ` AND r.id = e.id || '.' || r.low AND r.low BETWEEN 0 AND 3`
		}
		id, err := store.Value[string](q.Row(ctx, `SELECT `+t.entity+` FROM `+t.table+` r WHERE `+t.condition+` AND r.library_id = ?
			AND NOT EXISTS (SELECT 1 FROM entities e WHERE `+ofEntity+`) LIMIT 1`, library))
		if !errors.Is(err, store.ErrNoRow) {
			return core.OrMismatch(err, 0, "a row of %s does not agree with the record of entity %s", t.table, id)
		}
	}
	return nil
}
