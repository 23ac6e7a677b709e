package text

import "slices"

// A Matcher compares texts with one query, by the rules of search. It is not safe for concurrent use.
type Matcher struct{ terms []string }

// NewMatcher reads a query.
func NewMatcher(query string) *Matcher { return &Matcher{Query(query)} }

// Score says how well a short text matches, from 0 if it has none of the query's words to 1 if it has them all.
func (m *Matcher) Score(s string) (score float64) {
	has := Terms(s)
	for _, term := range m.terms {
		if slices.Contains(has, term) {
			score++
		}
	}
	return score / float64(max(len(m.terms), 1))
}

// Snippet returns the part of body, of at most maxRunes, that matches best.
func (m *Matcher) Snippet(body string, maxRunes int) string { return Snippet(body, m.terms, maxRunes) }
