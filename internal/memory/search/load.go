package search

import (
	"context"
	"errors"
	"math"
	"strconv"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/store"
)

// A span is a row of search_segments: the entries of a library with docs above after, up to last.
type span struct {
	library     string
	after, last int64
	// id changes whenever the entries do, but for the removal of those in removed.
	id      string
	packed  bool
	size    int
	removed string
}

// lastPacked is the doc after which the tail of library l begins.
const lastPacked = `COALESCE((SELECT MAX(s.last_doc) FROM search_segments s WHERE s.library_id = l.id), 0)`

// listSpans returns the segments of libraries, each library's together and in order.
func listSpans(ctx context.Context, q store.Querier, libraries []string) ([]span, error) {
	list, args := store.In(libraries)
	var before span
	return store.All(ctx, q, func(row store.Scanner) (s span, err error) {
		if err = row.Scan(&s.library, &s.last, &s.id, &s.packed, &s.size, &s.removed); s.library == before.library {
			s.after = before.last
		}
		before = s
		return s, err
	}, `SELECT library_id, last_doc, id, packed, size, removed FROM search_segments WHERE library_id IN `+list+` ORDER BY library_id, last_doc`, args...)
}

// listTails returns a span for each of the libraries that has entries after its last segment.
func listTails(ctx context.Context, q store.Querier, libraries []string) (tails []span, err error) {
	list, args := store.In(libraries)
	// As rows never change and docs are never used again, their number and the highest tell one tail from another.
	err = store.Each(ctx, q, func(row store.Scanner) error {
		s := span{last: math.MaxInt64}
		err := row.Scan(&s.library, &s.after, &s.id)
		if s.id != "" {
			tails = append(tails, s)
		}
		return err
	}, `SELECT l.id, `+lastPacked+`, COALESCE((SELECT COUNT(*) || ' to ' || MAX(e.doc) FROM search_entries e
		WHERE e.library_id = l.id AND e.doc > `+lastPacked+`), '') FROM libraries l WHERE l.id IN `+list, args...)
	return tails, err
}

func (s span) removedDocs() (docs []int64) {
	for field := range strings.FieldsSeq(s.removed) {
		if doc, err := strconv.ParseInt(field, 10, 64); err == nil {
			docs = append(docs, doc)
		}
	}
	return docs
}

// load returns the segment of a span.
func (x *Index) load(ctx context.Context, q store.Querier, s span) (loaded *segment, err error) {
	if loaded = x.cache.get(s); loaded != nil {
		return loaded, nil
	}
	if s.packed {
		loaded, _, err = x.readBody(ctx, q, s)
	}
	// Check reports a damaged body. The rows have all that it had, so a search need not fail.
	if !s.packed || errors.Is(err, errDamaged) {
		var rows []row
		rows, _, err = x.readRows(ctx, q, s)
		loaded = newSegment(rows)
	}
	if err != nil {
		return nil, err
	}
	// What a transaction has written may yet be rolled back.
	if _, writing := q.(*store.Tx); !writing || s.packed {
		x.cache.put(s, loaded)
	}
	return loaded, ctx.Err()
}

// readBody returns a packed segment, and its encoding.
func (x *Index) readBody(ctx context.Context, q store.Querier, s span) (*segment, []byte, error) {
	sealed, err := store.Value[[]byte](q.Row(ctx, `SELECT body_content FROM search_segment_bodies WHERE id = ? AND library_id = ?`, s.id, s.library))
	if err != nil {
		return nil, nil, store.OrMissing(err, errDamaged)
	}
	encoded, err := x.vault.Open(bodyColumn, s.id, sealed)
	if err != nil {
		return nil, nil, errDamaged
	}
	loaded, err := decodeSegment(encoded)
	return loaded, encoded, err
}

// readRows returns the entries that a span has now, and their size.
func (x *Index) readRows(ctx context.Context, q store.Querier, s span) (rows []row, size int, err error) {
	rows, err = store.All(ctx, q, func(scanned store.Scanner) (r row, err error) {
		var owner, id, terms string
		var sealed []byte
		c := &r.class
		if err := scanned.Scan(&r.entry.doc, &owner, &id, &c.kind, &c.entityType, &c.low, &c.high, &r.entry.at, &r.entry.length, &terms, &sealed); err != nil {
			return r, err
		}
		list := x.openList(id, terms, sealed)
		r.entry.owner, c.traits, c.writers, r.words = ownerHash(owner), list.traits, list.writers, list.words
		size += len(terms) + len(sealed) + rowBytes
		return r, nil
	}, `SELECT doc, owner_id, item_id, kind, entity_type, low, high, at, words, terms, words_content FROM search_entries
		WHERE library_id = ? AND doc > ? AND doc <= ? ORDER BY doc`, s.library, s.after, s.last)
	return rows, size, err
}

// openList gives no words for a damaged list. Holds reports that, and one entry must not stop a library's writes and searches.
func (x *Index) openList(id, terms string, sealed []byte) wordList {
	if sealed == nil {
		return hashedList(terms)
	}
	encoded, err := x.vault.Open(wordsColumn, id, sealed)
	if err != nil {
		return wordList{}
	}
	list, err := decodeWordList(encoded)
	if err != nil {
		return wordList{}
	}
	return list
}
