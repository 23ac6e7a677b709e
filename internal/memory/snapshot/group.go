package snapshot

import "slices"

// Group is the views of some entities, by id. With each it must hold all that it has been merged with.
type Group map[string]Views

// Whole returns the entity that an id leads to under a rank, and its view, which may be nil.
func (g Group) Whole(id string, rank int) (string, *View) {
	v := g[id].At(rank)
	if v != nil && v.Absorbed {
		return v.Into, g[v.Into].At(rank)
	}
	return id, v
}

// Apply is the one step from which snapshots are made, by writes and by replays alike. It returns
// the entities that it changed. Only [Replay] can take a merge back, as that changes the past.
func (g Group) Apply(f Fact) (changed []string) {
	top := min(f.Rank, TopRank)
	// The fact reaches every rank up to its writer's, a span at a time over which all that it touches looks the same.
	for low := 0; low <= top; {
		target, s := g.follow(f.Entity, span{low, top})
		switch {
		case f.Kind == Merged && low >= f.undoneBelow:
			var into string
			into, s = g.follow(f.Into, s)
			changed = append(changed, g.merge(target, into, s, f)...)
		case f.Kind == Merged:
			s.high = min(s.high, f.undoneBelow-1)
			fallthrough
		default:
			changed = append(changed, g.change(target, s, f)...)
		}
		low = s.high + 1
	}
	return changed
}

// follow returns the entity that an id leads to at the start of a span, and the part of the span over which nothing about that differs.
func (g Group) follow(id string, s span) (string, span) {
	target, _ := g.Whole(id, s.low)
	s.high = g[id].sameUpTo(s.low, s.high)
	s.high = g[target].sameUpTo(s.low, s.high)
	return target, s
}

func (g Group) change(id string, s span, f Fact) (changed []string) {
	if !g[id].At(s.low).heeds(f) {
		return nil
	}
	v := g.take(id, s, f)
	v.apply(f)
	changed = []string{id}
	// Each part's history and links are hidden with the whole, and come back with it.
	if v.Into != "" && (f.Kind == Deleted || f.Kind == Restored) {
		changed = append(changed, g.eachPart(id, s, func(part *View) { part.Since = v.Since })...)
	}
	return changed
}

// take returns a view that covers just a span. To readers who saw nothing of the entity so far, it begins with this fact.
func (g Group) take(id string, s span, f Fact) *View {
	vs := g[id].isolate(s)
	if vs.At(s.low) == nil {
		vs = append(vs, &View{Low: s.low, High: s.high, State: State{Cells: Cells{}, CreatedAt: f.At.UnixMicro()}})
		slices.SortFunc(vs, func(a, b *View) int { return a.Low - b.Low })
	}
	g[id] = vs
	return vs.At(s.low)
}

// eachPart changes the views, within a span, that have been absorbed into an entity, and returns whose they are.
func (g Group) eachPart(whole string, s span, change func(*View)) (changed []string) {
	isPart := func(v *View) bool { return v.Absorbed && v.Into == whole && v.Low <= s.high && v.High >= s.low }
	for id, vs := range g {
		if !slices.ContainsFunc(vs, isPart) {
			continue
		}
		g[id] = vs.isolate(s)
		for _, v := range g[id] {
			if isPart(v) {
				change(v)
			}
		}
		changed = append(changed, id)
	}
	return changed
}

// Replay derives entities from their facts alone, which must be in the order of the ledger.
func Replay(facts []Fact) Group {
	g := Group{}
	for _, f := range MarkUndone(facts) {
		g.Apply(f)
	}
	return g
}

// MarkUndone returns the facts with each merge knowing under which ranks a later fact took it back.
func MarkUndone(facts []Fact) []Fact {
	type pair struct{ from, into string }
	undoneBelow := map[pair]int{}
	facts = slices.Clone(facts)
	for i, f := range slices.Backward(facts) {
		switch p := (pair{f.Entity, f.Into}); f.Kind {
		case Parted:
			undoneBelow[p] = max(undoneBelow[p], f.Rank+1)
		case Merged:
			facts[i].undoneBelow = undoneBelow[p]
		}
	}
	return facts
}

// Stands reports whether a fact from [MarkUndone] is a merge that readers under a rank see.
func (f Fact) Stands(rank int) bool {
	return f.Kind == Merged && f.undoneBelow <= rank && rank <= f.Rank
}
