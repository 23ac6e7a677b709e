package writes

import (
	"bytes"
	"context"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// learnNames files an entity under every name that it has now, under any tier.
func (p *plan) learnNames(id string) {
	for _, v := range p.group[id] {
		for _, name := range append(slices.Clone(v.Aliases), v.Name()) {
			if key := text.NameKey(name); key != "" && !slices.Contains(p.named[key], id) {
				p.named[key] = append(p.named[key], id)
			}
		}
	}
}

// reaches reports whether the scope has an entity's type, and the types of all that a write to it would change.
func (p *plan) reaches(id string) bool {
	if e := p.byID[id]; e == nil || !p.scope.Reads(e.Library, e.EntityType) {
		return false
	}
	return !slices.ContainsFunc(p.group[id], func(v *snapshot.View) bool {
		whole := p.byID[v.Into]
		return v.Absorbed && v.Low <= p.rank() && (whole == nil || !p.scope.Reads(whole.Library, whole.EntityType))
	})
}

// candidates lists the entities in reach that may have a name. Without a type, those of every type.
func (p *plan) candidates(entityType, name string) []string {
	return slices.DeleteFunc(slices.Clone(p.named[text.NameKey(name)]), func(id string) bool {
		return entityType != "" && p.byID[id].EntityType != entityType || !p.reaches(id)
	})
}

// subject finds or makes the entity of an observation, and reports whether it was found by its name.
func (p *plan) subject(i int) (e *planned, byName bool, err error) {
	o := p.Observations[i]
	if o.EntityID != "" {
		e, err := p.subjectByID(o)
		return e, false, err
	}
	if e := p.subjectByName(o.EntityType, o.Fields.Name()); e != nil {
		return e, true, nil
	}
	if first := p.repeats[i]; p.reaches(first) {
		return p.byID[first], true, nil
	}
	return p.newEntity(keys.NewID("ent", p.draft.At), o.EntityType), false, nil
}

func (p *plan) subjectByName(entityType, name string) *planned {
	if name == "" {
		return nil
	}
	if best, _ := p.group.Resolve(name, p.candidates(entityType, name), p.rank()); len(best) > 0 {
		return p.byID[best[0]]
	}
	// An entity that is wholly in quarantine keeps its name.
	for _, s := range p.basis {
		if len(p.group[s.ID]) == 0 && bytes.Equal(s.Key, p.Entities.NameKey(s.Library, entityType, name)) && p.reaches(s.ID) {
			return p.byID[s.ID]
		}
	}
	return nil
}

func (p *plan) subjectByID(o NewObservation) (*planned, error) {
	if p.byID[o.EntityID] == nil && p.Importing.Makes(o.EntityID) {
		return p.newEntity(o.EntityID, o.EntityType), nil
	}
	wholeID, whole := p.group.Whole(o.EntityID, 0)
	takesDeleted := o.Kind == snapshot.Restored || o.Kind == snapshot.Parted || p.Importing != nil
	if !p.reaches(o.EntityID) || whole == nil || whole.Deleted && !takesDeleted {
		return nil, p.missing(o.EntityID)
	}
	e := p.byID[o.EntityID]
	switch {
	case o.Kind == snapshot.Restored && whole.Since == 0 && p.Importing == nil:
		return nil, fault.New(fault.Conflict, "the entity has not been deleted")
	case o.EntityType != "" && o.EntityType != e.EntityType && o.EntityType != p.byID[wholeID].EntityType:
		return nil, fault.Invalid("%s: that entity is of type %s, not %s", o.place, p.byID[wholeID].EntityType, o.EntityType).
			WithHint("Leave entity_type out to add to it, or entity_id to store another entity.")
	case o.Kind == snapshot.Merged:
		return e, p.checkMerge(o)
	}
	return e, nil
}

func (p *plan) checkMerge(o NewObservation) error {
	if _, into := p.group.Whole(o.Into, 0); !p.reaches(o.Into) || !into.Live() {
		return p.missing(o.Into)
	}
	from, _ := p.group.Whole(o.EntityID, p.rank())
	into, _ := p.group.Whole(o.Into, p.rank())
	// Another writer may say the same again, so that the merge outlives the first one's quarantine.
	saysTheSame := from == o.Into && from != o.EntityID
	if from == into && !saysTheSame && p.Importing == nil {
		return fault.New(fault.Conflict, "the two are one entity already: %s", into)
	}
	if from != into && p.partsOf(from)+p.partsOf(into) > maxParts {
		return fault.New(fault.TooLarge, "the merge would pass the limit of %d entities in one", maxParts).
			WithHint("Remember the twin's facts under the other entity, and delete the twin.")
	}
	return nil
}

// partsOf counts the entities that make up one, under any tier.
func (p *plan) partsOf(whole string) int {
	parts := 1
	for _, views := range p.group {
		if slices.ContainsFunc(views, func(v *snapshot.View) bool { return v.Absorbed && v.Into == whole }) {
			parts++
		}
	}
	return parts
}

func (p *plan) newEntity(id, entityType string) *planned {
	e := &planned{Head: entities.Head{ID: id, Library: p.draft.Library, EntityType: entityType}}
	e.IsNew = true
	p.byID[id] = e
	return e
}

// end returns the entity at one end of a link.
func (p *plan) end(place, side, id, name string, index *int) (string, error) {
	switch {
	case name != "":
		return p.endByName(place+"."+side+"_name", side, name)
	case index != nil:
		return p.subjects[*index], nil
	}
	if _, whole := p.group.Whole(id, 0); !p.reaches(id) || !whole.Live() {
		return "", p.missing(id)
	}
	return id, nil
}

// endByName prefers an entity of the same call to others of the name.
func (p *plan) endByName(place, side, name string) (string, error) {
	candidates := p.candidates("", name)
	inCall := slices.DeleteFunc(slices.Clone(candidates), func(id string) bool { return !slices.Contains(p.subjects, id) })
	best, claim := p.group.Resolve(name, inCall, p.rank())
	if claim <= snapshot.NameWhenDeleted {
		best, claim = p.group.Resolve(name, candidates, p.rank())
	}
	if claim <= snapshot.NameWhenDeleted {
		return "", fault.New(fault.NotFound, "%s: no entity is called %s", place, fault.Quote(name)).
			WithHint("Nothing was written. Put it in entities, with its entity_type and name, or give the exact name or the %s_entity_id of one that exists.", side)
	}
	var choices []string
	for _, id := range best {
		whole, _ := p.seenByWriter(id)
		if choice := whole + " (" + p.byID[whole].EntityType + ")"; !slices.Contains(choices, choice) {
			choices = append(choices, choice)
		}
	}
	if len(choices) > 1 {
		return "", fault.Invalid("%s: %d entities are called %s", place, len(choices), fault.Quote(name)).
			WithHint("Nothing was written. Set %s_entity_id to one of %s.", side, strings.Join(choices[:min(len(choices), mostListed)], ", "))
	}
	return best[0], nil
}

// missing is the refusal for an id that leads nowhere. It says where the batch has the id, and how else to name an entity there.
func (b Batch) missing(id string) error {
	notFound := func(place string) *fault.Error { return fault.New(fault.NotFound, "%s: entity not found", place) }
	const linkHint = "Use an id that a tool gave you. In remember and store an end can also be %s_name, or %[1]s_index for a position in entities."
	for _, o := range b.Observations {
		switch {
		case o.Into == id:
			return notFound("into_entity_id").WithHint("%s", entities.ErrMissing.Hint)
		case o.EntityID != id:
		case o.Into != "":
			return notFound("from_entity_id").WithHint("%s", entities.ErrMissing.Hint)
		case b.SourceKind == "":
			return entities.ErrMissing
		case o.Kind == snapshot.Removed:
			return notFound(o.place+".entity_id").WithHint("%s", entities.ErrMissing.Hint)
		default:
			return notFound(o.place + ".entity_id").WithHint("Use an id that a tool gave you, or leave entity_id out and give entity_type and name.")
		}
	}
	for _, r := range b.Relationships {
		if r.SourceID == id {
			return notFound(r.place+".source_entity_id").WithHint(linkHint, "source")
		}
		if r.TargetID == id {
			return notFound(r.place+".target_entity_id").WithHint(linkHint, "target")
		}
	}
	return entities.ErrMissing
}

// checkRenames refuses a new name that another entity of the type has. Only the writer's own
// tier is asked, so that a lower one cannot block a name by taking it. The changes must be stored.
func (p *plan) checkRenames(ctx context.Context, tx *store.Tx) error {
	if p.Importing != nil {
		return nil
	}
	for _, id := range p.renamed {
		e, v := p.byID[id], p.group[id].At(p.rank())
		if !v.Live() || v.Name() == "" {
			continue
		}
		found, err := p.Entities.Load(ctx, tx, e.Library, nil, []entities.Wanted{{EntityType: e.EntityType, Name: v.Name()}})
		if err != nil {
			return err
		}
		for _, other := range found {
			views, err := p.Entities.Open(other)
			if err != nil {
				return err
			}
			rival := views.At(p.rank())
			if other.ID != id && other.EntityType == e.EntityType && rival.Live() && snapshot.SameName(rival.Name(), v.Name()) {
				return fault.New(fault.Conflict, "another %s has that name: %s", e.EntityType, other.ID).
					WithHint("Add to that entity, join the two with merge_entities, or choose a name that tells them apart.")
			}
		}
	}
	return nil
}
