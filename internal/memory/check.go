package memory

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/search"
)

// Mismatch is a derived row that does not follow from the ledger.
type Mismatch struct {
	// Seq is the entry that the row should follow from, or 0 if there is none.
	Seq  int64
	What string
}

func (m *Mismatch) Error() string { return m.What }

// CheckDerived compares all that is derived from a library's ledger with a replay of it: what is in
// quarantine, the counts of writes, and each entity's name, snapshots, timeline and search entries.
// The first difference is returned as a *Mismatch. It takes the ledger rows as they are, so verify the chain first.
func (s *Service) CheckDerived(ctx context.Context, library string) error {
	return s.db.View(ctx, func(q store.Querier) error {
		if err := s.checkHidden(ctx, q, library); err != nil {
			return err
		}
		seq, err := firstDifference(ctx, q,
			`SELECT first_seq AS seq, last_seq, writes, writer, day FROM ledger_writers WHERE library_id = ?`, []any{library},
			fmt.Sprintf(`SELECT MIN(seq) AS seq, MAX(seq), COUNT(*), writer, at / %d FROM ledger_entries WHERE library_id = ? GROUP BY 4, 5`, int64(secondsPerDay*1e6)), []any{library})
		if err != nil || seq != 0 {
			return orMismatch(err, seq, "the count of a writer's writes is not that of the ledger")
		}
		for _, check := range []func(context.Context, store.Querier, string) error{s.checkSubjects, s.checkBlinded, checkOrphans} {
			if err := check(ctx, q, library); err != nil {
				return err
			}
		}
		return nil
	})
}

// checkSubjects leaves out those that the server is about to rebuild.
func (k Keyed) checkSubjects(ctx context.Context, q store.Querier, library string) error {
	for _, subject := range subjects {
		ids, err := store.All(ctx, q, store.Value[string], `SELECT `+subject.Column+` FROM `+subject.Table+` WHERE library_id = ?
			EXCEPT SELECT subject_id FROM stale_subjects WHERE library_id = ? AND kind = ? ORDER BY 1`, library, library, subject.Kind)
		if err != nil {
			return err
		}
		for _, id := range ids {
			if err := cmp.Or(ctx.Err(), subject.Check(ctx, q, k, library, id)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (k Keyed) checkBlinded(ctx context.Context, q store.Querier, library string) error {
	for _, b := range blindedRows {
		err := store.Each(ctx, q, func(s store.Scanner) (err error) {
			r := keyedRow{library: library}
			var seq int64
			var got, want []byte
			if err := s.Scan(&r.id, &seq, &got, &r.sealed); err != nil {
				return err
			}
			if r.sealed != nil {
				want, err = b.key(k, r)
			}
			if err != nil || !bytes.Equal(got, want) {
				return orMismatch(nil, seq, "row %s of %s is not filed under its content", r.id, b.table)
			}
			return nil
		}, `SELECT id, seq, lookup_key, `+b.content+` FROM `+b.table+` WHERE library_id = ? ORDER BY seq`, library)
		if err != nil {
			return err
		}
	}
	return nil
}

func orMismatch(err error, seq int64, format string, args ...any) error {
	if err != nil {
		return err
	}
	return &Mismatch{max(seq, 0), fmt.Sprintf(format, args...)}
}

// firstDifference returns the lowest seq among the rows that only one of two queries gives: 0 if there are none, -1 for one below 1.
func firstDifference(ctx context.Context, q store.Querier, a string, aArgs []any, b string, bArgs []any) (int64, error) {
	return store.Value[int64](q.Row(ctx, `SELECT COALESCE(MIN(CASE WHEN seq < 1 THEN -1 ELSE seq END), 0) FROM (
		SELECT seq FROM (`+a+` EXCEPT `+b+`) x UNION ALL SELECT seq FROM (`+b+` EXCEPT `+a+`) y) z`, slices.Concat(aArgs, bArgs, bArgs, aArgs)...))
}

func (k Keyed) checkHidden(ctx context.Context, q store.Querier, library string) error {
	parts, err := k.parts(ctx, q, library)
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
		seq, err := firstDifference(ctx, q, entries, args, `SELECT seq FROM hidden_writes WHERE library_id = ? AND quarantine_id = ?`, []any{library, id})
		if err != nil || seq != 0 {
			return orMismatch(err, seq, "what is hidden is not what the quarantines in the ledger hide")
		}
	}
	return nil
}

func checkEntity(ctx context.Context, q store.Querier, k Keyed, library, id string) error {
	h, vs, err := k.replay(ctx, q, id)
	if err != nil {
		return err
	}
	want, err := k.derive(h, vs)
	if err != nil {
		return err
	}
	var seq int64
	if len(vs) > 0 {
		seq = vs[0].seq
	}
	got, err := loadStored(ctx, q, `e.id = ?`, id)
	if err != nil || h.id == "" && len(got) == 0 {
		return err // it was erased
	}
	if len(got) == 0 || got[0].library != h.library || got[0].entityType != h.entityType || !bytes.Equal(got[0].key, h.key) {
		return orMismatch(nil, seq, "the name, type or library of entity %s is not that of its observations", id)
	}
	if !slices.EqualFunc(got[0].snapshots, want.snapshots, func(a, b snapshotRow) bool { return k.sameSnapshot(id, a, b) }) {
		return orMismatch(nil, seq, "the snapshot of entity %s is not a replay of its observations", id)
	}
	placed, err := store.Value[int](q.Row(ctx, `SELECT COUNT(*) FROM snapshots WHERE id BETWEEN ? AND ? AND library_id || '' = ?`,
		snapshotID(id, 0), snapshotID(id, search.TopRank), library))
	if err != nil || placed != len(vs) {
		return orMismatch(err, seq, "a snapshot of entity %s is in another library", id)
	}
	events, err := store.All(ctx, q, func(s store.Scanner) (e eventRow, err error) {
		err = s.Scan(&e.id, &e.observation, &e.low, &e.high, &e.occursAt)
		return e, err
	}, `SELECT id, observation_id, low, high, occurs_at FROM timeline_events WHERE entity_id = ? AND library_id || '' = ? ORDER BY low, id`, id, library)
	slices.SortFunc(want.events, func(a, b eventRow) int { return cmp.Or(cmp.Compare(a.low, b.low), strings.Compare(a.id, b.id)) })
	if err != nil || !slices.Equal(events, want.events) {
		return orMismatch(err, seq, "the timeline of entity %s is not that of its snapshot", id)
	}
	if same, err := k.Index.Holds(ctx, q, library, id, want.entries); err != nil || !same {
		return orMismatch(err, seq, "the search entries of entity %s are not those of its snapshot", id)
	}
	return nil
}

// sameSnapshot opens both, as sealing the same state twice gives different bytes.
func (k Keyed) sameSnapshot(entityID string, a, b snapshotRow) bool {
	var errA, errB error
	a.sealed, errA = k.Vault.Open(stateColumn, snapshotID(entityID, a.low), a.sealed)
	b.sealed, errB = k.Vault.Open(stateColumn, snapshotID(entityID, b.low), b.sealed)
	return errA == nil && errB == nil && a.equal(b)
}

// checkOrphans finds the rows that checkEntity does not reach, and those filed under another library or type than their entity's.
func checkOrphans(ctx context.Context, q store.Querier, library string) error {
	id, err := store.Value[string](q.Row(ctx, `SELECT id FROM entities e WHERE library_id = ?
		AND NOT EXISTS (SELECT 1 FROM observations o WHERE o.entity_id = e.id AND o.library_id || '' = e.library_id) LIMIT 1`, library))
	if !errors.Is(err, store.ErrNoRow) {
		return orMismatch(err, 0, "entity %s has no observations", id)
	}
	for _, t := range []struct{ table, entity, condition string }{
		{"snapshots", "substr(r.id, 1, length(r.id) - 2)", "TRUE"},
		{"timeline_events", "r.entity_id", "TRUE"},
		{"search_entries", "r.owner_id", "r.kind <> '" + chunkKind + "'"},
	} {
		ofEntity := `e.id = ` + t.entity + ` AND e.library_id || '' = r.library_id AND e.entity_type = r.entity_type`
		if t.table == "snapshots" {
			ofEntity += ` AND r.id = e.id || '.' || r.low AND r.low BETWEEN 0 AND 3`
		}
		id, err := store.Value[string](q.Row(ctx, `SELECT `+t.entity+` FROM `+t.table+` r WHERE `+t.condition+` AND r.library_id = ?
			AND NOT EXISTS (SELECT 1 FROM entities e WHERE `+ofEntity+`) LIMIT 1`, library))
		if !errors.Is(err, store.ErrNoRow) {
			return orMismatch(err, 0, "a row of %s does not agree with the record of entity %s", t.table, id)
		}
	}
	return nil
}
