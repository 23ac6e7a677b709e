package search

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
)

// sample is how many entries are read for one term. A term that has as many is common.
const sample = 150

// Query is one search.
type Query struct {
	Scope iam.Scope
	// Text is what was typed. If it is empty, all that passes the filters matches.
	Text       string
	Kind, Type string
	// Rank is that of the reader's minimum tier.
	Rank int
	// Writers, if not nil, keeps to what these writers had a hand in, by library.
	Writers       map[string][]string
	Offset, Limit int
}

// Hit is an entry that was found. A higher score is a better match, within one search.
type Hit struct {
	ID, Owner, Kind string
	Score           float64
}

// term is one word of a query.
type term struct {
	// inText holds for an entry that has the word anywhere, and inTitle for one with it in the title.
	inText, inTitle anyOf
	// docs is its sample, newest first.
	docs []int64
}

func (t term) common() bool { return len(t.docs) == sample }

func (t term) oldestSampled() int64 { return t.docs[len(t.docs)-1] }

// PassageKind is the kind of a document's entries, each of which is a result by itself.
const PassageKind = "chunk"

// Find returns a page of the entries that have any of the query's terms, best first.
// An owner comes once, by its best entry, unless its entries are passages. q must be one snapshot of the database.
func (x *Index) Find(ctx context.Context, q store.Querier, query Query) ([]Hit, error) {
	wide := query
	for wide.Offset, wide.Limit = 0, query.Offset+query.Limit; ; wide.Limit *= 4 {
		hits, err := x.findEntries(ctx, q, wide)
		exhausted, seen := len(hits) < wide.Limit, map[string]bool{}
		hits = slices.DeleteFunc(hits, func(h Hit) bool {
			again := seen[h.Owner] && h.Kind != PassageKind
			seen[h.Owner] = true
			return again
		})
		if err != nil || exhausted || len(hits) >= query.Offset+query.Limit {
			return pageOf(hits, query.Offset, query.Limit), err
		}
	}
}

func (x *Index) findEntries(ctx context.Context, q store.Querier, query Query) ([]Hit, error) {
	if q.Postgres() {
		// The best plan for a rare term is the worst for a common one.
		if _, err := store.Value[string](q.Row(ctx, `SELECT set_config('plan_cache_mode', 'force_custom_plan', true)`)); err != nil {
			return nil, err
		}
	}
	m, err := x.newMatcher(ctx, q, query)
	if err != nil {
		return nil, err
	}
	if query.Text == "" {
		return m.rest(ctx, query.Offset, query.Limit, nil)
	}
	terms, err := m.sampleTerms(ctx, text.Query(query.Text))
	if err != nil || len(terms) == 0 {
		return nil, err
	}
	name := m.tokens(nameToken, strings.Join(text.Terms(query.Text), " "))
	docs, complete, err := m.candidates(ctx, terms, name)
	if err != nil {
		return nil, err
	}
	entries, err := m.load(ctx, docs)
	if err != nil {
		return nil, err
	}
	hits := rank(entries, terms, name)
	hits = pageOf(hits, query.Offset, query.Limit)
	if complete || len(hits) == query.Limit {
		return hits, nil
	}
	var anyTerm anyOf
	for _, t := range terms {
		anyTerm = append(anyTerm, t.inText...)
	}
	offsetInRest := max(query.Offset-len(docs), 0)
	more, err := m.rest(ctx, offsetInRest, query.Limit-len(hits), docs, anyTerm)
	return append(hits, more...), err
}

// sampleTerms returns the terms that occur, rarest first.
func (m *matcher) sampleTerms(ctx context.Context, words []string) (terms []term, err error) {
	for _, word := range words {
		t := term{inText: m.tokens(wordToken, word), inTitle: m.tokens(titleToken, word)}
		if t.docs, err = m.newest(ctx, sample, t.inText); err != nil {
			return nil, err
		}
		if len(t.docs) > 0 {
			terms = append(terms, t)
		}
	}
	// Of two common terms, the rarer is the one whose sample reaches further back.
	slices.SortStableFunc(terms, func(a, b term) int {
		return cmp.Or(cmp.Compare(len(a.docs), len(b.docs)), cmp.Compare(a.oldestSampled(), b.oldestSampled()))
	})
	return terms, nil
}

// rest returns a page of the matches that are not among ranked, newest first and without a score.
func (m *matcher) rest(ctx context.Context, offset, limit int, ranked []int64, all ...anyOf) ([]Hit, error) {
	docs, err := m.newest(ctx, len(ranked)+offset+limit, all...)
	if err != nil {
		return nil, err
	}
	slices.Sort(ranked)
	docs = slices.DeleteFunc(docs, func(doc int64) bool {
		_, found := slices.BinarySearch(ranked, doc)
		return found
	})
	entries, err := m.load(ctx, pageOf(docs, offset, limit))
	slices.SortFunc(entries, func(a, b entry) int { return cmp.Compare(b.doc, a.doc) })
	return hitsOf(entries), err
}

func hitsOf(entries []entry) []Hit {
	hits := make([]Hit, len(entries))
	for i, e := range entries {
		hits[i] = e.Hit
	}
	return hits
}

func pageOf[T any](all []T, offset, limit int) []T {
	start := min(offset, len(all))
	end := min(offset+limit, len(all))
	return all[start:end]
}
