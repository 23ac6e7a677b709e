package search

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// The size of an entry is that of its sealed list and rowBytes, and a segment's is the sum of its entries'.
const (
	rowBytes = 64
	// tailBytes is how much waits to be packed. A search reads it row by row.
	tailBytes = 32 << 10
	// segmentBytes bounds a segment, and so the time for which packing one holds other writers up.
	segmentBytes = 1500 << 10
	// growth is how many times larger than its first part a merged segment is. The higher, the less often an entry is packed.
	growth = 6
	// maxNoted is the most docs that are noted as removed at once. For more, it is cheaper to unpack.
	maxNoted = 32
	// repacksAtOnce is how many segments with removed entries one call of Tidy packs again.
	repacksAtOnce = 8
)

// covering is the condition for the segments of a library that have docs from one to another.
// Its arguments are the library, the first doc, the library again, and the last doc twice.
const covering = `library_id = ? AND last_doc >= ?
	AND last_doc <= COALESCE((SELECT MIN(n.last_doc) FROM search_segments n WHERE n.library_id = ? AND n.last_doc >= ?), ?)`

// noteRemoved tells the segments that had these docs that they are gone.
func noteRemoved(ctx context.Context, tx *store.Tx, library string, docs []int64) error {
	if len(docs) == 0 {
		return nil
	}
	last := slices.Max(docs)
	args := []any{library, slices.Min(docs), library, last, last}
	if len(docs) > maxNoted {
		return unpack(ctx, tx, covering, args...)
	}
	for _, doc := range docs {
		err := tx.Do(ctx, `UPDATE search_segments SET removed = removed || ? WHERE `+covering, " "+strconv.FormatInt(doc, 10), library, doc, library, doc, doc)
		if err != nil {
			return err
		}
	}
	return nil
}

// unpack drops the bodies of segments, which are then read from their rows. The new id outdates every cache.
func unpack(ctx context.Context, tx *store.Tx, where string, args ...any) error {
	if err := tx.Do(ctx, `DELETE FROM search_segment_bodies WHERE id IN (SELECT id FROM search_segments WHERE `+where+`)`, args...); err != nil {
		return err
	}
	return tx.Do(ctx, `UPDATE search_segments SET id = ?, packed = FALSE, removed = '' WHERE `+where, append([]any{newSegmentID()}, args...)...)
}

func newSegmentID() string { return keys.NewID("seg", time.Now()) }

// Purge takes the words of every entry that a library no longer has out of the database.
func (x *Index) Purge(ctx context.Context, tx *store.Tx, library string) error {
	return unpack(ctx, tx, `library_id = ? AND removed <> ''`, library)
}

// packTail packs the entries that follow a library's last segment, with those of the last segments if they are small.
func (x *Index) packTail(ctx context.Context, tx *store.Tx, library string) error {
	spans, err := listSpans(ctx, tx, []string{library})
	if err != nil {
		return err
	}
	tail := span{library: library}
	if len(spans) > 0 {
		tail.after = spans[len(spans)-1].last
	}
	err = store.Each(ctx, tx, func(row store.Scanner) error {
		var doc int64
		var size int
		if err := row.Scan(&doc, &size); err != nil || tail.size >= segmentBytes {
			return err
		}
		tail.last, tail.size = doc, tail.size+size+rowBytes
		return nil
	}, `SELECT doc, COALESCE(length(words_content), length(terms)) FROM search_entries WHERE library_id = ? AND doc > ? ORDER BY doc `+store.Limit,
		library, tail.after, segmentBytes/rowBytes)
	if err != nil || tail.size == 0 {
		return err
	}
	return x.pack(ctx, tx, append(worthMerging(spans, tail.size), tail))
}

// worthMerging returns the last of the spans, as many as should be packed together with a tail.
func worthMerging(spans []span, size int) []span {
	from := len(spans)
	for i, s := range slices.Backward(spans) {
		if size += s.size; size > segmentBytes {
			break
		}
		if s.size < tailBytes/2 || s.size*growth <= size+s.size/2 {
			from = i
		}
	}
	return spans[from:]
}

// pack makes one packed segment of spans that follow one another, or none if they have no entries left.
func (x *Index) pack(ctx context.Context, tx *store.Tx, spans []span) error {
	whole := span{library: spans[0].library, after: spans[0].after, last: spans[len(spans)-1].last, id: newSegmentID()}
	rows, size, err := x.readRows(ctx, tx, whole)
	if err != nil {
		return err
	}
	const replaced = ` FROM search_segments WHERE library_id = ? AND last_doc > ? AND last_doc <= ?`
	for _, statement := range []string{`DELETE FROM search_segment_bodies WHERE id IN (SELECT id` + replaced + `)`, `DELETE` + replaced} {
		if err := tx.Do(ctx, statement, whole.library, whole.after, whole.last); err != nil {
			return err
		}
	}
	if len(rows) == 0 {
		return nil
	}
	body := x.vault.Seal(bodyColumn, whole.id, newSegment(rows).encode())
	if err := tx.Do(ctx, `INSERT INTO search_segment_bodies (id, library_id, body_content) VALUES (?, ?, ?)`, whole.id, whole.library, body); err != nil {
		return err
	}
	return tx.Do(ctx, `INSERT INTO search_segments (library_id, last_doc, id, packed, size, removed) VALUES (?, ?, ?, TRUE, ?, '')`,
		whole.library, whole.last, whole.id, size)
}

// repack packs a segment again, with the one before it if both have shrunk.
func (x *Index) repack(ctx context.Context, tx *store.Tx, library string, last int64) error {
	spans, err := listSpans(ctx, tx, []string{library})
	i := slices.IndexFunc(spans, func(s span) bool { return s.last == last })
	if err != nil || i < 0 || spans[i].packed && spans[i].removed == "" {
		return err // another instance was quicker
	}
	if i > 0 && spans[i-1].size+spans[i].size <= segmentBytes/growth {
		return x.pack(ctx, tx, spans[i-1:i+1])
	}
	return x.pack(ctx, tx, spans[i:i+1])
}

// Tidy packs what waits, a segment in each transaction, and frees the memory of segments that nobody searches.
func (x *Index) Tidy(ctx context.Context, db *store.DB) error {
	x.cache.expire()
	due, err := store.All(ctx, db, func(row store.Scanner) (s span, err error) {
		err = row.Scan(&s.library, &s.last)
		return s, err
	}, `SELECT library_id, last_doc FROM search_segments WHERE NOT packed
		UNION ALL SELECT * FROM (SELECT library_id, last_doc FROM search_segments WHERE packed AND removed <> '' ORDER BY length(removed) DESC `+store.Limit+`) worst
		UNION ALL SELECT l.id, 0 FROM libraries l WHERE (SELECT MAX(e.doc) FROM search_entries e WHERE e.library_id = l.id) > `+lastPacked, repacksAtOnce)
	for _, s := range due {
		failure := db.Write(ctx, func(tx *store.Tx) error {
			if err := ledger.Lock(ctx, tx, s.library); err != nil {
				return err
			}
			// A segment must not be made behind the erasure of its library.
			live, err := store.Exists(ctx, tx, `SELECT 1 FROM libraries WHERE id = ? AND deleted_at IS NULL`, s.library)
			if err != nil || !live {
				return err
			}
			if isTail := s.last == 0; isTail {
				return x.packTail(ctx, tx, s.library)
			}
			return x.repack(ctx, tx, s.library, s.last)
		})
		if failure != nil {
			err = errors.Join(err, fmt.Errorf("pack the search index of %s: %w", s.library, failure))
		}
		if ctx.Err() != nil {
			break
		}
	}
	return err
}
