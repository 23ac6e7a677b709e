package search

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
)

const (
	// sample is how many entries are read for one term. A term that has as many is common.
	sample = 150
	// pool is how many entries are ranked. Further matches follow them, newest first.
	pool = 150
	// relaxations bounds how often the commonest term is dropped to find entries that have the others.
	relaxations = 3

	// The usual constants of BM25.
	saturation, lengthWeight = 1.2, 0.75
)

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
	ID, Kind string
	Score    float64
}

// term is one word of a query.
type term struct {
	inText, inTitle anyOf
	// docs is its sample.
	docs []int64
}

func (t term) common() bool { return len(t.docs) == sample }

// weight is BM25's inverse document frequency, in a collection of a fixed size.
// Counting the real one would take a scan, or let other tenants' entries count.
func (t term) weight() float64 { return math.Log(1 + 2*sample/(float64(len(t.docs))+0.5)) }

// Find returns a page of the entries that have any of the query's terms, best first.
// q must be one snapshot of the database.
func (x *Index) Find(ctx context.Context, q store.Querier, query Query) ([]Hit, error) {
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
	hits = hits[min(query.Offset, len(hits)):min(query.Offset+query.Limit, len(hits))]
	if complete || len(hits) == query.Limit {
		return hits, nil
	}
	var anyTerm anyOf
	for _, t := range terms {
		anyTerm = append(anyTerm, t.inText...)
	}
	more, err := m.rest(ctx, max(query.Offset-len(docs), 0), query.Limit-len(hits), docs, anyTerm)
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
		return cmp.Or(cmp.Compare(len(a.docs), len(b.docs)), cmp.Compare(a.docs[len(a.docs)-1], b.docs[len(b.docs)-1]))
	})
	return terms, nil
}

// candidates picks the entries to rank, and reports whether they are all that match.
func (m *matcher) candidates(ctx context.Context, terms []term, name anyOf) (docs []int64, complete bool, err error) {
	promise := map[int64]float64{}
	for _, t := range terms {
		for _, doc := range t.docs {
			promise[doc] += t.weight()
		}
	}
	firstCommon := slices.IndexFunc(terms, term.common)
	if firstCommon >= 0 {
		if err := m.reachBack(ctx, promise, terms, terms[firstCommon:], name); err != nil {
			return nil, false, err
		}
	}
	docs = slices.SortedFunc(maps.Keys(promise), func(a, b int64) int { return cmp.Or(cmp.Compare(promise[b], promise[a]), cmp.Compare(b, a)) })
	return docs[:min(len(docs), pool)], firstCommon < 0 && len(docs) <= pool, nil
}

// reachBack adds the good matches that are too old to be in the sample of a common term: those
// that have the query as their name, the common terms in their title, or several terms together.
func (m *matcher) reachBack(ctx context.Context, promise map[int64]float64, terms, common []term, name anyOf) (err error) {
	const enough = pool / 3
	ask := func(limit int, bonus float64, terms []term, place func(term) anyOf) (found int) {
		var all []anyOf
		var weight float64
		for _, t := range terms {
			all, weight = append(all, place(t)), weight+t.weight()
		}
		var docs []int64
		if err == nil {
			docs, err = m.newest(ctx, limit, all...)
		}
		for _, doc := range docs {
			promise[doc] = max(promise[doc], weight*bonus)
		}
		return len(docs)
	}
	inText := func(t term) anyOf { return t.inText }
	ask(enough, 3, terms, func(term) anyOf { return name })
	ask(enough, 2, common, func(t term) anyOf { return t.inTitle })
	if len(common) < len(terms) {
		ask(sample, 1, terms, inText)
	}
	for n := len(common); n > 1 && n >= len(common)-relaxations; n-- {
		if ask(sample, 1, common[:n], inText) >= enough {
			break
		}
	}
	return err
}

// rank scores by BM25, with more for the title and for having more of the terms.
func rank(entries []entry, terms []term, name anyOf) []Hit {
	var total float64
	for _, e := range entries {
		total += float64(e.words)
	}
	for i, e := range entries {
		length := 1 - lengthWeight + lengthWeight*float64(e.words)*float64(len(entries))/max(total, 1)
		var score, matched float64
		for _, t := range terms {
			n := float64(t.inText.count(e.terms))
			if n == 0 {
				continue
			}
			matched++
			score += t.weight() * n * (saturation + 1) / (n + saturation*length)
			if t.inTitle.count(e.terms) > 0 {
				score += t.weight() / 2
			}
		}
		if name.count(e.terms) > 0 {
			score *= 2
		}
		entries[i].Score = math.Round(1000*score*matched/float64(len(terms))) / 1000
	}
	slices.SortFunc(entries, func(a, b entry) int {
		return cmp.Or(cmp.Compare(b.Score, a.Score), cmp.Compare(b.at, a.at), strings.Compare(b.ID, a.ID))
	})
	return hitsOf(entries)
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
	entries, err := m.load(ctx, docs[min(offset, len(docs)):min(offset+limit, len(docs))])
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
