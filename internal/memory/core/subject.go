package core

import (
	"context"
	"fmt"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/store"
)

// A Subject is a kind of thing that is derived from ledger rows and can be searched for: an entity, or a document.
type Subject struct {
	// Kind is the kind of its search entries.
	Kind string
	// Table holds ledger rows, and its Column the id of the subject that each is about.
	Table, Column string
	// Rebuild replaces all that is derived from one subject's rows: its search entries and every blinded
	// value among them. It must heed [Shown]. It runs after a quarantine or its undoing, and under a new key.
	Rebuild func(ctx context.Context, tx *store.Tx, library, id string) error
	// Check compares what Rebuild would make with what is there, and returns a *Mismatch if they differ.
	Check func(ctx context.Context, q store.Querier, library, id string) error
}

// Blinded is a table whose lookup_key follows from each row's own content.
type Blinded struct {
	// Content is the column that holds the sealed content.
	Table, Content string
	Key            func(SealedRow) ([]byte, error)
}

// SealedRow is a row whose content has not been opened.
type SealedRow struct {
	ID, Library string
	Sealed      []byte
}

// Mismatch is a derived row that does not follow from the ledger.
type Mismatch struct {
	// Seq is the entry that the row should follow from, or 0 if there is none.
	Seq  int64
	What string
}

func (m *Mismatch) Error() string { return m.What }

// OrMismatch returns err, or without one a *Mismatch at an entry.
func OrMismatch(err error, seq int64, format string, args ...any) error {
	if err != nil {
		return err
	}
	return &Mismatch{max(seq, 0), fmt.Sprintf(format, args...)}
}

// FirstDifference returns the lowest seq among the rows that only one of two queries gives: 0 if there are none, -1 for one below 1.
func FirstDifference(ctx context.Context, q store.Querier, a string, aArgs []any, b string, bArgs []any) (int64, error) {
	return store.Value[int64](q.Row(ctx, `SELECT COALESCE(MIN(CASE WHEN seq < 1 THEN -1 ELSE seq END), 0) FROM (
		SELECT seq FROM (`+a+` EXCEPT `+b+`) x UNION ALL SELECT seq FROM (`+b+` EXCEPT `+a+`) y) z`, slices.Concat(aArgs, bArgs, bArgs, aArgs)...))
}
