package writes

import (
	"cmp"
	"encoding/json/jsontext"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

const (
	maxFields     = 10_000
	maxFieldRunes = 200
	// maxParts bounds the entities that merges make one, since every write to it reads them all.
	maxParts = 100
)

// Batch is one write to one library: one ledger entry, made whole or not at all.
type Batch struct {
	// Action is the operation's name, for the ledger.
	Action        string
	Observations  []NewObservation
	Relationships []NewRelationship
	// SourceKind, if set, records the batch as a source of that kind, such as "store".
	// With SourceID it is an interpretation of that earlier source instead.
	SourceKind, SourceID string
	IdempotencyKey       string

	Importing *Importing `json:"-"`
}

// NewObservation is about the entity with an id or, failing that, with this type and the name among the fields.
type NewObservation struct {
	EntityID   string `json:"entity_id,omitzero"`
	EntityType string `json:"entity_type,omitzero"`
	// Kind is Observed if it is left out.
	Kind   snapshot.Kind   `json:"kind"`
	Fields snapshot.Fields `json:"fields"`
	// Imported is what a file claims about the observation's first writer. It is shown, and earns nothing.
	Imported jsontext.Value `json:"imported,omitzero"`
	// Into is the other entity of a merge, or of its undoing.
	Into string `json:"into,omitzero"`
	// OnlyNames is true if it is there only to name its entity. Of one that is known it is then a mention.
	OnlyNames bool `json:"-"`
	// ByName is set by an import, for an observation whose name once only found its entity.
	ByName bool `json:"-"`

	// place is what a message calls it.
	place string
}

// NewRelationship links two entities. Each end is an id, or else a name, or else the index of an observation in the same write.
type NewRelationship struct {
	Type        string          `json:"relationship_type" jsonschema:"How the source relates to the target, such as works_at or part_of."`
	SourceName  string          `json:"source_name,omitzero"`
	TargetName  string          `json:"target_name,omitzero"`
	SourceID    string          `json:"source_entity_id,omitzero"`
	TargetID    string          `json:"target_entity_id,omitzero"`
	SourceIndex *int            `json:"source_index,omitzero" jsonschema:"In place of source_entity_id: a position in entities, from 0."`
	TargetIndex *int            `json:"target_index,omitzero" jsonschema:"In place of target_entity_id: a position in entities, from 0."`
	Metadata    snapshot.Fields `json:"metadata,omitempty" jsonschema:"Any details of the link."`
	Imported    jsontext.Value  `json:"-"`
	// Kind and About are set for a removal or a restoration of the link with that id.
	Kind  entities.LinkKind `json:"-"`
	About string            `json:"-"`

	place string
}

// check refuses what is wrong whatever the library holds, and returns the batch in its normal spelling.
func (b Batch) check(limits core.Limits) (Batch, error) {
	if most := max(len(b.Observations), len(b.Relationships)); most > limits.Entities {
		return b, fault.New(fault.TooLarge, "%d entities or relationships are more than the limit of %d in one call", most, limits.Entities).
			WithHint("Split them over several calls.")
	}
	b.Observations, b.Relationships, b.SourceID = slices.Clone(b.Observations), slices.Clone(b.Relationships), strings.TrimSpace(b.SourceID)
	for i := range b.Observations {
		if err := b.Observations[i].Check(cmp.Or(b.Observations[i].place, b.place("entities", i))); err != nil {
			return b, err
		}
	}
	for i := range b.Relationships {
		if err := b.Relationships[i].Check(cmp.Or(b.Relationships[i].place, b.place("relationships", i)), len(b.Observations)); err != nil {
			return b, err
		}
	}
	return b, label.Optional("idempotency_key", &b.IdempotencyKey)
}

// place names an item in a message. Only a batch that is a source was sent as lists.
func (b Batch) place(list string, i int) string {
	if b.SourceKind == "" {
		return b.Action
	}
	return fmt.Sprintf("%s[%d]", list, i)
}

// Check refuses what is wrong whatever the library holds, and gives the observation its normal spelling.
func (o *NewObservation) Check(place string) (err error) {
	o.place = place
	if o.EntityType, err = checkType(place+": entity_type", o.EntityType); err != nil {
		return err
	}
	if o.EntityID = strings.TrimSpace(o.EntityID); o.Kind == "" {
		o.Kind = snapshot.Observed
	}
	switch {
	case o.EntityID == "" && o.EntityType == "":
		return fault.Invalid("%s: entity_type is required", place).
			WithHint(`Write each entity like {"entity_type": "person", "name": "Ada Lovelace", "born": "1815-12-10"}, or give its entity_id.`)
	case (o.Into != "") != (o.Kind == snapshot.Merged || o.Kind == snapshot.Parted):
		return fault.Invalid("%s: a merge needs into_entity_id, and nothing else takes it", place)
	case o.Kind == snapshot.Deleted || o.Kind == snapshot.Restored || o.Into != "":
		o.Fields = nil
	case !slices.Contains(snapshot.Kinds, o.Kind):
		return fault.Invalid("%s: %s is not a kind of observation", place, fault.Quote(string(o.Kind)))
	}
	for name := range o.Fields {
		if err := checkField(place, name); err != nil {
			return err
		}
	}
	return nil
}

// Check refuses a link without a type or two ends, in a write of so many entities.
func (r *NewRelationship) Check(place string, entities int) error {
	if err := label.Required(place+": relationship_type", &r.Type); err != nil {
		return err
	}
	r.place = place
	for _, end := range r.ends() {
		if err := end.check(place, entities); err != nil {
			return err
		}
	}
	return nil
}

// linkEnd points to the three ways in which a link can name one of its ends.
type linkEnd struct {
	side     string
	id, name *string
	index    **int
}

func (r *NewRelationship) ends() []linkEnd {
	return []linkEnd{{"source", &r.SourceID, &r.SourceName, &r.SourceIndex}, {"target", &r.TargetID, &r.TargetName, &r.TargetIndex}}
}

// check leaves one way of naming the end. Some models fill every input, so an id wins over a name, and both over an index.
func (e linkEnd) check(place string, entities int) error {
	*e.id, *e.name = strings.TrimSpace(*e.id), strings.TrimSpace(*e.name)
	switch index := *e.index; {
	case *e.id != "":
		*e.name, *e.index = "", nil
	case *e.name != "":
		*e.index = nil
	case index == nil:
		return fault.Invalid("%s: give %s_name, %[2]s_entity_id or %[2]s_index", place, e.side)
	case *index < 0 || *index >= entities:
		return fault.Invalid("%s: %s_index %d is not a position in entities, which has %d items counted from 0", place, e.side, *index, entities)
	}
	return nil
}

// has reports whether the batch has an observation of one of the kinds.
func (b Batch) has(kinds ...snapshot.Kind) bool {
	return slices.ContainsFunc(b.Observations, func(o NewObservation) bool { return slices.Contains(kinds, o.Kind) })
}

// paths lists exactly what the batch writes.
func (b Batch) paths() (paths []attribution.Path) {
	add := func(path attribution.Path, writes bool) {
		if writes {
			paths = append(paths, path)
		}
	}
	// What takes other writes back counts as a correction too, so that closing either path closes it.
	takesBack := b.has(snapshot.Deleted, snapshot.Restored, snapshot.Merged, snapshot.Parted, snapshot.Released)
	unlinks := slices.ContainsFunc(b.Relationships, func(r NewRelationship) bool { return r.Kind != entities.Asserted })
	add(attribution.Observations, takesBack || b.has(snapshot.Observed, snapshot.Added, snapshot.Removed, snapshot.Mentioned))
	add(attribution.Corrections, takesBack || unlinks || b.has(snapshot.Corrected))
	add(attribution.Sources, b.SourceKind != "" && b.SourceID == "")
	add(attribution.Interpretations, b.SourceID != "")
	add(attribution.Relationships, len(b.Relationships) > 0)
	add(attribution.TimelineEvents, slices.ContainsFunc(b.Observations, func(o NewObservation) bool { return o.Kind.Describes() && o.Fields.HasDates() }))
	return paths
}

// entityIDs lists the entities that the batch names by id, once each.
func (b Batch) entityIDs() (ids []string) {
	for _, o := range b.Observations {
		ids = append(ids, o.EntityID, o.Into)
	}
	for _, r := range b.Relationships {
		ids = append(ids, r.SourceID, r.TargetID)
	}
	slices.Sort(ids)
	return slices.DeleteFunc(slices.Compact(ids), func(id string) bool { return id == "" || b.Importing.Makes(id) })
}

// checkType returns a type's normal spelling, which is "" only if none was given.
func checkType(place, name string) (string, error) {
	normal := snapshot.NormalType(name)
	return normal, label.Optional(place, &normal)
}

func checkField(place, name string) error {
	switch {
	case strings.TrimSpace(name) == "":
		return fault.Invalid("%s: a field needs a name", place)
	case utf8.RuneCountInString(name) > maxFieldRunes:
		return fault.Invalid("%s: the field name %s is longer than %d characters", place, fault.Quote(name), maxFieldRunes).
			WithHint("Use a short name, and put the text in the value.")
	case name == "entity_id" || name == "entity_type":
		return fault.Invalid("%s: an entity's %s cannot be changed", place, name).WithHint("Store a new entity, and delete this one.")
	}
	return nil
}

func (o NewObservation) body() entities.ObservationBody {
	return entities.ObservationBody{Fields: o.Fields, Imported: o.Imported}
}

func (r NewRelationship) body() entities.RelationshipBody {
	return entities.RelationshipBody{Type: r.Type, Metadata: r.Metadata, Imported: r.Imported, About: r.About}
}
