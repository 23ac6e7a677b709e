package memory

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// Erased is the result of erase-entity and erase-document.
type Erased struct {
	EntityID string `json:"entity_id,omitzero"`
	ItemID   string `json:"item_id,omitzero"`
	Scrubbed bool   `json:"scrubbed" jsonschema:"False if a long read kept old pages in SQLite's log. The server clears them when it ends."`
	ledger.Author
}

// Erase destroys an entity's content for good, whether it is live, deleted or in
// quarantine. What other users wrote can be erased only by a manager of the library.
func (s *Service) Erase(ctx context.Context, scope iam.Scope, stamper Stamper, in EntityRef) (Erased, error) {
	h, err := findHead(ctx, s.db, scope, strings.TrimSpace(in.EntityID))
	if err != nil {
		return Erased{}, err
	}
	rows := []ledger.Selection{
		{Table: "observations", Where: `entity_id = ?`, Args: []any{h.id}},
		{Table: "relationships", Where: `source_entity_id = ?`, Args: []any{h.id}},
		{Table: "relationships", Where: `target_entity_id = ?`, Args: []any{h.id}},
	}
	out, err := s.erase(ctx, scope, stamper, h.library, eraseAction, rows, func(tx *store.Tx) error {
		if _, err := findHead(ctx, tx, scope, h.id); err != nil {
			return err
		}
		return s.forget(ctx, tx, h, rows)
	})
	out.EntityID = h.id
	return out, err
}

// erase drops the content of rows, and has forget remove what was derived from them.
func (s *Service) erase(ctx context.Context, scope iam.Scope, stamper Stamper, library, action string, rows []ledger.Selection,
	forget func(*store.Tx) error,
) (Erased, error) {
	lib, err := scope.Writable(library)
	if err != nil {
		return Erased{}, err
	}
	stamp, draft, err := s.draftChange(ctx, stamper, lib, action)
	if err != nil {
		return Erased{}, err
	}
	err = ledger.Transact(ctx, s.db, stamp, func(tx *store.Tx) error {
		if err := draft.Begin(ctx, tx); err != nil {
			return err
		}
		if err := mayErase(ctx, tx, scope, lib, rows); err != nil {
			return err
		}
		erasure, err := draft.Erase(ctx, tx, rows...)
		if err != nil {
			return err
		}
		if err := forget(tx); err != nil {
			return err
		}
		if err := s.markErased(ctx, tx); err != nil {
			return err
		}
		return draft.Append(ctx, tx, erasure)
	})
	if err != nil {
		return Erased{}, err
	}
	return Erased{Scrubbed: s.Scrub(ctx) == nil, Author: draft.Author}, nil
}

func mayErase(ctx context.Context, tx *store.Tx, scope iam.Scope, lib iam.Library, rows []ledger.Selection) error {
	if lib.Role.AtLeast(iam.LibraryManager) {
		return nil
	}
	for _, r := range rows {
		others, err := store.Exists(ctx, tx, `SELECT 1 FROM `+r.Table+` r`+ledger.JoinEntry("r")+
			`WHERE w.user_id <> ? AND r.body_content IS NOT NULL AND `+r.Where, append([]any{scope.UserID()}, r.Args...)...)
		if err != nil {
			return err
		}
		if others {
			return fault.Denied("library_role_insufficient", "other users have written to this, so erasing it needs the manager role in the library").
				WithHint("Ask a manager. An entity can be hidden with delete_entity.")
		}
	}
	return nil
}

// forget removes all that was derived from an entity's rows, down to the hashes of their content.
func (s *Service) forget(ctx context.Context, tx *store.Tx, h head, rows []ledger.Selection) error {
	for _, r := range rows {
		err := tx.Do(ctx, `DELETE FROM idempotency_keys WHERE library_id = ? AND seq IN (SELECT seq FROM `+r.Table+` WHERE `+r.Where+`)`, h.library, h.id)
		if err == nil && r.Table == "relationships" {
			err = tx.Do(ctx, `UPDATE relationships SET lookup_key = NULL WHERE `+r.Where, h.id)
		}
		if err != nil {
			return err
		}
	}
	if err := tx.Do(ctx, `DELETE FROM entities WHERE id = ?`, h.id); err != nil {
		return err
	}
	return s.put(ctx, tx, derived{head: h}, false, 0)
}

const scrubFact = "scrub_due"

// markErased ends a transaction that erases content. It takes removed terms out of
// the index, and notes that a [Service.Scrub] is due, should the process die before it.
func (s *Service) markErased(ctx context.Context, tx *store.Tx) error {
	if err := s.Index.Flush(ctx, tx); err != nil || tx.Postgres() {
		return err
	}
	return tx.SetFact(ctx, scrubFact, keys.NewID("scrub", s.now()))
}

// Scrub empties SQLite's log, if it holds pages from before an erasure. SQLite overwrites
// freed pages by itself. PostgreSQL keeps old rows until its own vacuum reuses them.
func (s *Service) Scrub(ctx context.Context) error {
	due, err := store.Fact(ctx, s.db, scrubFact)
	if err != nil || due == "" || s.db.Postgres() {
		return err
	}
	var busy, pages, moved int64
	if err := s.db.Row(ctx, `PRAGMA wal_checkpoint(TRUNCATE)`).Scan(&busy, &pages, &moved); err != nil {
		return err
	}
	if busy != 0 {
		return errors.New("erased content is still in the database's log, which is in use")
	}
	_, err = s.db.Exec(ctx, `DELETE FROM facts WHERE name = ? AND value = ?`, scrubFact, due)
	return err
}

// EraseLibrary removes a deleted library's rows, its ledger included, from every table that has a library_id.
func (s *Service) EraseLibrary(ctx context.Context, library string) error {
	columns, err := store.Columns(ctx, s.db)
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
			err := s.db.Write(ctx, func(tx *store.Tx) (err error) {
				if err := ledger.Lock(ctx, tx, library); err != nil {
					return err
				}
				if deleted, err = tx.Exec(ctx, statement, args...); err != nil || c.Table != "search_entries" {
					return err
				}
				return s.Index.Flush(ctx, tx)
			})
			if err != nil {
				return fmt.Errorf("erase from %s: %w", c.Table, err)
			}
		}
	}
	if err := s.db.Write(ctx, func(tx *store.Tx) error { return s.markErased(ctx, tx) }); err != nil {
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
		[]any{library, library, batchSize}
}

// Tidy finishes what was left for later or cut short: rebuilding after a quarantine, indexing, and scrubbing.
func (s *Service) Tidy(ctx context.Context) error {
	libraries, err := store.All(ctx, s.db, store.Value[string], `SELECT DISTINCT library_id FROM stale_subjects`)
	for _, library := range libraries {
		_, failure := s.rebuildStale(ctx, library, time.Now().Add(time.Hour))
		err = errors.Join(err, failure)
	}
	return errors.Join(err, s.Index.Tidy(ctx, s.db), s.Scrub(ctx))
}
