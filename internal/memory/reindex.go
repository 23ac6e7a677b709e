package memory

import (
	"context"
	"fmt"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/search"
)

// A subject is a kind of thing that is derived from ledger rows and can be searched for: an entity, or a document.
type subject struct {
	// Kind is the kind of its search entries.
	Kind string
	// Table holds ledger rows, and its Column the id of the subject that each is about.
	Table, Column string
	// Rebuild replaces all that is derived from one subject's rows: its search entries and every blinded
	// value among them. It must heed shown. It runs after a quarantine or its undoing, and in Reindex.
	Rebuild func(ctx context.Context, tx *store.Tx, k Keyed, library, id string) error
	// Show calls show for each of the search entries with these ids, with the text to take a snippet from.
	Show func(ctx context.Context, q store.Querier, k Keyed, ids []string, show func(id string, r Result, body string)) error
	// Check compares what Rebuild would make with what is there, and returns a *Mismatch if they differ.
	Check func(ctx context.Context, q store.Querier, k Keyed, library, id string) error
}

var subjects = []subject{
	{Kind: entityKind, Table: "observations", Column: "entity_id", Rebuild: rebuildEntity, Show: showEntities, Check: checkEntity},
	{Kind: chunkKind, Table: "documents", Column: "item_id", Rebuild: rebuildItem, Show: showChunks, Check: checkItem},
}

// replay derives an entity from its observations alone. Its head is zero if they have all been erased.
func (k Keyed) replay(ctx context.Context, q store.Querier, id string) (h head, vs views, err error) {
	fold := func(condition string) (vs views, err error) {
		err = k.eachObservation(ctx, q, func(o observed) bool {
			h, vs = head{id: id, library: o.library, entityType: o.EntityType}, vs.apply(o.fact(o.rank))
			return true
		}, `o.entity_id = ? AND `+condition+` ORDER BY o.seq, o.ordinal`, id)
		return vs, err
	}
	vs, err = fold(shown("o"))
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

func rebuildEntity(ctx context.Context, tx *store.Tx, k Keyed, _, id string) error {
	h, vs, err := k.replay(ctx, tx, id)
	if err != nil || h.id == "" {
		return err
	}
	d, err := k.derive(h, vs)
	if err != nil {
		return err
	}
	if err := h.save(ctx, tx); err != nil {
		return err
	}
	return k.put(ctx, tx, d, false, 0)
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
	for _, b := range blindedRows {
		query := `SELECT id, library_id, ` + b.content + ` FROM ` + b.table + ` WHERE id > ? AND ` + b.content + ` IS NOT NULL ORDER BY id`
		err := eachKeyed(ctx, tx, query, func(r keyedRow) error {
			key, err := b.key(k, r)
			if err != nil {
				return err
			}
			return tx.Do(ctx, `UPDATE `+b.table+` SET lookup_key = ? WHERE id = ?`, key, r.id)
		})
		if err != nil {
			return fmt.Errorf("blind %s anew: %w", b.table, err)
		}
	}
	return k.Index.Flush(ctx, tx)
}

// blindedRows are the tables whose lookup_key follows from each row's own content.
var blindedRows = []struct {
	table, content string
	key            func(Keyed, keyedRow) ([]byte, error)
}{
	{"relationships", "body_content", func(k Keyed, r keyedRow) ([]byte, error) {
		body, err := openBody[RelationshipBody](k, "relationships", r.id, r.sealed)
		return k.relationshipKey(r.library, body.Type), err
	}},
	{"documents", "body_content", func(k Keyed, r keyedRow) ([]byte, error) {
		body, err := openBody[documentBody](k, "documents", r.id, r.sealed)
		return k.refKey(r.library, body.SourceRef), err
	}},
	{"idempotency_keys", "result_content", func(k Keyed, r keyedRow) ([]byte, error) {
		first, err := k.openIdempotent(r.id, r.sealed)
		return k.idempotencyKey(r.library, first.Result.UserID, first.Key), err
	}},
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
		}, query+` `+store.Limit, after, batchSize)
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
