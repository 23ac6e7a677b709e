package snapshot

import (
	"encoding/json/jsontext"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/text"
)

// AliasesField is the name under which a removal reaches the aliases, if the entity has no field of that name.
const AliasesField = "aliases"

const (
	// maxAliases bounds the former names that an entity keeps. The oldest go first.
	maxAliases = 50
	// longestAlias is the most bytes of a name that is kept. Aliases do not count towards an entity's size.
	longestAlias = 1000
)

// Name is the name or else the title, or "".
func (s State) Name() string {
	_, name := s.Naming()
	return name
}

// Naming is Name, with the field that gives it.
func (s State) Naming() (field, name string) {
	return nameOf(func(field string) jsontext.Value { return s.Cells[field].Value })
}

// SameName reports whether two names find the same entity.
func SameName(a, b string) bool { return a == b || text.NameKey(a) == text.NameKey(b) }

// HasAlias reports whether a name is one of the aliases.
func (s State) HasAlias(name string) bool {
	return slices.ContainsFunc(s.Aliases, func(alias string) bool { return SameName(alias, name) })
}

// sparedName returns the field of a fact that only found the entity and must leave its name as it is, or "".
func (v *View) sparedName(f Fact) string {
	field, given := f.Fields.Naming()
	current := v.Name()
	if !f.ByName || current == "" {
		return ""
	}
	// An observation of the present name still gives it its spelling.
	if f.Kind == Observed && SameName(current, given) {
		return ""
	}
	return field
}

// keepFormerName makes a name an alias, unless the entity still has it.
func (v *View) keepFormerName(former string) {
	current := v.Name()
	if former == current && len(v.Aliases) == 0 {
		return
	}
	if former != "" && len(former) <= longestAlias && !v.HasAlias(former) {
		v.Aliases = append(v.Aliases, former)
	}
	v.Aliases = slices.DeleteFunc(v.Aliases, func(alias string) bool { return SameName(alias, current) })
	v.Aliases = v.Aliases[max(len(v.Aliases)-maxAliases, 0):]
}

func (v *View) removeAliases(listed jsontext.Value) {
	names := SplitList(listed)
	v.Aliases = slices.DeleteFunc(v.Aliases, func(alias string) bool {
		return IsNull(listed) || slices.ContainsFunc(names, func(name jsontext.Value) bool { return SameName(ScalarText(name), alias) })
	})
}

// Claim is how good an entity's right to a name is. A greater claim wins.
type Claim int

// The claims, from none to the best.
const (
	NoClaim Claim = iota
	// NameWhenDeleted is that of a deleted entity, which starts afresh if its name is stored.
	NameWhenDeleted
	ByAlias
	ByAbsorbedAlias
	// ByAbsorbedName is that of an entity which was merged into a live one. What is written under it stays with it.
	ByAbsorbedName
	ByName
)

// ClaimTo says what right an entity has to a name under a rank.
func (g Group) ClaimTo(name, id string, rank int) Claim {
	v := g[id].At(rank)
	if v == nil {
		return NoClaim
	}
	_, whole := g.Whole(id, rank)
	named := SameName(v.Name(), name)
	switch {
	case named && !whole.Live():
		return NameWhenDeleted
	case named && v.Absorbed:
		return ByAbsorbedName
	case named:
		return ByName
	case !whole.Live() || !v.HasAlias(name):
		return NoClaim
	case v.Absorbed:
		return ByAbsorbedAlias
	}
	return ByAlias
}

// Resolve returns the candidates with the best claim to a name, the oldest first, as a writer of some rank sees them.
//
// Lower tiers are asked only if the writer's own knows nobody of that name, and only for entities that the
// tiers above do not know by another. So no rename by a lower tier can steer where a higher one's write goes.
func (g Group) Resolve(name string, candidates []string, writerRank int) (best []string, claim Claim) {
	own := min(writerRank, TopRank)
	for rank := own; rank >= 0 && claim == NoClaim; rank-- {
		for _, id := range candidates {
			if g.knownAbove(id, rank, own) {
				continue
			}
			switch c := g.ClaimTo(name, id, rank); {
			case c > claim:
				best, claim = []string{id}, c
			case c == claim && c != NoClaim:
				best = append(best, id)
			}
		}
	}
	slices.Sort(best)
	return slices.Compact(best), claim
}

// knownAbove reports whether a tier above a rank, up to the writer's own, has its own idea of who an entity is.
// Adding fields to a lower tier's entity by its id gives it none.
func (g Group) knownAbove(id string, rank, own int) bool {
	here := g[id].At(rank)
	return here != nil && slices.ContainsFunc(g[id], func(above *View) bool {
		if max(above.Low, rank+1) > min(above.High, own) {
			return false
		}
		beganBelow := here.CreatedAt < above.CreatedAt
		return above.Name() != "" || len(above.Aliases) > 0 || above.Unnamed || !beganBelow && !above.Absorbed
	})
}
