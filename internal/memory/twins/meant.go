package twins

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"unicode"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/search"
)

// description is what a model has read of an entity beside its name.
func description(e entities.Seen) string {
	pieces := search.Pieces(entities.SearchKind, e.EntryText(entities.SnapshotID(e.ID, e.Low)))
	return cmp.Or(pieces...)
}

// mayBeOne judges two entities that a model finds alike. A model hardly tells one number from another, nor two people with the same job.
func mayBeOne(a, b entities.Seen) bool {
	first, second := spell(a.EntityType, a.Name()), spell(b.EntityType, b.Name())
	toldByName := first.sharesProperType(second)
	return a.ID != b.ID && a.EntityType == b.EntityType && !toldByName && digits(a) == digits(b)
}

func digits(e entities.Seen) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsDigit(r) {
			return r
		}
		return -1
	}, e.Name()+description(e))
}

// both returns two entities, and whether the scope sees them and they may be one.
func (s *Service) both(ctx context.Context, scope iam.Scope, ids [2]string) (seen [2]entities.Seen, alike bool, err error) {
	for i, id := range ids {
		if seen[i], err = s.Entities.Glimpse(ctx, s.DB, scope, 0, id); errors.Is(err, entities.ErrMissing) {
			return seen, false, nil
		} else if err != nil {
			return seen, false, err
		}
	}
	return seen, mayBeOne(seen[0], seen[1]), nil
}

func (s *Service) meantAlike(ctx context.Context, scope iam.Scope, e Twin) (similar []Twin, err error) {
	owners, err := s.Meaning.Alike(ctx, scope, search.Hit{ID: entities.SnapshotID(e.EntityID, 0), Kind: entities.SearchKind}, mostCandidates)
	for _, owner := range owners {
		seen, alike, err := s.both(ctx, scope, [2]string{e.EntityID, owner})
		if err != nil {
			return nil, err
		}
		if alike && len(similar) < mostSimilar && !slices.Contains(similar, twinOf(seen[1])) {
			similar = append(similar, twinOf(seen[1]))
		}
	}
	return similar, err
}

// pairsByMeaning returns the pairs of one library that a model finds, but for those that are known.
func (s *Service) pairsByMeaning(ctx context.Context, scope iam.Scope, known []Pair) (pairs []Pair, err error) {
	met := map[[2]string]bool{}
	for _, p := range known {
		met[[2]string{p.Entities[0].EntityID, p.Entities[1].EntityID}] = true
	}
	found, err := s.Meaning.Pairs(ctx, scope, entities.SearchKind)
	for _, ids := range found {
		if ids = [2]string{min(ids[0], ids[1]), max(ids[0], ids[1])}; met[ids] {
			continue
		}
		met[ids] = true
		seen, alike, err := s.both(ctx, scope, ids)
		if err != nil {
			return nil, err
		}
		if alike {
			pairs = append(pairs, Pair{[]Twin{twinOf(seen[0]), twinOf(seen[1])}, sameMeaning, seen[0].Library})
		}
	}
	return pairs, err
}
