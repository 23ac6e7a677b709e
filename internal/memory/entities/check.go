package entities

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/documents"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

func (s *Service) check(ctx context.Context, q store.Querier, library, id string) error {
	l, err := s.Lineage(ctx, q, id)
	if err != nil {
		return err
	}
	all, err := s.replay(l)
	if err != nil {
		return err
	}
	var want Derived
	if i := slices.IndexFunc(all, func(d Derived) bool { return d.ID == id }); i >= 0 {
		want = all[i]
	}
	found, err := loadStored(ctx, q, `e.id = ?`, id)
	if err != nil || want.ID == "" && len(found) == 0 {
		return err // it was erased
	}
	var seq int64
	if len(want.snapshots) > 0 {
		seq = want.snapshots[0].seq
	}
	if len(found) == 0 || !found[0].equal(want.Head) {
		return core.OrMismatch(nil, seq, "the name, type or library of entity %s is not that of its observations", id)
	}
	if !slices.EqualFunc(found[0].snapshots, want.snapshots, func(a, b snapshotRow) bool { return s.sameSnapshot(id, a, b) }) {
		return core.OrMismatch(nil, seq, "the snapshot of entity %s is not a replay of its observations", id)
	}
	for _, c := range []struct {
		holds   func(context.Context, store.Querier, Derived) (bool, error)
		problem string
	}{
		{holdsSnapshotsInPlace, "a snapshot of entity %s is in another library"},
		{s.holdsPages, "a list of entity %s is not a replay of its observations"},
		{holdsEvents, "the timeline of entity %s is not that of its snapshot"},
		{holdsNames, "the other names of entity %s are not those of its snapshots"},
		{holdsValues, "entity %s is not filed under all its values"},
	} {
		if same, err := c.holds(ctx, q, want); err != nil || !same {
			return core.OrMismatch(err, seq, c.problem, id)
		}
	}
	if same, err := s.Index.Holds(ctx, q, library, id, want.entries); err != nil || !same {
		return core.OrMismatch(err, seq, "the search entries of entity %s are not those of its snapshot", id)
	}
	return nil
}

func holdsSnapshotsInPlace(ctx context.Context, q store.Querier, want Derived) (bool, error) {
	placed, err := store.Value[int](q.Row(ctx, `SELECT COUNT(*) FROM snapshots WHERE id BETWEEN ? AND ? AND library_id || '' = ?`,
		SnapshotID(want.ID, 0), SnapshotID(want.ID, snapshot.TopRank), want.Library))
	return placed == len(want.snapshots), err
}

func (s *Service) holdsPages(ctx context.Context, q store.Querier, want Derived) (bool, error) {
	got, err := pagesUnder(ctx, q, want.ID)
	return slices.EqualFunc(got, want.pages, func(a, b pageRow) bool {
		plainA, errA := s.Vault.Open(pageColumn, a.id, a.sealed)
		plainB, errB := s.Vault.Open(pageColumn, b.id, b.sealed)
		return errA == nil && errB == nil && a.id == b.id && bytes.Equal(plainA, plainB)
	}), err
}

func holdsEvents(ctx context.Context, q store.Querier, want Derived) (bool, error) {
	got, err := store.All(ctx, q, func(row store.Scanner) (e eventRow, err error) {
		err = row.Scan(&e.id, &e.observation, &e.low, &e.high, &e.occursAt, &e.day, &e.wholeDay)
		return e, err
	}, `SELECT id, observation_id, low, high, occurs_at, day, whole_day FROM timeline_events WHERE entity_id = ? AND library_id || '' = ?`, want.ID, want.Library)
	return want.events.is(got), err
}

func holdsNames(ctx context.Context, q store.Querier, want Derived) (bool, error) {
	got, err := store.All(ctx, q, func(row store.Scanner) (string, error) {
		key, err := store.Value[[]byte](row)
		return string(key), err
	}, `SELECT loose_key FROM entity_names WHERE entity_id = ?`, want.ID)
	return want.names.is(got), err
}

// holdsValues looks for no rows too many. They would find nothing, as each hit is confirmed by its snapshot.
func holdsValues(ctx context.Context, q store.Querier, want Derived) (bool, error) {
	for v := range want.values {
		there, err := store.Exists(ctx, q, `SELECT 1 FROM entity_values WHERE lookup_key = ? AND snapshot_id = ? AND library_id = ?`, []byte(v.key), v.snapshot, want.Library)
		if err != nil || !there {
			return false, err
		}
	}
	return true, nil
}

// sameSnapshot opens both, as sealing the same state twice gives different bytes.
func (s *Service) sameSnapshot(entityID string, a, b snapshotRow) bool {
	var errA, errB error
	a.sealed, errA = s.Vault.Open(stateColumn, SnapshotID(entityID, a.low), a.sealed)
	b.sealed, errB = s.Vault.Open(stateColumn, SnapshotID(entityID, b.low), b.sealed)
	return errA == nil && errB == nil && a.equal(b)
}

// CheckOrphans finds the rows that the check of each entity does not reach, and those filed under another library or type than their entity's.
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
