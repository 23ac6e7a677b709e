package search

import (
	"math"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/text"
)

// A hit is a visible entry that has a term of the query.
type hit struct {
	part  *part
	place int32
	// match is the index of its match plus one, among those of the term that is being gathered.
	match int32
	// lead is the index of the first hit of the same result, which is its own unless its owner has several entries.
	lead      int32
	exactness exactness
	// company and length repeat what the entry has, as reading that for each term would take much of a search's time.
	company company
	length  uint16
	score   float64
}

func (h *hit) entry() *entry { return &h.part.entries[h.place] }

func (h *hit) class() *class { return h.part.classAt(int(h.place)) }

// company says what an entry's neighbours are.
type company uint8

const (
	alone company = iota
	inRun
	inDocument
)

func (c *class) company() company {
	switch {
	case c.kind == PassageKind:
		return inDocument
	case c.traits&named == 0:
		return inRun
	}
	return alone
}

// exactness puts a hit above all that have less of it, whatever their scores.
type exactness uint8

const (
	inexact exactness = iota
	// hasIdentifier is for a query that is one identifier, and an entry that has it whole.
	hasIdentifier
	// hasName is for an entry whose name is the query.
	hasName
)

// A match is how one hit has one term.
type match struct {
	hit int32
	use use
	// weight is that of the stored word that stands for the term best.
	weight float32
}

// isSure reports whether the entry has the term itself or an English form of it, and not just a word that resembles it.
func (m match) isSure() bool { return m.weight >= float32(text.SameStem) }

// A ranking is the work of one search.
type ranking struct {
	*view
	// averageLength is that of the visible entries.
	averageLength float64
	hits          []hit
	// matches are those of the term that is being gathered.
	matches []match
	// rewarded marks the leads whose name or one of whose values is in the query. It is nil if none is.
	rewarded []bool
	// loans has, for each hit, what each of its lenders gave. It is nil if nothing was lent.
	loans [][2 * reach]float32
}

// gather returns every match of a term. It reaches for near spellings only if no visible entry surely has the term.
func (r *ranking) gather(t *text.Term) []match {
	r.matches = nil
	r.gatherWithin(t, text.Near, t.Beginnings(text.Near))
	if !slices.ContainsFunc(r.matches, match.isSure) {
		r.gatherHalves(t.Halves())
		r.gatherWithin(t, text.Far, t.Beginnings(text.Far))
	}
	for _, m := range r.matches {
		r.hits[m.hit].match = 0
	}
	return r.matches
}

func (r *ranking) gatherWithin(t *text.Term, reach text.Reach, beginnings []string) {
	for _, p := range r.parts {
		if p.hasHashes {
			r.noteWord(p, r.hashKey(p.library, hashOfWord, t.Stem()), text.SameWord)
		}
		r.noteWord(p, t.Text, t.Compare(t.Text, reach).Weight)
		for _, beginning := range beginnings {
			for word, key := range p.beginningWith(beginning) {
				likeness := t.Compare(key, reach)
				if likeness.Weight == 0 || key == t.Text {
					continue
				}
				for place, u := range p.uses(word) {
					r.note(p, place, u, likeness.In(p.classAt(place).traits&english != 0))
				}
			}
		}
	}
}

func (r *ranking) noteWord(p *part, key string, weight float64) {
	for place, u := range p.usesOf(key) {
		r.note(p, place, u, weight)
	}
}

// gatherHalves finds the entries that have both halves of a term, as "data center" has those of datacenter.
func (r *ranking) gatherHalves(halves [][2]string) {
	for _, p := range r.parts {
		for _, pair := range halves {
			var withFirst []int
			for place, u := range p.usesOf(pair[0]) {
				if u.count() > 0 {
					withFirst = append(withFirst, place)
				}
			}
			if withFirst == nil {
				continue
			}
			for place, u := range p.usesOf(pair[1]) {
				if _, both := slices.BinarySearch(withFirst, place); both {
					r.note(p, place, u, text.Halved)
				}
			}
		}
	}
}

// note records that an entry has a word that stands for the term.
func (r *ranking) note(p *part, place int, u use, weight float64) {
	if weight == 0 || u.count() == 0 || !p.isHit(place) && !p.visible(place) {
		return
	}
	found := match{r.hitAt(p, place), u, float32(weight)}
	h := &r.hits[found.hit]
	if h.match == 0 {
		r.matches = append(withRoom(r.matches, r.total.entries), found)
		h.match = int32(len(r.matches))
		return
	}
	// The forms of a word add up. Of the words that only resemble it, the best counts.
	switch old := &r.matches[h.match-1]; {
	case old.isSure() && found.isSure():
		old.use, old.weight = old.use.plus(u), max(old.weight, found.weight)
	case found.weight > old.weight:
		*old = found
	}
}

// hitAt returns the index of an entry's hit, which it makes if there is none.
func (r *ranking) hitAt(p *part, place int) int32 {
	if p.hits == nil {
		p.hits = make([]int32, len(p.entries))
	}
	if p.hits[place] == 0 {
		h := hit{part: p, place: int32(place), lead: int32(len(r.hits))}
		h.company, h.length = h.class().company(), uint16(min(h.entry().length, math.MaxUint16))
		r.hits = append(withRoom(r.hits, r.total.entries), h)
		p.hits[place] = int32(len(r.hits))
	}
	return p.hits[place] - 1
}

func (p *part) isHit(place int) bool { return p.hits != nil && p.hits[place] != 0 }

// withRoom grows a full list in long strides, up to the most that it can hold. Those of append copy a long list many times.
func withRoom[T any](list []T, most int) []T {
	const stride = 8
	if len(list) < cap(list) {
		return list
	}
	return slices.Grow(list, max(min(stride*len(list), most-len(list)), 1))
}

// eachWith calls fn for the hits that have a key in one of the ways that a mask has.
func (r *ranking) eachWith(key string, mask use, fn func(*hit, use)) {
	for _, p := range r.parts {
		if p.hits == nil || key == "" {
			continue
		}
		for place, u := range p.usesOf(key) {
			if u&mask != 0 && p.isHit(place) {
				fn(&r.hits[p.hits[place]-1], u)
			}
		}
	}
}

// markExact finds the hits that are just what was asked for.
func (r *ranking) markExact(typed string, query *text.Query) {
	r.eachWith(query.Identifier, countBits, func(h *hit, _ use) { h.exactness = hasIdentifier })
	markName := func(h *hit, _ use) {
		// Every passage of a document has its title.
		if h.company != inDocument {
			h.exactness = hasName
		}
	}
	r.eachWith(query.Whole, asName, markName)
	seen := map[string]bool{}
	for _, p := range r.parts {
		if p.hasHashes && !seen[p.library] {
			seen[p.library] = true
			r.eachWith(r.hashKey(p.library, hashOfName, strings.Join(text.Stems(typed), " ")), countBits, markName)
		}
	}
}
