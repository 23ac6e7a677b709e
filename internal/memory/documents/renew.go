package documents

import (
	"context"
	"encoding/json/v2"
	"errors"
	"fmt"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/chunk"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// errOvertaken means that a document's versions changed while it was being renewed.
var errOvertaken = errors.New("the document changed")

// Renew rebuilds the queued documents whose versions are as they were, as after an upgrade. An ordinary rebuild
// takes a whole document in one transaction. This replaces a batch of chunks in each, and all are found meanwhile.
func (s *Service) Renew(ctx context.Context) error {
	type queued struct{ library, item string }
	all, err := store.All(ctx, s.DB, func(row store.Scanner) (d queued, err error) {
		err = row.Scan(&d.library, &d.item)
		return d, err
	}, `SELECT library_id, subject_id FROM stale_subjects WHERE kind = ? ORDER BY 1, 2`, SearchKind)
	for _, d := range all {
		if ctx.Err() != nil {
			return ctx.Err()
		}
		// One that was overtaken or erased is left to the ordinary rebuild.
		if failure := s.renew(ctx, d.library, d.item); store.OrMissing(failure, nil) != nil && !errors.Is(failure, errOvertaken) {
			err = errors.Join(err, fmt.Errorf("renew %s: %w", d.item, failure))
		}
	}
	return err
}

func (s *Service) renew(ctx context.Context, library, item string) error {
	seen, err := s.seenVersions(ctx, s.DB, item)
	if err != nil {
		return err
	}
	step := func(change func(*store.Tx) error) error {
		return s.DB.Write(ctx, func(tx *store.Tx) error {
			if err := s.lockUnchanged(ctx, tx, library, item, seen); err != nil {
				return err
			}
			return change(tx)
		})
	}
	for _, v := range seen {
		chunks, err := splits{}.of(ctx, s.DB, s, v)
		for from := 0; err == nil && from < len(chunks); from += chunksAtOnce {
			err = step(func(tx *store.Tx) error { return s.replaceChunks(ctx, tx, v, chunks, from) })
		}
		if err == nil {
			err = step(func(tx *store.Tx) error { return s.dropChunksFrom(ctx, tx, v, len(chunks)) })
		}
		if err != nil {
			return err
		}
	}
	return step(func(tx *store.Tx) error {
		return tx.Do(ctx, `DELETE FROM stale_subjects WHERE library_id = ? AND kind = ? AND subject_id = ?`, library, SearchKind, item)
	})
}

// lockUnchanged locks the library, and makes sure that both the ledger and the views still show these versions.
func (s *Service) lockUnchanged(ctx context.Context, tx *store.Tx, library, item string, versions []Version) error {
	if err := ledger.Lock(ctx, tx, library); err != nil {
		return err
	}
	live, err := store.Exists(ctx, tx, `SELECT 1 FROM libraries WHERE id = ? AND deleted_at IS NULL`, library)
	if err != nil {
		return err
	}
	views, err := viewsOf(ctx, tx, item)
	if err != nil {
		return err
	}
	seen, err := s.seenVersions(ctx, tx, item)
	if err != nil {
		return err
	}
	if !live || !slices.EqualFunc(views, versions, documentView.shows) || !slices.EqualFunc(views, seen, documentView.shows) {
		return errOvertaken
	}
	return nil
}

// replaceChunks puts a batch of a version's chunks in the place of those that are there.
func (s *Service) replaceChunks(ctx context.Context, tx *store.Tx, v Version, chunks []chunk.Chunk, from int) error {
	to := min(from+chunksAtOnce, len(chunks))
	for i := from; i < to; i++ {
		id := v.chunkID(i)
		plain, err := json.Marshal(chunkBody(chunks[i]))
		if err == nil {
			err = tx.Do(ctx, `INSERT INTO chunks (id, library_id, document_id, text_content) VALUES (?, ?, ?, ?)
				ON CONFLICT (id) DO UPDATE SET text_content = excluded.text_content`, id, v.library, v.view, s.Vault.Seal(chunkColumn, id, plain))
		}
		if err == nil {
			err = s.Index.Put(ctx, tx, s.chunkEntry(v, i, chunks[i]))
		}
		if err != nil {
			return err
		}
	}
	// An unfinished job must go on from here, or it would add these again.
	return tx.Do(ctx, `UPDATE document_views SET indexed = ? WHERE id = ? AND indexed < ?`, to, v.view, to)
}

// dropChunksFrom removes the chunks that an earlier way of cutting made beyond a version's last.
func (s *Service) dropChunksFrom(ctx context.Context, tx *store.Tx, v Version, total int) error {
	for position := total; ; position++ {
		deleted, err := tx.Exec(ctx, `DELETE FROM chunks WHERE id = ?`, v.chunkID(position))
		if err != nil {
			return err
		}
		if deleted == 0 {
			return tx.Do(ctx, `UPDATE document_views SET indexed = ?, total = ? WHERE id = ?`, total, total, v.view)
		}
		if err := s.Index.Drop(ctx, tx, v.library, v.view, v.chunkID(position)); err != nil {
			return err
		}
	}
}
