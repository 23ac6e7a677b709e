package twins

import (
	"context"
	"slices"
	"strconv"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// DuplicatesInput is the input of list-duplicates.
type DuplicatesInput struct {
	EntityType string `json:"entity_type,omitzero" jsonschema:"Only pairs with an entity of this type."`
	page.Request
	iam.Target
}

// Pair is two entities that may be one.
type Pair struct {
	Entities []Twin   `json:"entities" jsonschema:"The older first."`
	Reason   Likeness `json:"reason" jsonschema:"same_name, near_spelling, shorter_name or, with a search model, same_meaning."`
	Library  string   `json:"library"`
}

// Duplicates is the result of list-duplicates.
type Duplicates struct {
	Duplicates []Pair `json:"duplicates"`
	NextCursor string `json:"next_cursor,omitzero"`
}

// place orders pairs: the surest first, then by their entities. A merge between two pages moves no other pair.
func (p Pair) place() string {
	return strconv.Itoa(slices.Index(bySureness, p.Reason)) + p.Entities[0].EntityID + p.Entities[1].EntityID
}

// Duplicates lists the pairs of live entities that are probably one. It reads every name in the scope.
func (s *Service) Duplicates(ctx context.Context, scope iam.Scope, in DuplicatesInput) (out Duplicates, err error) {
	after, err := page.After(in.Request, "")
	if err != nil {
		return out, err
	}
	entityType := snapshot.NormalType(in.EntityType)
	var pairs []Pair
	for _, lib := range scope.Libraries() {
		var all []Twin
		err := s.Entities.EachLive(ctx, s.DB, core.Only(scope, lib), func(e entities.Seen) {
			if e.Name() != "" {
				all = append(all, twinOf(e))
			}
		})
		if err != nil {
			return out, err
		}
		byName := pairsAmong(lib.UID, all)
		byMeaning, err := s.pairsByMeaning(ctx, core.Only(scope, lib), byName)
		if err != nil {
			return out, err
		}
		pairs = slices.Concat(pairs, byName, byMeaning)
	}
	pairs = slices.DeleteFunc(pairs, func(p Pair) bool {
		ofType := entityType == "" || p.Entities[0].EntityType == entityType || p.Entities[1].EntityType == entityType
		return !ofType || p.place() <= after
	})
	slices.SortFunc(pairs, func(a, b Pair) int { return strings.Compare(a.place(), b.place()) })
	out.Duplicates, out.NextCursor = page.Cut(in.Request, pairs, Pair.place)
	return out, nil
}

// pairsAmong compares only entities that share a key, and of those only the nearest in order, so that its work grows with their number.
func pairsAmong(library string, all []Twin) (pairs []Pair) {
	const window = 20
	slices.SortFunc(all, func(a, b Twin) int { return strings.Compare(a.EntityID, b.EntityID) })
	spellings, sharing := make([]spelling, len(all)), map[string][]int{}
	for i, e := range all {
		spellings[i] = spell(e.EntityType, e.Name)
		for _, key := range append(spellings[i].keys(), "loose "+text.LooseName(e.Name)) {
			sharing[key] = append(sharing[key], i)
		}
	}
	met := map[[2]int]bool{}
	for _, block := range sharing {
		slices.SortStableFunc(block, func(a, b int) int { return strings.Compare(spellings[a].joined, spellings[b].joined) })
		for n, a := range block {
			for _, b := range block[n+1 : min(n+1+window, len(block))] {
				pair := [2]int{min(a, b), max(a, b)}
				if reason := spellings[a].likeness(spellings[b]); a != b && reason != unlike && !met[pair] {
					met[pair] = true
					pairs = append(pairs, Pair{[]Twin{all[pair[0]], all[pair[1]]}, reason, library})
				}
			}
		}
	}
	return pairs
}

// keys are what two names share if they differ in one word: each name without one of its words, and whole.
// A name of one word has its two halves, of which one typing mistake spoils only one.
func (a spelling) keys() (keys []string) {
	if len(a.words) > longestWords {
		return nil
	}
	keys = []string{strings.Join(a.words, " ")}
	if letters := []rune(a.joined); len(a.words) == 1 {
		const half = 3
		n := min(half, len(letters))
		return append(keys, string(letters[:n])+"…", "…"+string(letters[len(letters)-n:]))
	}
	for i := range a.words {
		keys = append(keys, strings.Join(slices.Delete(slices.Clone(a.words), i, i+1), " "))
	}
	return keys
}
