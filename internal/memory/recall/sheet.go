package recall

import (
	"cmp"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"slices"
	"sort"
)

const (
	// leading results get a larger share, and their links at once.
	leading = 3
	// assured results are placed before the others get their links.
	assured = 10
	// usualLinks is how many links a result shows. The first shows twice as many.
	usualLinks = 3
	// wholeFact is the size up to which a matching fact is never cut but to fit the best result in. A passage is no larger.
	wholeFact = 2000
	// leastClip is the shortest part of a text that is worth showing.
	leastClip = 60
	// mostMisses is how many results may be passed over for being too large, in favour of later ones.
	mostMisses = 2
)

// A sheet is a reply that is being filled.
type sheet struct {
	// budget is in bytes, and limit in results.
	budget, limit int
	today         string
	writers       roll
	placed        []placed
	// shown has the ids of the results and links, and the texts of the passages, so that nothing comes twice.
	shown  map[string]bool
	misses int
}

type placed struct {
	*draft
	extent
	result Result
}

func newSheet(in Input) *sheet {
	return &sheet{budget: in.Tokens() * BytesPerToken, limit: min(cmp.Or(in.Limit, mostResults), mostResults), shown: map[string]bool{}}
}

func (s *sheet) full() bool { return s.misses > mostMisses }

func (s *sheet) output() Output {
	out, used := Output{Today: s.today, More: s.misses > 0}, roll{}
	for _, p := range s.placed {
		out.Results = append(out.Results, used.enter(p.result, s.writers))
	}
	out.Writers = used
	return out
}

// fits reports whether a reply keeps to a budget, also once it says that there is more.
func (out Output) fits(budget int) bool {
	out.More = true
	raw, err := json.Marshal(out, jsontext.AllowInvalidUTF8(true))
	return err == nil && len(raw) <= budget
}

// try shows an extent of the result at an index, if the sheet has room for it.
func (s *sheet) try(i int, x extent) bool {
	p, before := &s.placed[i], s.placed[i]
	p.extent, p.result = x, p.render(x)
	if s.output().fits(s.budget) {
		return true
	}
	*p = before
	return false
}

// tryMost shows as many facts as fit, from least up to those of an extent.
func (s *sheet) tryMost(i int, x extent, least int) bool {
	if s.try(i, x) {
		return true
	}
	// Each extent that fits is larger than the last one that did, so the largest stays.
	return sort.Search(max(x.facts-least, 0), func(n int) bool {
		x.facts = least + n
		return !s.try(i, x)
	}) > 0
}

// offer adds a result after the others, unless it has been shown or there is no room.
func (s *sheet) offer(d *draft) {
	i := len(s.placed)
	switch {
	case s.shown[d.head.ID] || d.passage != "" && s.shown[d.passage]:
		return
	case i == s.limit:
		s.misses = mostMisses + 1
		return
	}
	s.shown[d.head.ID], s.placed = true, append(s.placed, placed{draft: d})
	if !s.place(i) {
		s.placed, s.misses = s.placed[:i], s.misses+1
		return
	}
	s.shown[d.passage] = true
	switch {
	case i+1 == assured:
		s.linkAll()
	case i < leading || i >= assured:
		s.link(i, usualLinks)
	}
}

// place gives a new result its share of the budget.
func (s *sheet) place(i int) bool {
	d, share := s.placed[i].draft, s.budget/12
	switch {
	case i == 0:
		share = s.budget / 2
	case i < leading:
		share = s.budget / 6
	}
	x := extent{clip: max(share*3/4, leastClip), moreLinks: len(d.links) > 0}
	if d.passage != "" || d.matches() {
		x.clip = max(x.clip, wholeFact)
	}
	x.facts = within(d.facts, share, x.clip)
	least := min(x.facts, 1)
	if s.tryMost(i, x, least) {
		return true
	}
	// The best result is worth a part of its text, or at last its name alone.
	for x.facts = least; i == 0 && x.clip > leastClip; {
		if x.clip = x.clip * 3 / 4; s.try(i, x) {
			return true
		}
	}
	x.facts = 0
	return i == 0 && s.try(i, x)
}

func (d *draft) matches() bool { return len(d.facts) > 0 && d.facts[0].score > 0 }

// link gives a result up to so many links that no other shows, as far as they fit.
func (s *sheet) link(i, most int) {
	if i == 0 {
		most *= 2
	}
	p := s.placed[i]
	left := slices.DeleteFunc(slices.Clone(p.draft.links), func(l link) bool { return s.shown[l.id] })
	for n := min(len(left), max(most-len(p.extent.links), 0)); n >= 0; n-- {
		x := p.extent
		x.links, x.moreLinks = slices.Concat(x.links, left[:n]), n < len(left) || p.unreadLinks
		if s.try(i, x) {
			for _, l := range left[:n] {
				s.shown[l.id] = true
			}
			return
		}
	}
}

func (s *sheet) linkAll() {
	for i, p := range s.placed {
		if len(p.draft.links) > 0 {
			s.link(i, usualLinks)
		}
	}
}

// finish spends what is left of the budget: on links, and on the facts that were wanted and had no room.
func (s *sheet) finish() Output {
	s.linkAll()
	for i, p := range s.placed {
		lacks := p.result.Cut || p.extent.facts < len(p.draft.facts)
		if !lacks || i > 0 && !p.matches() && p.head.Why != pinned && sizeOf(p.draft.facts) > smallEntity {
			continue
		}
		x := p.extent
		x.facts, x.clip = len(p.draft.facts), s.budget
		if !s.tryMost(i, x, p.extent.facts) {
			x.clip = p.clip
			s.tryMost(i, x, p.extent.facts)
		}
	}
	if len(s.placed) > 0 {
		s.link(0, len(s.placed[0].draft.links))
	}
	slices.SortStableFunc(s.placed, func(a, b placed) int { return cmp.Compare(partOf(a.head.Why), partOf(b.head.Why)) })
	return s.output()
}
