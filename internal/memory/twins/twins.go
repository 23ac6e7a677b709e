// Package twins finds entities that are probably one thing under two names or types.
//
// [Service.Similar] answers for the entities of one write, from indexes, and [Service.Duplicates]
// goes through a whole library. Both only gather candidates; alike.go judges each pair by its
// names, and meant.go those that a model has paired.
package twins

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/search"
)

// Service looks for twins in every library.
type Service struct {
	*core.Base
	Entities *entities.Service
}

// Twin is an entity, by what tells it from others.
type Twin struct {
	EntityID   string `json:"entity_id"`
	EntityType string `json:"entity_type"`
	Name       string `json:"name" jsonschema:"Or, if it has none, the beginning of what it says."`
}

func twinOf(e entities.Seen) Twin {
	const longestName = 200
	return Twin{e.ID, e.EntityType, text.Snippet(cmp.Or(e.Name(), description(e)), nil, longestName)}
}

const (
	// mostSimilar is how many twins are named for one entity.
	mostSimilar = 3
	// mostSearched is for how many entities of one write the word index is asked too.
	mostSearched = 20
	// mostEmbedded is for how many of them a model is asked.
	mostEmbedded = 3
	// mostCandidates is how many entities each source gives to be judged, for one name.
	mostCandidates = 8
)

// Similar returns the likely twins of each of some entities of a library, among those that the scope reads.
// It always finds names that differ only in spelling. If thorough, it also finds typing mistakes, shorter forms and the same meaning.
func (s *Service) Similar(ctx context.Context, scope iam.Scope, library string, written []Twin, thorough bool) ([][]Twin, error) {
	scope = core.Only(scope, iam.Library{UID: library})
	similar := make([][]Twin, len(written))
	for i, e := range written {
		var err error
		if e.Name != "" {
			similar[i], err = s.namedAlike(ctx, scope, library, e, thorough && i < mostSearched)
		}
		if err == nil && thorough && i < mostEmbedded && len(similar[i]) == 0 {
			similar[i], err = s.meantAlike(ctx, scope, e)
		}
		if err != nil {
			return nil, err
		}
	}
	return similar, nil
}

func (s *Service) namedAlike(ctx context.Context, scope iam.Scope, library string, e Twin, thorough bool) ([]Twin, error) {
	candidates, err := s.spelledAlike(ctx, library, e)
	if err != nil {
		return nil, err
	}
	if thorough {
		found, err := s.wordedAlike(ctx, scope, e)
		if err != nil {
			return nil, err
		}
		candidates = append(candidates, found...)
	}
	return s.judge(ctx, scope, e, candidates)
}

func (s *Service) spelledAlike(ctx context.Context, library string, e Twin) ([]string, error) {
	key := s.Entities.LooseKey(library, e.Name)
	return store.All(ctx, s.DB, store.Value[string], `SELECT id FROM entities WHERE library_id = ? AND loose_key = ? AND id <> ?
		UNION ALL SELECT entity_id FROM entity_names WHERE loose_key = ? `+store.Limit, library, key, e.EntityID, key, mostCandidates)
}

func (s *Service) wordedAlike(ctx context.Context, scope iam.Scope, e Twin) (ids []string, err error) {
	if len(text.NameWords(e.Name)) > longestWords {
		return nil, nil
	}
	err = s.DB.View(ctx, func(q store.Querier) error {
		hits, err := s.Index.Find(ctx, q, search.Query{Scope: scope, Text: e.Name, Kind: entities.SearchKind, Limit: mostCandidates})
		for _, hit := range hits {
			ids = append(ids, hit.Owner)
		}
		return err
	})
	return ids, err
}

// judge keeps the candidates that the scope reads, and whose name or alias is like the entity's name.
func (s *Service) judge(ctx context.Context, scope iam.Scope, e Twin, candidates []string) (similar []Twin, err error) {
	own := spell(e.EntityType, e.Name)
	for _, id := range candidates {
		if id == e.EntityID || len(similar) == mostSimilar {
			continue
		}
		other, err := s.Entities.Glimpse(ctx, s.DB, scope, 0, id)
		if errors.Is(err, entities.ErrMissing) {
			continue
		}
		if err != nil {
			return nil, err
		}
		alike := slices.ContainsFunc(append(other.Aliases, other.Name()), func(name string) bool { return own.likeness(spell(other.EntityType, name)) != unlike })
		if twin := twinOf(other); alike && other.ID != e.EntityID && !slices.Contains(similar, twin) {
			similar = append(similar, twin)
		}
	}
	return similar, nil
}
