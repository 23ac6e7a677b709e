package search

import (
	"cmp"
	"context"
	"maps"
	"slices"
)

const (
	// pool is how many entries are ranked. Further matches follow them, newest first.
	pool = 150
	// poolShare is how many matches of one kind are enough, so that other kinds have room in the pool.
	poolShare = pool / 3
	// relaxations bounds how often the commonest term is dropped to find entries that have the others.
	relaxations = 3

	// An entry's promise is the weight of its terms, times one of these for where it has them.
	promiseAsName  = 3
	promiseInTitle = 2
	promiseInText  = 1
)

// promises has a guess at the score of each entry, by doc, made without loading it.
type promises map[int64]float64

// raise gives each of the entries at least this promise.
func (p promises) raise(docs []int64, promise float64) {
	for _, doc := range docs {
		p[doc] = max(p[doc], promise)
	}
}

// bestFirst returns the entries in order of promise, and the newer of two equals first.
func (p promises) bestFirst() []int64 {
	return slices.SortedFunc(maps.Keys(p), func(a, b int64) int {
		return cmp.Or(cmp.Compare(p[b], p[a]), cmp.Compare(b, a))
	})
}

// candidates picks the entries to rank, and reports whether they are all that match.
// terms is in order, rarest first, and name holds for an entry whose whole title is the query.
func (m *matcher) candidates(ctx context.Context, terms []term, name anyOf) (docs []int64, complete bool, err error) {
	found := promises{}
	for _, t := range terms {
		for _, doc := range t.docs {
			found[doc] += t.weight()
		}
	}
	firstCommon := slices.IndexFunc(terms, term.common)
	samplesHoldAll := firstCommon < 0
	if !samplesHoldAll {
		if err := m.reachBack(ctx, found, terms, terms[firstCommon:], name); err != nil {
			return nil, false, err
		}
	}
	docs = found.bestFirst()
	if len(docs) > pool {
		return docs[:pool], false, nil
	}
	return docs, samplesHoldAll, nil
}

// reachBack adds the good matches that are too old to be in the sample of a common term.
func (m *matcher) reachBack(ctx context.Context, found promises, terms, common []term, name anyOf) error {
	named, err := m.newest(ctx, poolShare, name)
	if err != nil {
		return err
	}
	found.raise(named, totalWeight(terms)*promiseAsName)

	titled, err := m.newest(ctx, poolShare, allInTitle(common)...)
	if err != nil {
		return err
	}
	found.raise(titled, totalWeight(common)*promiseInTitle)

	if hasRareTerm := len(common) < len(terms); hasRareTerm {
		withEveryTerm, err := m.newest(ctx, sample, allInText(terms)...)
		if err != nil {
			return err
		}
		found.raise(withEveryTerm, totalWeight(terms)*promiseInText)
	}
	return m.reachBackTogether(ctx, found, common)
}

// reachBackTogether adds the entries that have several common terms together.
// While it finds too few, it drops the commonest term and asks again.
func (m *matcher) reachBackTogether(ctx context.Context, found promises, common []term) error {
	for dropped := 0; dropped <= relaxations; dropped++ {
		kept := common[:len(common)-dropped]
		if len(kept) == 1 {
			break // one term alone has its sample already
		}
		docs, err := m.newest(ctx, sample, allInText(kept)...)
		if err != nil {
			return err
		}
		found.raise(docs, totalWeight(kept)*promiseInText)
		if len(docs) >= poolShare {
			break
		}
	}
	return nil
}

func allInText(terms []term) (conditions []anyOf) {
	for _, t := range terms {
		conditions = append(conditions, t.inText)
	}
	return conditions
}

func allInTitle(terms []term) (conditions []anyOf) {
	for _, t := range terms {
		conditions = append(conditions, t.inTitle)
	}
	return conditions
}

func totalWeight(terms []term) (total float64) {
	for _, t := range terms {
		total += t.weight()
	}
	return total
}
