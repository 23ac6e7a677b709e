package search

import (
	"bytes"
	"context"
	"slices"
	"strings"
	"sync"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

const (
	wordsColumn keys.Column = "search_entries.words_content"
	bodyColumn  keys.Column = "search_segment_bodies.body_content"

	// ofOwner has the concatenation so that neither planner takes the library's index for a way in.
	ofOwner = ` FROM search_entries WHERE library_id || '' = ? AND owner_id = ?`
)

// Index reads and writes the index under one vault.
type Index struct {
	vault *keys.Vault
	cache cache

	mu sync.Mutex
	// waiting has, by library, the size of what this process has added since it last packed. Searches do not rely on it.
	waiting map[string]int
}

// New returns the index of a vault.
func New(vault *keys.Vault) *Index { return &Index{vault: vault, waiting: map[string]int{}} }

// Add puts new entries in the index. They can be found as soon as the transaction commits.
func (x *Index) Add(ctx context.Context, tx *store.Tx, entries ...Prepared) error {
	for _, p := range entries {
		e := p.entry
		err := tx.Do(ctx, `INSERT INTO search_entries (library_id, owner_id, item_id, kind, entity_type, low, high, at, words, terms, words_content)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, '', ?)`, e.Library, e.Owner, e.ID, e.Kind, e.Type, e.Low, e.High, e.At, p.length, p.sealed)
		if err == nil && x.isDue(e.Library, len(p.sealed)+rowBytes) {
			err = x.packTail(ctx, tx, e.Library)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// isDue counts what was added to a library, and reports whether it is time to pack.
func (x *Index) isDue(library string, added int) bool {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.waiting[library] += added; x.waiting[library] < tailBytes {
		return false
	}
	delete(x.waiting, library)
	return true
}

// Put adds these entries, or replaces those that have their IDs. It leaves their owners' other entries alone.
func (x *Index) Put(ctx context.Context, tx *store.Tx, entries ...Prepared) error {
	for _, p := range entries {
		old, err := x.stored(ctx, tx, ofOwner+` AND item_id = ?`, p.entry.Library, p.entry.Owner, p.entry.ID)
		if err == nil {
			err = x.exchange(ctx, tx, p.entry.Library, old, []Prepared{p})
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Replace makes these an owner's only entries.
func (x *Index) Replace(ctx context.Context, tx *store.Tx, library, owner string, entries ...Prepared) error {
	old, err := x.stored(ctx, tx, ofOwner, library, owner)
	if err != nil {
		return err
	}
	return x.exchange(ctx, tx, library, old, entries)
}

// exchange puts entries in the place of old ones. One that is as it was keeps its doc, and so its neighbours.
func (x *Index) exchange(ctx context.Context, tx *store.Tx, library string, old []storedEntry, entries []Prepared) error {
	unmatched := make(map[string]Prepared, len(entries))
	for _, p := range entries {
		unmatched[p.entry.ID] = p
	}
	var gone []int64
	for _, o := range old {
		p, wanted := unmatched[o.entry.ID]
		switch {
		case wanted && o.equal(p):
			delete(unmatched, o.entry.ID)
		case wanted && o.sealed == nil && o.sameColumns(p):
			delete(unmatched, o.entry.ID)
			if err := x.upgrade(ctx, tx, o.doc, p); err != nil {
				return err
			}
		default:
			gone = append(gone, o.doc)
			if err := tx.Do(ctx, `DELETE FROM search_entries WHERE doc = ?`, o.doc); err != nil {
				return err
			}
		}
	}
	if err := noteRemoved(ctx, tx, library, gone); err != nil {
		return err
	}
	return x.Add(ctx, tx, slices.DeleteFunc(slices.Clone(entries), func(p Prepared) bool {
		_, isNew := unmatched[p.entry.ID]
		return !isNew
	})...)
}

// Drop takes out one entry of an owner, if it is there.
func (x *Index) Drop(ctx context.Context, tx *store.Tx, library, owner, id string) error {
	return remove(ctx, tx, library, ofOwner+` AND item_id = ?`, library, owner, id)
}

// Remove takes out all the entries of an owner. For their words to leave the database at once, call [Index.Purge].
func (x *Index) Remove(ctx context.Context, tx *store.Tx, library, owner string) error {
	return remove(ctx, tx, library, ofOwner, library, owner)
}

func remove(ctx context.Context, tx *store.Tx, library, from string, args ...any) error {
	docs, err := store.All(ctx, tx, store.Value[int64], `SELECT doc`+from, args...)
	if err != nil || len(docs) == 0 {
		return err
	}
	if err := tx.Do(ctx, `DELETE`+from, args...); err != nil {
		return err
	}
	return noteRemoved(ctx, tx, library, docs)
}

// Clear empties the index of every library.
func (x *Index) Clear(ctx context.Context, tx *store.Tx) error {
	empty, cascade := `DELETE FROM `, ``
	if tx.Postgres() {
		empty, cascade = `TRUNCATE `, ` CASCADE`
	}
	for _, table := range []string{"search_embedding", "search_vectors", "search_segment_bodies", "search_segments", "search_entries"} {
		if err := tx.Do(ctx, empty+table+cascade); err != nil {
			return err
		}
	}
	return nil
}

// Holds reports whether an owner's entries are exactly these.
func (x *Index) Holds(ctx context.Context, q store.Querier, library, owner string, entries []Prepared) (bool, error) {
	stored, err := x.stored(ctx, q, ofOwner, library, owner)
	entries = slices.SortedFunc(slices.Values(entries), func(a, b Prepared) int { return strings.Compare(a.entry.ID, b.entry.ID) })
	return slices.EqualFunc(stored, entries, storedEntry.equal), err
}

// A storedEntry is a Prepared as it is read back, without its text and writers. Its list is nil if it cannot be opened.
type storedEntry struct {
	Prepared
	doc int64
}

func (x *Index) stored(ctx context.Context, q store.Querier, from string, args ...any) ([]storedEntry, error) {
	return store.All(ctx, q, func(row store.Scanner) (s storedEntry, err error) {
		e := &s.entry
		if err := row.Scan(&s.doc, &e.ID, &e.Kind, &e.Type, &e.Low, &e.High, &e.At, &s.length, &s.sealed); err != nil {
			return s, err
		}
		// A damaged list equals no other, so a check reports it and a write replaces it.
		if list, err := x.vault.Open(wordsColumn, e.ID, s.sealed); err == nil {
			s.list = list
		}
		return s, nil
	}, `SELECT doc, item_id, kind, entity_type, low, high, at, words, words_content`+from+` ORDER BY item_id`, args...)
}

func (s storedEntry) equal(p Prepared) bool {
	return s.sameColumns(p) && s.length == p.length && bytes.Equal(s.list, p.list)
}

func (s storedEntry) sameColumns(p Prepared) bool {
	a, b := s.entry, p.entry
	return a.ID == b.ID && a.Kind == b.Kind && a.Type == b.Type && a.Low == b.Low && a.High == b.High && a.At.Equal(b.At)
}
