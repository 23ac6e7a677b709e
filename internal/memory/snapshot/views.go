package snapshot

import (
	"slices"

	"github.com/colophon-mcp/colophon/attribution"
)

// TopRank is the rank of the highest minimum tier that a reader can ask for.
const TopRank = attribution.UserRank - 1

// Views are all the ways in which one entity is seen, from rank 0 up without a gap.
type Views []*View

// Apply is the one step from which snapshots are made, by writes and by replays alike.
func (vs Views) Apply(f Fact) Views {
	rank := min(f.Rank, TopRank)
	vs = vs.splitAbove(rank)
	unseenFrom := 0
	for _, v := range vs {
		if v.High <= rank {
			v.apply(f)
		}
		unseenFrom = v.High + 1
	}
	// To readers who saw nothing of the entity so far, it begins with this fact.
	if unseenFrom <= rank && f.Kind.Describes() {
		v := &View{Low: unseenFrom, High: rank, State: State{Cells: Cells{}, CreatedAt: f.At.UnixMicro()}}
		v.apply(f)
		vs = append(vs, v)
	}
	return vs
}

// splitAbove parts the view that reaches past a rank, so that a fact of that rank can change the lower part alone.
func (vs Views) splitAbove(rank int) Views {
	i := slices.IndexFunc(vs, func(v *View) bool { return v.Low <= rank && rank < v.High })
	if i < 0 {
		return vs
	}
	above := vs[i].clone()
	vs[i].High, above.Low = rank, rank+1
	return slices.Insert(vs, i+1, above)
}

// Live reports whether a reader without a minimum tier sees the entity.
func (vs Views) Live() bool { return len(vs) > 0 && !vs[0].Deleted }
