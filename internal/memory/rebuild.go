package memory

import (
	"context"
	"fmt"

	"github.com/colophon-mcp/colophon/internal/keys"
	"github.com/colophon-mcp/colophon/internal/search"
	"github.com/colophon-mcp/colophon/internal/store"
)

// A Subject is a kind of thing that is derived from ledger rows and can be searched for: an entity, or a document.
type Subject struct {
	// Kind is the kind of its search entries.
	Kind string
	// Table holds ledger rows, and its Column the id of the subject that each is about.
	Table, Column string
	// Rebuild replaces all that is derived from one subject's rows: its search entries and every blinded
	// value among them. It must heed [Shown]. It runs after a quarantine or its undoing, and in Reindex.
	Rebuild func(ctx context.Context, tx *store.Tx, k Keyed, library, id string) error
	// Show calls show for each of the search entries with these ids, with the text to take a snippet from.
	Show func(ctx context.Context, q store.Querier, k Keyed, ids []string, show func(id string, r Result, body string)) error
}

var subjects = []Subject{{Kind: entityKind, Table: "observations", Column: "entity_id", Rebuild: rebuildEntity, Show: showEntities}}

// Register adds a kind of subject. Call it from init.
func Register(s Subject) { subjects = append(subjects, s) }

// replay derives an entity from its observations alone. Its head is zero if they have all been erased.
func (k Keyed) replay(ctx context.Context, q store.Querier, id string) (h head, vs views, err error) {
	fold := func(condition string) (vs views, err error) {
		err = k.eachObservation(ctx, q, func(o observed) bool {
			h, vs = head{id: id, library: o.library, entityType: o.EntityType}, vs.apply(o.fact(o.rank))
			return true
		}, `o.entity_id = ? AND `+condition+` ORDER BY o.seq, o.ordinal`, id)
		return vs, err
	}
	vs, err = fold(Shown("o"))
	named := vs
	if err == nil && len(vs) == 0 {
		// It keeps its name in quarantine, or undoing that could leave two of the name.
		named, err = fold("TRUE")
	}
	if len(named) > 0 {
		h.key = k.nameKey(h.library, h.entityType, named[0].name())
	}
	return h, vs, err
}

func rebuildEntity(ctx context.Context, tx *store.Tx, k Keyed, library, id string) error {
	h, vs, err := k.replay(ctx, tx, id)
	if err != nil || h.id == "" {
		return err
	}
	d, err := k.derive(h, vs)
	if err != nil {
		return err
	}
	if err := k.drop(ctx, tx, library, id); err != nil {
		return err
	}
	if err := h.save(ctx, tx); err != nil {
		return err
	}
	return k.insert(ctx, tx, d, 0)
}

// batchSize is how many rows are held in memory, or changed in one turn, by work that covers a whole library.
const batchSize = 200

// Reindex rebuilds the search index and every blinded value under a vault, by which all content must be sealed already.
func Reindex(ctx context.Context, tx *store.Tx, vault *keys.Vault) error {
	k := Keyed{vault, search.New(vault)}
	if err := k.Index.Clear(ctx, tx); err != nil {
		return err
	}
	for _, s := range subjects {
		err := eachKeyed(ctx, tx, `SELECT DISTINCT `+s.Column+`, library_id, '' FROM `+s.Table+` WHERE `+s.Column+` > ? ORDER BY `+s.Column,
			func(r keyedRow) error { return s.Rebuild(ctx, tx, k, r.library, r.id) })
		if err != nil {
			return fmt.Errorf("rebuild from %s: %w", s.Table, err)
		}
	}
	err := eachKeyed(ctx, tx, `SELECT id, library_id, body_content FROM relationships WHERE id > ? AND body_content IS NOT NULL ORDER BY id`, func(r keyedRow) error {
		body, err := openBody[RelationshipBody](k, "relationships", r.id, r.sealed)
		if err != nil {
			return err
		}
		return tx.Do(ctx, `UPDATE relationships SET lookup_key = ? WHERE id = ?`, k.relationshipKey(r.library, body.Type), r.id)
	})
	if err != nil {
		return err
	}
	err = eachKeyed(ctx, tx, `SELECT id, library_id, result_content FROM idempotency_keys WHERE id > ? ORDER BY id`, func(r keyedRow) error {
		first, err := k.openIdempotent(r.id, r.sealed)
		if err != nil {
			return err
		}
		return tx.Do(ctx, `UPDATE idempotency_keys SET lookup_key = ? WHERE id = ?`, k.idempotencyKey(r.library, first.Result.UserID, first.Key), r.id)
	})
	if err != nil {
		return err
	}
	return k.Index.Flush(ctx, tx)
}

type keyedRow struct {
	id, library string
	sealed      []byte
}

// eachKeyed runs a query that starts after an id, its only argument, again and again, so that fn may use the database.
func eachKeyed(ctx context.Context, q store.Querier, query string, fn func(keyedRow) error) error {
	for after := ""; ; {
		if err := ctx.Err(); err != nil {
			return err
		}
		rows, err := store.All(ctx, q, func(s store.Scanner) (r keyedRow, err error) {
			err = s.Scan(&r.id, &r.library, &r.sealed)
			return r, err
		}, query+` LIMIT ?`, after, batchSize)
		if err != nil || len(rows) == 0 {
			return err
		}
		for _, r := range rows {
			if err := fn(r); err != nil {
				return err
			}
			after = r.id
		}
	}
}
