package memory

import (
	"bytes"
	"cmp"
	"context"
	"fmt"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// CheckDerived compares all that is derived from a library's ledger with a replay of it: what is in
// quarantine, the counts of writes, and each entity's name, snapshots, timeline and search entries.
// The first difference is returned as a *Mismatch. It takes the ledger rows as they are, so verify the chain first.
func (s *Service) CheckDerived(ctx context.Context, library string) error {
	return s.DB.View(ctx, func(q store.Querier) error {
		if err := s.Quarantine.CheckHidden(ctx, q, library); err != nil {
			return err
		}
		seq, err := core.FirstDifference(ctx, q,
			`SELECT first_seq AS seq, last_seq, writes, writer, day FROM ledger_writers WHERE library_id = ?`, []any{library},
			fmt.Sprintf(`SELECT MIN(seq) AS seq, MAX(seq), COUNT(*), writer, at / %d FROM ledger_entries WHERE library_id = ? GROUP BY 4, 5`, int64(ledger.SecondsPerDay*1e6)), []any{library})
		if err != nil || seq != 0 {
			return core.OrMismatch(err, seq, "the count of a writer's writes is not that of the ledger")
		}
		for _, check := range []func(context.Context, store.Querier, string) error{s.checkSubjects, s.checkBlinded, entities.CheckOrphans} {
			if err := check(ctx, q, library); err != nil {
				return err
			}
		}
		return nil
	})
}

// checkSubjects leaves out those that the server is about to rebuild.
func (s *Service) checkSubjects(ctx context.Context, q store.Querier, library string) error {
	for _, subject := range s.subjects {
		ids, err := store.All(ctx, q, store.Value[string], `SELECT `+subject.Column+` FROM `+subject.Table+` WHERE library_id = ?
			EXCEPT SELECT subject_id FROM stale_subjects WHERE library_id = ? AND kind = ? ORDER BY 1`, library, library, subject.Kind)
		if err != nil {
			return err
		}
		for _, id := range ids {
			if err := cmp.Or(ctx.Err(), subject.Check(ctx, q, library, id)); err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *Service) checkBlinded(ctx context.Context, q store.Querier, library string) error {
	for _, b := range s.blinded {
		err := store.Each(ctx, q, func(row store.Scanner) (err error) {
			r := core.SealedRow{Library: library}
			var seq int64
			var got, want []byte
			if err := row.Scan(&r.ID, &seq, &got, &r.Sealed); err != nil {
				return err
			}
			if r.Sealed != nil {
				want, err = b.Key(r)
			}
			if err != nil || !bytes.Equal(got, want) {
				return core.OrMismatch(nil, seq, "row %s of %s is not filed under its content", r.ID, b.Table)
			}
			return nil
		}, `SELECT id, seq, lookup_key, `+b.Content+` FROM `+b.Table+` WHERE library_id = ? ORDER BY seq`, library)
		if err != nil {
			return err
		}
	}
	return nil
}
