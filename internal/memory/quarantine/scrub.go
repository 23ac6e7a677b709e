package quarantine

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

const scrubFact = "scrub_due"

// ErrLogInUse means that a reader kept [Service.Scrub] from emptying the log.
var ErrLogInUse = errors.New("erased content is still in the database's log, which is in use")

// markErased ends a transaction that erases content. It takes removed terms out of
// the index, and notes that a [Service.Scrub] is due, should the process die before it.
func (s *Service) markErased(ctx context.Context, tx *store.Tx, library string) error {
	if err := s.Index.Purge(ctx, tx, library); err != nil || tx.Postgres() {
		return err
	}
	return tx.SetFact(ctx, scrubFact, keys.NewID("scrub", s.Now()))
}

// Scrub empties SQLite's log, if it holds pages from before an erasure. SQLite overwrites
// freed pages by itself. PostgreSQL keeps old rows until its own vacuum reuses them.
func (s *Service) Scrub(ctx context.Context) error {
	due, err := store.Fact(ctx, s.DB, scrubFact)
	if err != nil || due == "" || s.DB.Postgres() {
		return err
	}
	var busy, pages, moved int64
	if err := s.DB.Row(ctx, `PRAGMA wal_checkpoint(TRUNCATE)`).Scan(&busy, &pages, &moved); err != nil {
		return err
	}
	if busy != 0 {
		return ErrLogInUse
	}
	_, err = s.DB.Exec(ctx, `DELETE FROM facts WHERE name = ? AND value = ?`, scrubFact, due)
	return err
}

// EraseLibrary removes a deleted library's rows, its ledger included, from every table that has a library_id.
func (s *Service) EraseLibrary(ctx context.Context, library string) error {
	columns, err := store.Columns(ctx, s.DB)
	if err != nil {
		return err
	}
	// Backwards, so that a row goes before one that it refers to.
	for _, c := range slices.Backward(columns) {
		if c.Name != "library_id" {
			continue
		}
		statement, args := deleteSome(columns, c.Table, library)
		for deleted := int64(1); deleted > 0; {
			err := s.DB.Write(ctx, func(tx *store.Tx) (err error) {
				if err := ledger.Lock(ctx, tx, library); err != nil {
					return err
				}
				deleted, err = tx.Exec(ctx, statement, args...)
				return err
			})
			if err != nil {
				return fmt.Errorf("erase from %s: %w", c.Table, err)
			}
		}
	}
	if err := s.DB.Write(ctx, func(tx *store.Tx) error { return s.markErased(ctx, tx, library) }); err != nil {
		return err
	}
	return s.Scrub(ctx)
}

// deleteSome returns a statement that deletes a batch of a library's rows or, from a table without a key for that, all of them.
func deleteSome(columns []store.Column, table, library string) (string, []any) {
	key := map[string]string{"timeline_events": "entity_id", "search_entries": "doc", "ledger_entries": "seq", "hidden_writes": "seq"}[table]
	if key == "" && slices.Contains(columns, store.Column{Table: table, Name: "id"}) {
		key = "id"
	}
	if key == "" {
		return `DELETE FROM ` + table + ` WHERE library_id = ?`, []any{library}
	}
	// Where the key leads an index of its own, the concatenation keeps the planners on it.
	inLibrary := `library_id || '' = ?`
	if key == "seq" {
		inLibrary = `library_id = ?`
	}
	return `DELETE FROM ` + table + ` WHERE ` + inLibrary + ` AND ` + key + ` IN (SELECT ` + key + ` FROM ` + table + ` WHERE library_id = ? ` + store.Limit + `)`,
		[]any{library, library, core.BatchSize}
}
