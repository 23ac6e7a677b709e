package text

import (
	"slices"
	"strings"
)

// A Matcher compares texts with one query, by the rules of search. It is not safe for concurrent use.
type Matcher struct {
	query string
	terms []*Term
	// beginnings has those of each term, which spare comparing it with most words.
	beginnings [][]string
	// known has, for each word that has been met, the terms that it stands for.
	known map[string][]standIn
}

// A standIn is a word's likeness to the term with an index.
type standIn struct {
	term int
	Likeness
}

// A match is a place in a text that stands for a term.
type match struct {
	term, start, end int
	weight           float64
}

// NewMatcher reads a query.
func NewMatcher(query string) *Matcher {
	return &Matcher{query: query}
}

// prepare waits for the first text that must be read, as a short one is its own snippet.
func (m *Matcher) prepare() {
	if m.known != nil {
		return
	}
	m.terms, m.known = ParseQuery(m.query).Terms, map[string][]standIn{}
	for _, t := range m.terms {
		m.beginnings = append(m.beginnings, t.Beginnings(Far))
	}
}

// Score says how well a short text matches, from 0 if it has none of the query's words to 1 if it
// has them all. Another form of a word, a longer word or a near spelling counts for less than the word.
func (m *Matcher) Score(s string) float64 { return m.score(m.matches(s)) }

// Snippet returns the part of body, of at most maxRunes, that matches best.
func (m *Matcher) Snippet(body string, maxRunes int) string { return Snippet(body, m, maxRunes) }

func (m *Matcher) score(matches []match) float64 {
	if len(matches) == 0 {
		return 0
	}
	var best [MaxQueryTerms]float64
	for _, found := range matches {
		best[found.term] = max(best[found.term], found.weight)
	}
	var matched, all float64
	for i, t := range m.terms {
		matched += t.Weight * best[i]
		all += t.Weight
	}
	return matched / all
}

// matches returns the matches in s, in the order in which they start.
func (m *Matcher) matches(s string) (matches []match) {
	m.prepare()
	var tally Tally
	var foreign []int
	var previous Word
	for w := range Words(s) {
		tally.Add(w)
		for _, stand := range m.standIns(w.Key) {
			if stand.Foreign {
				foreign = append(foreign, len(matches))
			}
			matches = append(matches, match{stand.term, w.start, w.end, stand.Weight})
		}
		if w.role == plainWord {
			matches = m.appendHalves(matches, previous, w)
			previous = w
		}
	}
	if tally.English() {
		for _, i := range foreign {
			matches[i].weight = 0
		}
	}
	return slices.DeleteFunc(matches, func(found match) bool { return found.weight == 0 })
}

// appendHalves adds a match for each term that two words in a row spell together.
func (m *Matcher) appendHalves(matches []match, a, b Word) []match {
	for i, t := range m.terms {
		if a.Key != "" && len(t.Text) == len(a.Key)+len(b.Key) && t.Text == a.Key+b.Key {
			matches = append(matches, match{i, b.start, b.end, Halved})
		}
	}
	return matches
}

func (m *Matcher) standIns(key string) []standIn {
	stands, known := m.known[key]
	if known {
		return stands
	}
	for i, t := range m.terms {
		if key != t.Text && !beginsWithOne(key, m.beginnings[i]) {
			continue
		}
		if likeness := t.Compare(key, Far); likeness.Weight > 0 {
			stands = append(stands, standIn{i, likeness})
		}
	}
	m.known[key] = stands
	return stands
}

// beginsWithOne takes beginnings that are in order, and of which none begins another.
func beginsWithOne(key string, beginnings []string) bool {
	after, found := slices.BinarySearch(beginnings, key)
	return found || after > 0 && strings.HasPrefix(key, beginnings[after-1])
}
