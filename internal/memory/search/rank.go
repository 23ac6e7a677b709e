package search

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

const (
	// saturation is BM25's k1: how soon more of the same word stops adding to the score.
	saturation = 1.2
	// lengthWeight is BM25's b: how much a long entry is marked down.
	lengthWeight = 0.75
	// smoothing is what BM25 adds to the number of entries that have a term.
	smoothing = 0.5
	// collectionSize stands in for the number of entries. Counting the real
	// ones would take a scan, or let other tenants' entries count.
	collectionSize = 2 * sample

	// titleBonus is the part of its weight that a term adds by being in the title.
	titleBonus = 0.5
	// nameFactor multiplies the score of an entry whose whole title is the query.
	nameFactor = 2
	// scoreSteps rounds a score to three decimals.
	scoreSteps = 1000
)

// weight is BM25's inverse document frequency: the rarer the term, the more it weighs.
func (t term) weight() float64 {
	entriesWithTerm := float64(len(t.docs))
	return math.Log(1 + collectionSize/(entriesWithTerm+smoothing))
}

// rank scores the entries and returns them best first, and the newer of two equals first.
func rank(entries []entry, terms []term, name anyOf) []Hit {
	var totalWords float64
	for _, e := range entries {
		totalWords += float64(e.words)
	}
	averageWords := max(totalWords, 1) / float64(len(entries))
	for i, e := range entries {
		entries[i].Score = e.score(terms, name, averageWords)
	}
	slices.SortFunc(entries, func(a, b entry) int {
		return cmp.Or(cmp.Compare(b.Score, a.Score), cmp.Compare(b.at, a.at), strings.Compare(b.ID, a.ID))
	})
	return hitsOf(entries)
}

// score is BM25, with more for the title and for having more of the terms.
func (e entry) score(terms []term, name anyOf, averageWords float64) float64 {
	relativeLength := float64(e.words) / averageWords
	lengthPenalty := 1 - lengthWeight + lengthWeight*relativeLength

	var score, termsMatched float64
	for _, t := range terms {
		occurrences := float64(t.inText.count(e.terms))
		if occurrences == 0 {
			continue
		}
		termsMatched++
		frequency := occurrences * (saturation + 1) / (occurrences + saturation*lengthPenalty)
		score += t.weight() * frequency
		if t.inTitle.count(e.terms) > 0 {
			score += t.weight() * titleBonus
		}
	}
	if name.count(e.terms) > 0 {
		score *= nameFactor
	}
	coverage := termsMatched / float64(len(terms))
	return math.Round(score*coverage*scoreSteps) / scoreSteps
}
