package search

import (
	"bytes"
	"context"
	"errors"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Check reports whether a library's segments have exactly what its entries do. [Index.Holds] checks the entries.
func (x *Index) Check(ctx context.Context, q store.Querier, library string) (bool, error) {
	spans, err := listSpans(ctx, q, []string{library})
	if err != nil {
		return false, err
	}
	for _, s := range spans {
		if same, err := x.checkSpan(ctx, q, s); err != nil || !same {
			return false, err
		}
	}
	// No erasure would reach a body without a segment.
	stray, err := store.Exists(ctx, q, `SELECT 1 FROM search_segment_bodies b WHERE b.library_id = ?
		AND NOT EXISTS (SELECT 1 FROM search_segments s WHERE s.library_id = b.library_id AND s.id = b.id AND s.packed)`, library)
	return !stray, err
}

func (x *Index) checkSpan(ctx context.Context, q store.Querier, s span) (bool, error) {
	want, _, err := x.readRows(ctx, q, s)
	if err != nil {
		return false, err
	}
	removed := map[int64]bool{}
	for _, doc := range s.removedDocs() {
		removed[doc] = true
	}
	isRemoved := func(r row) bool { return removed[r.entry.doc] }
	if !s.packed {
		return !slices.ContainsFunc(want, isRemoved), ctx.Err()
	}
	packed, encoded, err := x.readBody(ctx, q, s)
	if errors.Is(err, errDamaged) {
		return false, nil
	} else if err != nil {
		return false, err
	}
	got := packed.rows()
	// A body that is not in order would have the right rows, and yet not find them.
	wellFormed := bytes.Equal(newSegment(got).encode(), encoded)
	return wellFormed && slices.EqualFunc(slices.DeleteFunc(got, isRemoved), want, row.equal), ctx.Err()
}
