package meaning

import (
	"context"
	"slices"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/search"
)

// described is an entity's own search entry, with the vector of its name and fields.
type described struct {
	doc    int64
	vector vector
}

// descriptions returns the entities of a scope that have vectors, the newest last.
func (s *Service) descriptions(ctx context.Context, q store.Querier, m models, scope iam.Scope, kind string) (all []described, err error) {
	err = s.eachVisible(ctx, q, m, search.Query{Scope: scope, Kind: kind}, func(v search.Visible, vectors []vector) {
		all = append(all, described{v.Doc, vectors[0]})
	})
	return all, err
}

// Alike returns the owners of up to limit entries in a scope that say much the same as one entry. It is for a write's reply, so it
// asks only a model inside the program, and gives up after a moment. The entry itself may be among them.
func (s *Service) Alike(ctx context.Context, scope iam.Scope, entry search.Hit, limit int) (owners []string, err error) {
	const moment = 50 * time.Millisecond
	limited, cancel := context.WithTimeout(ctx, moment)
	defer cancel()
	m := s.models.get(limited)
	if m.embedder == nil || s.models.settings.URL != "" {
		return nil, nil
	}
	var own shown
	var all []described
	err = s.DB.View(ctx, func(q store.Querier) error {
		texts, err := s.texts(ctx, q, []search.Hit{entry})
		if own = texts[entry.ID]; err == nil {
			all, err = s.descriptions(ctx, q, m, scope, entry.Kind)
		}
		return err
	})
	if err != nil || len(own.pieces) == 0 || len(all) == 0 {
		return nil, err
	}
	vectors, failure := s.embedPieces(limited, m, []string{own.piece(0)})
	var docs []int64
	for i := len(all) - 1; failure == nil && i >= 0 && len(docs) < limit; i-- {
		if vectors[0].cosine(all[i].vector) >= m.twin {
			docs = append(docs, all[i].doc)
		}
	}
	hits, err := search.Identify(ctx, s.DB, scope, docs)
	for _, doc := range docs {
		if hit, there := hits[doc]; there {
			owners = append(owners, hit.Owner)
		}
	}
	return owners, err
}

// Pairs returns the owners of the entries of one kind, in a scope of one library, that say much the same.
// In a large library only the newest are compared with all the others.
func (s *Service) Pairs(ctx context.Context, scope iam.Scope, kind string) (pairs [][2]string, err error) {
	const mostComparisons, mostForOne = 50_000_000, 3
	m := s.models.get(ctx)
	if m.embedder == nil {
		return nil, nil
	}
	var all []described
	err = s.DB.View(ctx, func(q store.Querier) (err error) {
		all, err = s.descriptions(ctx, q, m, scope, kind)
		return err
	})
	// docs has the two of each pair, one after the other.
	var docs []int64
	for i, compared := len(all)-1, 0; err == nil && i > 0 && compared < mostComparisons; i-- {
		for j, found := i-1, 0; j >= 0 && found < mostForOne; j-- {
			if all[i].vector.cosine(all[j].vector) >= m.twin {
				docs = append(docs, all[i].doc, all[j].doc)
				found++
			}
		}
		compared, err = compared+i, ctx.Err()
	}
	if err != nil {
		return nil, err
	}
	hits, err := search.Identify(ctx, s.DB, scope, docs)
	for pair := range slices.Chunk(docs, 2) {
		if a, b := hits[pair[0]].Owner, hits[pair[1]].Owner; a != "" && b != "" && a != b {
			pairs = append(pairs, [2]string{a, b})
		}
	}
	return pairs, err
}
