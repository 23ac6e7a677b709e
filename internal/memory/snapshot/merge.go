package snapshot

import "slices"

// merge makes one entity a part of another over a span, and returns the entities that changed.
func (g Group) merge(fromID, intoID string, s span, f Fact) []string {
	knowsFrom, knowsInto := g[fromID].At(s.low) != nil, g[intoID].At(s.low) != nil
	switch {
	case !knowsFrom && !knowsInto:
		return nil
	case fromID == intoID:
		return g.change(intoID, s, f)
	}
	from, into := g.take(fromID, s, f), g.take(intoID, s, f)
	bringsContent := knowsFrom && !from.Deleted
	switch {
	case !knowsInto:
		into.Deleted = !bringsContent
	case into.Deleted && bringsContent:
		into.startAfresh()
	}
	if bringsContent {
		into.absorb(from, f.Writer)
	}
	into.Into = intoID
	into.count(f)

	changed := g.eachPart(fromID, s, func(part *View) { part.Into = intoID })
	from.leadTo(intoID, f)
	return append(changed, fromID, intoID)
}

// absorb takes in all that another view holds. The name stays, and the other's becomes an alias.
func (v *View) absorb(from *View, writer string) {
	nameField, name := from.Naming()
	keepsName := v.Name() != ""
	for _, field := range from.Cells.names() {
		if keepsName && field == nameField {
			continue
		}
		v.combine(field, from.Cells[field], writer)
	}
	for _, alias := range append(slices.Clone(from.Aliases), name) {
		v.keepFormerName(alias)
	}
	for _, w := range from.Writers {
		v.addWriter(w)
	}
	v.Observations += from.Observations
	v.Earlier += from.Earlier
	v.Mentions = append(v.Mentions, from.Mentions...)
	v.CreatedAt = min(v.CreatedAt, from.CreatedAt)
}

// combine joins two cells of one field. Lists and maps are united. Of two plain values the newer wins, as it does within one entity.
func (v *View) combine(field string, other Cell, writer string) {
	own, there := v.Cells[field]
	united := !own.Corrected && !other.Corrected && (own.IsList() || other.IsList())
	if !there || united {
		v.add(field, other, writer)
		return
	}
	older, newer := own, other
	// Ids begin with their time.
	if other.Observation < own.Observation {
		older, newer = other, own
	}
	v.Cells[field] = older
	v.add(field, newer, writer)
}

// leadTo leaves of an absorbed view only what finds it.
func (v *View) leadTo(intoID string, f Fact) {
	names := Cells{}
	if field, _ := v.Naming(); field != "" {
		names[field] = Cell{Value: v.Cells[field].Value, Observation: v.Cells[field].Observation}
	}
	v.State = State{Cells: names, Aliases: v.Aliases, Unnamed: v.Unnamed, CreatedAt: v.CreatedAt}
	v.Into, v.Absorbed, v.Deleted = intoID, true, false
	v.touch(f)
}
