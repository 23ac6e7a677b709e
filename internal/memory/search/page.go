package search

import (
	"cmp"
	"container/heap"
	"slices"
)

// queue has the indexes of hits, the best on top. Taking a page from it costs far less than sorting them all.
type queue struct {
	hits  []hit
	order []int32
}

func (q *queue) Len() int      { return len(q.order) }
func (q *queue) Swap(i, j int) { q.order[i], q.order[j] = q.order[j], q.order[i] }
func (q *queue) Push(h any)    { q.order = append(q.order, h.(int32)) }

func (q *queue) Pop() any {
	last := q.order[len(q.order)-1]
	q.order = q.order[:len(q.order)-1]
	return last
}

// Less puts the newer of two equals first, and of one document's passages the earlier.
func (q *queue) Less(i, j int) bool {
	a, b := &q.hits[q.order[i]], &q.hits[q.order[j]]
	if a.exactness != b.exactness {
		return a.exactness > b.exactness
	}
	if a.score != b.score {
		return a.score > b.score
	}
	x, y := a.entry(), b.entry()
	return cmp.Or(cmp.Compare(y.at, x.at), cmp.Compare(y.owner, x.owner), cmp.Compare(x.doc, y.doc)) < 0
}

// best returns up to n results in order: an entity once, by its best entry, and each passage by itself.
// A document's second passage counts half, its third a third and so on, or a long document would crowd all else out.
func (r *ranking) best(n int) (best []hit) {
	q := &queue{r.hits, r.contenders(n)}
	heap.Init(q)
	// settled has the leads of the entities that were given, and the passages that were marked down.
	settled, passages := map[int32]bool{}, map[uint64]int{}
	for len(best) < n && q.Len() > 0 {
		h := &r.hits[q.order[0]]
		isPassage, seen := h.company == inDocument, settled[h.lead]
		settled[h.lead] = true
		if isPassage && !seen {
			passages[h.entry().owner]++
			h.score /= float64(passages[h.entry().owner])
			heap.Fix(q, 0)
			continue
		}
		if heap.Pop(q); isPassage || !seen {
			best = append(best, *h)
		}
	}
	return best
}

// contenders returns the hits that may be among the n best results: those that score no less than n entities do.
func (r *ranking) contenders(n int) (contenders []int32) {
	var floor float64
	var highest []float64
	for i := range r.hits {
		if h := &r.hits[i]; h.score > floor && h.company != inDocument && h.lead == int32(i) {
			highest = append(highest, h.score)
		}
		if n > 0 && len(highest) == 2*n {
			slices.Sort(highest)
			highest = slices.Delete(highest, 0, n)
			floor = highest[0]
		}
	}
	for i := range r.hits {
		if h := &r.hits[i]; h.score >= floor || h.exactness != inexact {
			contenders = append(contenders, int32(i))
		}
	}
	return contenders
}

// topScore is the highest score of all.
func (r *ranking) topScore() (top float64) {
	for i := range r.hits {
		top = max(top, r.hits[i].score)
	}
	return top
}

// newest returns up to n results without a score, the last changed first.
func (v *view) newest(n int) []hit {
	r := &ranking{view: v}
	last := map[string]*part{}
	for _, p := range v.parts {
		last[p.library] = p
	}
	for _, p := range last {
		owners := map[uint64]bool{}
		for place, given := len(p.entries), 0; given < n; {
			if p, place = p.nextVisible(place, -1); p == nil {
				break
			}
			if owner := p.entries[place].owner; !owners[owner] || p.classAt(place).kind == PassageKind {
				owners[owner] = true
				r.hitAt(p, place)
				given++
			}
		}
	}
	slices.SortFunc(r.hits, func(a, b hit) int { return cmp.Compare(b.entry().doc, a.entry().doc) })
	return r.hits[:min(n, len(r.hits))]
}
