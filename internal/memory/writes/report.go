package writes

import (
	"bytes"
	"cmp"
	"encoding/json/jsontext"
	"maps"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

const (
	// mostListed bounds each list in a reply. The history has all that was dropped.
	mostListed = 20
	// longestQuoted is the most bytes of a dropped value that a reply repeats.
	longestQuoted = 200
)

// Dropped is what a write took out of one field. The entity's history still has it.
type Dropped struct {
	Field string           `json:"field"`
	Items []jsontext.Value `json:"items,omitzero" jsonschema:"Of a list."`
	Keys  []string         `json:"keys,omitzero" jsonschema:"Of a map."`
	More  int              `json:"more,omitzero" jsonschema:"How many further items or keys."`
	Name  string           `json:"name,omitzero" jsonschema:"The former name, which stays an alias."`
	Value jsontext.Value   `json:"value,omitzero" jsonschema:"A plain value that was removed, or lost in a merge."`
}

// before is what a fact is compared with, to say what it did: the entities that it names, as readers without a minimum tier saw them.
type before struct {
	live            bool
	nameField, name string
	// ownName is the name under the writer's own tier.
	ownName string
	aliases []string
	cells   snapshot.Cells
	// values has the fields that the fact can take something from. A merge has those of both entities.
	values []snapshot.Fields
}

func (p *plan) noteBefore(f snapshot.Fact) (b before) {
	if _, own := p.group.Whole(f.Entity, p.rank()); own != nil {
		b.ownName = own.Name()
	}
	_, v := p.group.Whole(f.Entity, 0)
	if b.live = v.Live(); !b.live {
		return b
	}
	b.nameField, b.name = v.Naming()
	b.aliases, b.cells = slices.Clone(v.Aliases), snapshot.Cells{}
	values := snapshot.Fields{}
	for field := range f.Fields {
		if cell, there := v.Cells[field]; there {
			b.cells[field] = cell
			if f.Kind != snapshot.Added {
				values[field] = cell.JSON()
			}
		}
	}
	b.values = []snapshot.Fields{values}
	if _, into := p.group.Whole(f.Into, 0); f.Kind == snapshot.Merged {
		b.values = []snapshot.Fields{v.Fields(), into.Fields()}
		delete(b.values[0], b.nameField)
	}
	return b
}

// checkShapes refuses an addition that could only wipe a map.
func (p *plan) checkShapes(o NewObservation, b before) error {
	for _, field := range slices.Sorted(maps.Keys(b.cells)) {
		cell := b.cells[field]
		if o.Kind == snapshot.Added && p.Importing == nil && cell.IsMap() && !cell.Corrected && o.Fields[field].Kind() != '{' {
			return fault.Invalid("%s: the field %s is a map, and this would wipe its keys", o.place, fault.Quote(field)).
				WithHint("Nothing was written. Send a map of the keys to add or change, use another field, or take this one out with remove in the same call.")
		}
	}
	return nil
}

var actions = map[snapshot.Kind]string{
	snapshot.Observed: "updated", snapshot.Added: "updated", snapshot.Removed: "updated", snapshot.Mentioned: "unchanged",
	snapshot.Corrected: "corrected", snapshot.Released: "released", snapshot.Deleted: "deleted", snapshot.Restored: "restored",
	snapshot.Merged: "merged", snapshot.Parted: "parted",
}

// report adds to the result what a fact did.
func (p *plan) report(o NewObservation, f snapshot.Fact, b before) {
	id, own := p.seenByWriter(f.Entity)
	if f.Kind == snapshot.Parted {
		id = f.Entity
	}
	result := WrittenEntity{EntityID: id, EntityType: p.byID[id].EntityType, ObservationID: f.ID, Action: actions[f.Kind]}
	if !b.live && f.Kind.Describes() {
		result.Action = "created"
	}
	renamed := own.Live() && f.Kind != snapshot.Merged && !f.ByName && !snapshot.SameName(own.Name(), b.ownName)
	if renamed && o.EntityID != "" {
		p.renamed = append(p.renamed, id)
	}
	if _, after := p.group.Whole(f.Entity, 0); after.Live() {
		result.name, result.isNews = after.Name(), renamed || result.Action == "created"
		result.Outranked = outranked(f, after)
		result.Dropped = dropped(f, b, after)
		p.warn(o, f, b, result)
	}
	p.result.Entities = append(p.result.Entities, result)
}

func outranked(f snapshot.Fact, after *snapshot.View) (fields []string) {
	for field, value := range f.Fields {
		cell := after.Cells[field]
		differs := f.Kind == snapshot.Removed || !bytes.Equal(cell.Value, value)
		onlyFound := f.ByName && field == namingField(f.Fields) && f.Kind != snapshot.Observed
		if cell.Corrected && cell.Observation != f.ID && differs && !onlyFound {
			fields = append(fields, field)
		}
	}
	slices.Sort(fields)
	return fields
}

func namingField(fields snapshot.Fields) string {
	field, _ := fields.Naming()
	return field
}

func dropped(f snapshot.Fact, b before, after *snapshot.View) (all []Dropped) {
	lostName := b.name != "" && f.Kind != snapshot.Merged && !snapshot.SameName(b.name, after.Name())
	if lostName {
		all = append(all, Dropped{Field: b.nameField, Name: text.Snippet(b.name, nil, longestQuoted)})
	}
	// store and correct are there to replace plain values, so that is no news.
	plainToo := f.Kind == snapshot.Removed || f.Kind == snapshot.Merged
	for _, values := range b.values {
		for _, field := range slices.Sorted(maps.Keys(values)) {
			if !lostName || field != b.nameField {
				all = append(all, losses(field, values[field], after.Cells[field].JSON(), plainToo)...)
			}
		}
	}
	return all[:min(len(all), mostListed)]
}

// losses returns what an older value has and a newer one lacks. It looks inside maps, whose keys it joins to the field with dots.
func losses(field string, older, newer jsontext.Value, plainToo bool) (all []Dropped) {
	lost := Dropped{Field: field}
	kept := snapshot.Matcher(snapshot.JoinList(itemValues(newer)))
	switch older.Kind() {
	case '[':
		for _, item := range snapshot.SplitList(older) {
			if !kept(item) {
				lost.Items = append(lost.Items, shortened(item))
			}
		}
	case '{':
		members := snapshot.Fields{}
		for _, m := range snapshot.SplitMap(newer) {
			members[m.Key] = m.Value
		}
		for _, m := range snapshot.SplitMap(older) {
			if value, there := members[m.Key]; there {
				all = append(all, losses(field+"."+m.Key, m.Value, value, plainToo)...)
			} else if !kept(older) {
				lost.Keys = append(lost.Keys, text.Snippet(m.Key, nil, longestQuoted))
			}
		}
	default:
		if plainToo && !snapshot.IsNull(older) && !kept(older) {
			lost.Value = shortened(older)
		}
	}
	if lost.Items == nil && lost.Keys == nil && lost.Value == nil {
		return all
	}
	lost.More = max(len(lost.Items)+len(lost.Keys)-mostListed, 0)
	lost.Items, lost.Keys = lost.Items[:min(len(lost.Items), mostListed)], lost.Keys[:min(len(lost.Keys), mostListed)]
	return append([]Dropped{lost}, all...)
}

// itemValues returns the items of a list, or any other value as the only one.
func itemValues(value jsontext.Value) (values []jsontext.Value) {
	for _, item := range (snapshot.Cell{Value: value}).List() {
		values = append(values, item.Value)
	}
	return values
}

func shortened(value jsontext.Value) jsontext.Value {
	if len(value) <= longestQuoted {
		return value
	}
	return snapshot.Quote(text.Snippet(cmp.Or(snapshot.ScalarText(value), string(value)), nil, longestQuoted))
}
