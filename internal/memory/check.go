package memory

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/dustin/go-humanize/english"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// Verify is [Service.CheckDerived] for whoever relies on the result. It first rebuilds
// what waits for that, and returns a sentence for each thing that it could not check.
func (s *Service) Verify(ctx context.Context, library string) (unchecked []string, err error) {
	waiting, err := store.Value[int](s.DB.Row(ctx, countStale, library))
	if err == nil && waiting > 0 {
		unchecked = append(unchecked, entitiesOrDocuments(waiting)+" had to be rebuilt first, so what was shown of them until now was not checked")
		err = s.Quarantine.RebuildStale(ctx, library)
	}
	if err != nil {
		return nil, err
	}
	err = s.DB.View(ctx, func(q store.Querier) error {
		skipped, err := s.unchecked(ctx, q, library)
		if err != nil {
			return err
		}
		unchecked = append(unchecked, skipped...)
		return s.checkDerived(ctx, q, library)
	})
	return unchecked, err
}

const countStale = `SELECT COUNT(*) FROM stale_subjects WHERE library_id = ?`

func entitiesOrDocuments(n int) string {
	return english.Plural(n, "entity or document", "entities or documents")
}

// unchecked describes what checkDerived passes over, because the server has yet to derive it.
func (s *Service) unchecked(ctx context.Context, q store.Querier, library string) (sentences []string, err error) {
	stale, err := store.Value[int](q.Row(ctx, countStale, library))
	if err != nil {
		return nil, err
	}
	if stale > 0 {
		sentences = append(sentences, entitiesOrDocuments(stale)+" still waited to be rebuilt, and went unchecked")
	}
	hasVectors, err := store.Exists(ctx, q, `SELECT 1 FROM search_vectors WHERE library_id = ?`, library)
	if err != nil {
		return nil, err
	}
	if hasVectors {
		sentences = append(sentences, "the vectors of the search by meaning were not checked; they can change which entries a search finds, but not what those say")
	}
	unindexed, err := store.Value[int](q.Row(ctx, `SELECT COUNT(*) FROM document_views WHERE library_id = ? AND indexed < total`, library))
	if unindexed > 0 {
		sentences = append(sentences, "indexing is unfinished for "+english.Plural(unindexed, "document", "")+
			", so search misses some passages; list-jobs shows which, and retry-job goes on with a failed one")
	}
	return sentences, err
}

// CheckDerived compares all that is derived from a library's ledger with a replay of it: what is in
// quarantine, the counts of writes, and each entity's name, snapshots, timeline and search entries.
// The first difference is returned as a *Mismatch. It takes the ledger rows as they are, so verify the chain first.
func (s *Service) CheckDerived(ctx context.Context, library string) error {
	return s.DB.View(ctx, func(q store.Querier) error { return s.checkDerived(ctx, q, library) })
}

func (s *Service) checkDerived(ctx context.Context, q store.Querier, library string) error {
	checks := []func(context.Context, store.Querier, string) error{
		s.Quarantine.CheckHidden,
		checkWriters,
		s.checkSubjects,
		s.checkBlinded,
		entities.CheckOrphans,
		checkDocumentsPlaced,
		s.checkWords,
	}
	for _, check := range checks {
		if err := check(ctx, q, library); err != nil {
			return err
		}
	}
	return nil
}

func checkWriters(ctx context.Context, q store.Querier, library string) error {
	seq, err := core.FirstDifference(ctx, q,
		`SELECT first_seq AS seq, last_seq, writes, writer, day FROM ledger_writers WHERE library_id = ?`, []any{library},
		fmt.Sprintf(`SELECT MIN(seq) AS seq, MAX(seq), COUNT(*), writer, at / %d FROM ledger_entries WHERE library_id = ? GROUP BY 4, 5`, int64(ledger.SecondsPerDay*1e6)), []any{library})
	if err != nil || seq != 0 {
		return core.OrMismatch(err, seq, "the count of a writer's writes is not that of the ledger")
	}
	return nil
}

// checkDocumentsPlaced finds a document that is left out of its library's lists by being filed under another.
func checkDocumentsPlaced(ctx context.Context, q store.Querier, library string) error {
	var item string
	var seq int64
	err := q.Row(ctx, `SELECT d.item_id, d.seq FROM documents d JOIN document_views v ON v.document_id = d.id AND v.item_id = d.item_id
		WHERE d.library_id = ? AND v.library_id <> d.library_id ORDER BY d.seq LIMIT 1`, library).Scan(&item, &seq)
	if errors.Is(err, store.ErrNoRow) {
		return nil
	}
	return core.OrMismatch(err, seq, "document %s is filed under another library", item)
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

// checkWords compares the word index with the search entries, which checkSubjects compares with the ledger.
func (s *Service) checkWords(ctx context.Context, q store.Querier, library string) error {
	if sound, err := s.Index.Check(ctx, q, library); err != nil || !sound {
		return core.OrMismatch(err, 0, "the word index does not have what the search entries do")
	}
	return nil
}
