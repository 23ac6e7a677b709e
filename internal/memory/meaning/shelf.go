package meaning

import (
	"context"
	"maps"
	"sync"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/search"
)

const (
	// shelfIdle is how long a shelf is kept that no search uses.
	shelfIdle = 5 * time.Minute
	// shelfLife is when a shelf is read afresh, to be rid of the vectors whose entries have gone.
	shelfLife = time.Hour
)

// A shelf is the vectors of one library, in order of doc. It only grows. One whose entry has gone is never looked at again.
type shelf struct {
	mu      sync.Mutex
	entries []embedded

	made, used time.Time
}

type shelves struct {
	mu        sync.Mutex
	byLibrary map[string]*shelf
}

func (all *shelves) of(library string) *shelf {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.byLibrary == nil {
		all.byLibrary = map[string]*shelf{}
	}
	if all.byLibrary[library] == nil {
		all.byLibrary[library] = &shelf{made: time.Now()}
	}
	all.byLibrary[library].used = time.Now()
	return all.byLibrary[library]
}

func (all *shelves) expire() {
	all.mu.Lock()
	defer all.mu.Unlock()
	maps.DeleteFunc(all.byLibrary, func(_ string, s *shelf) bool { return time.Since(s.used) > shelfIdle || time.Since(s.made) > shelfLife })
}

// vectorsOf returns a library's vectors, after reading those that any instance has stored since the last call.
func (s *Service) vectorsOf(ctx context.Context, q store.Querier, m models, library string) ([]embedded, error) {
	shelf := s.shelves.of(library)
	shelf.mu.Lock()
	defer shelf.mu.Unlock()
	var last int64
	if n := len(shelf.entries); n > 0 {
		last = shelf.entries[n-1].doc
	}
	err := store.Each(ctx, q, func(row store.Scanner) error {
		var e embedded
		var id string
		var sealed []byte
		if err := row.Scan(&id, &e.doc, &sealed); err != nil {
			return err
		}
		// Words still find an entry whose vectors are damaged.
		if plain, err := s.Vault.Open(vectorsColumn, id, sealed); err == nil {
			e.vectors = decode(plain)
		}
		shelf.entries = append(shelf.entries, e)
		return nil
	}, `SELECT id, doc, vectors_content FROM search_vectors WHERE library_id = ? AND model = ? AND doc > ? ORDER BY doc`, library, m.id, last)
	return shelf.entries, err
}

// eachVisible calls fn for every entry with vectors that a query may see. q must be one snapshot of the database.
func (s *Service) eachVisible(ctx context.Context, q store.Querier, m models, query search.Query, fn func(search.Visible, []vector)) error {
	// ahead has each library's entries that the walk has not passed. Both go in order of doc.
	ahead := map[string]*[]embedded{}
	for _, lib := range query.Scope.Libraries() {
		entries, err := s.vectorsOf(ctx, q, m, lib.UID)
		if err != nil {
			return err
		}
		ahead[lib.UID] = &entries
	}
	return s.Index.EachVisible(ctx, q, query, func(v search.Visible) {
		entries := ahead[v.Library]
		for len(*entries) > 0 && (*entries)[0].doc < v.Doc {
			*entries = (*entries)[1:]
		}
		if len(*entries) > 0 && (*entries)[0].doc == v.Doc && len((*entries)[0].vectors) > 0 {
			fn(v, (*entries)[0].vectors)
		}
	})
}
