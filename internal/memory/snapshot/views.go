package snapshot

import (
	"slices"

	"github.com/colophon-mcp/colophon/attribution"
)

// TopRank is the rank of the highest minimum tier that a reader can ask for.
const TopRank = attribution.UserRank - 1

// Views are all the ways in which one entity is seen, from the lowest rank up.
type Views []*View

// At returns the view under a rank, or nil if readers with that minimum tier know of no such entity.
func (vs Views) At(rank int) *View {
	for _, v := range vs {
		if v.Low <= rank && rank <= v.High {
			return v
		}
	}
	return nil
}

// sameUpTo returns the highest rank, up to limit, under which the entity looks as it does under low.
func (vs Views) sameUpTo(low, limit int) int {
	high := low
	for high < limit && vs.At(high+1) == vs.At(low) {
		high++
	}
	return high
}

// splitAbove parts the view that reaches past a rank, so that the two sides can change by themselves.
func (vs Views) splitAbove(rank int) Views {
	i := slices.IndexFunc(vs, func(v *View) bool { return v.Low <= rank && rank < v.High })
	if i < 0 {
		return vs
	}
	above := vs[i].clone()
	vs[i].High, above.Low = rank, rank+1
	return slices.Insert(vs, i+1, above)
}

// isolate makes a view begin and end with a span of ranks.
func (vs Views) isolate(s span) Views { return vs.splitAbove(s.low - 1).splitAbove(s.high) }

// span is the ranks from low to high.
type span struct{ low, high int }
