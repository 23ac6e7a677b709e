package memory

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
)

// Reindex rebuilds the search index and every blinded value under a vault, by which all content must be sealed already.
func Reindex(ctx context.Context, tx *store.Tx, vault *keys.Vault) error {
	s := New(nil, vault, time.Now, core.Limits{}) // it works in tx alone
	if err := s.Index.Clear(ctx, tx); err != nil {
		return err
	}
	if err := tx.Do(ctx, `DELETE FROM entity_values`); err != nil {
		return err
	}
	for _, subject := range s.subjects {
		if err := rebuildAll(ctx, tx, subject); err != nil {
			return fmt.Errorf("rebuild from %s: %w", subject.Table, err)
		}
	}
	for _, b := range s.blinded {
		query := `SELECT id, library_id, ` + b.Content + ` FROM ` + b.Table + ` WHERE id > ? AND ` + b.Content + ` IS NOT NULL ORDER BY id`
		err := eachInBatches(ctx, tx, query, func(r core.SealedRow) error {
			key, err := b.Key(r)
			if err != nil {
				return err
			}
			return tx.Do(ctx, `UPDATE `+b.Table+` SET lookup_key = ? WHERE id = ?`, key, r.ID)
		})
		if err != nil {
			return fmt.Errorf("blind %s anew: %w", b.Table, err)
		}
	}
	return nil
}

// rebuildAll goes through the subjects in the order of their last writes, which gives each the neighbours that it had in search.
func rebuildAll(ctx context.Context, tx *store.Tx, subject core.Subject) error {
	all, err := store.All(ctx, tx, func(row store.Scanner) (r core.SealedRow, err error) {
		err = row.Scan(&r.ID, &r.Library)
		return r, err
	}, `SELECT `+subject.Column+`, library_id FROM `+subject.Table+` WHERE `+subject.Column+` <> '' GROUP BY 1, 2 ORDER BY 2, MAX(seq), MAX(ordinal)`)
	if err != nil {
		return err
	}
	for _, r := range all {
		if err := cmp.Or(ctx.Err(), subject.Rebuild(ctx, tx, r.Library, r.ID)); err != nil {
			return err
		}
	}
	return nil
}

// eachInBatches runs a query that starts after an id, its only argument, again and again, so that fn may use the database.
func eachInBatches(ctx context.Context, q store.Querier, query string, fn func(core.SealedRow) error) error {
	for after := ""; ; {
		if err := ctx.Err(); err != nil {
			return err
		}
		rows, err := store.All(ctx, q, func(row store.Scanner) (r core.SealedRow, err error) {
			err = row.Scan(&r.ID, &r.Library, &r.Sealed)
			return r, err
		}, query+` `+store.Limit, after, core.BatchSize)
		if err != nil || len(rows) == 0 {
			return err
		}
		for _, r := range rows {
			if err := fn(r); err != nil {
				return err
			}
			after = r.ID
		}
	}
}
