package search

import (
	"context"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/store"
)

// change is terms to put into FTS5 under a row, or to take out.
type change struct {
	Doc   int64  `json:"doc"`
	Terms string `json:"terms"`
}

// Flush brings FTS5 up to date. PostgreSQL's index keeps a pending list of its own.
func (x *Index) Flush(ctx context.Context, tx *store.Tx) error {
	x.waiting.Store(0)
	if tx.Postgres() {
		return nil
	}
	// A contentless table without column sizes is only lists of rows by term, so a row's terms can come
	// and go a few at a time. Each deletion is paired with an insertion, as FTS5 counts its rows.
	var gone, come []change
	err := store.Each(ctx, tx, func(s store.Scanner) error {
		var doc int64
		var was, is string
		if err := s.Scan(&doc, &was, &is); err != nil || was == is {
			return err
		}
		gone = append(gone, change{doc, without(was, is)})
		if is != "" {
			come = append(come, change{doc, without(is, was)})
		}
		return nil
	}, `SELECT c.doc, c.terms, COALESCE(e.terms, '') FROM search_changes c LEFT JOIN search_entries e ON e.doc = c.doc ORDER BY c.doc`)
	if err == nil && len(gone) > 0 {
		err = tx.Do(ctx, `INSERT INTO search_index (search_index, rowid, terms) SELECT 'delete', value ->> 'doc', value ->> 'terms' FROM json_each(?)`, store.JSON(&gone))
	}
	if err == nil {
		err = tx.Do(ctx, `INSERT INTO search_index (rowid, terms) SELECT value ->> 'doc', value ->> 'terms' FROM json_each(?)
			UNION ALL SELECT doc, terms FROM search_entries WHERE doc > (SELECT indexed FROM search_progress)`, store.JSON(&come))
	}
	if err != nil {
		return err
	}
	return run(ctx, tx, `DELETE FROM search_changes`,
		`UPDATE search_progress SET indexed = max(indexed, coalesce((SELECT max(doc) FROM search_entries), 0))`)
}

// without returns the tokens of one sorted list that another lacks, once each.
func without(terms, others string) string {
	otherTokens := strings.Fields(others)
	distinct := slices.Compact(strings.Fields(terms))
	kept := slices.DeleteFunc(distinct, func(token string) bool {
		_, found := slices.BinarySearch(otherTokens, token)
		return found
	})
	return strings.Join(kept, " ")
}

// Tidy flushes what short-lived processes and quiet times have left waiting.
func (x *Index) Tidy(ctx context.Context, db *store.DB) error {
	if db.Postgres() {
		return nil
	}
	behind, err := store.Exists(ctx, db, `SELECT 1 FROM search_changes
		UNION ALL SELECT 1 FROM search_entries WHERE doc > (SELECT indexed FROM search_progress)`)
	if err != nil || !behind {
		return err
	}
	return db.Write(ctx, func(tx *store.Tx) error { return x.Flush(ctx, tx) })
}

// Clear empties the index of every library.
func (x *Index) Clear(ctx context.Context, tx *store.Tx) error {
	if tx.Postgres() {
		return tx.Do(ctx, `TRUNCATE search_entries`)
	}
	return run(ctx, tx, `UPDATE search_progress SET indexed = 0`, `DELETE FROM search_entries`, `DELETE FROM search_changes`,
		`INSERT INTO search_index (search_index) VALUES ('delete-all')`)
}

func run(ctx context.Context, tx *store.Tx, statements ...string) error {
	for _, statement := range statements {
		if err := tx.Do(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}
