package writes

import (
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
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

const (
	maxFields     = 10_000
	maxFieldRunes = 200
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
}

// NewRelationship links two entities. Each end is an id, or the index of an observation in the same write.
type NewRelationship struct {
	Type        string          `json:"relationship_type" jsonschema:"How the source relates to the target, such as works_at or part_of."`
	SourceID    string          `json:"source_entity_id,omitzero"`
	TargetID    string          `json:"target_entity_id,omitzero"`
	SourceIndex *int            `json:"source_index,omitzero" jsonschema:"In place of source_entity_id: a position in entities, from 0."`
	TargetIndex *int            `json:"target_index,omitzero" jsonschema:"In place of target_entity_id: a position in entities, from 0."`
	Metadata    snapshot.Fields `json:"metadata,omitempty" jsonschema:"Any details of the link."`
	Imported    jsontext.Value  `json:"-"`
}

// Written is the result of a write.
type Written struct {
	SourceID         string                `json:"source_id,omitzero"`
	InterpretationID string                `json:"interpretation_id,omitzero"`
	Library          string                `json:"library"`
	Entities         []WrittenEntity       `json:"entities"`
	Relationships    []WrittenRelationship `json:"relationships"`
	Replayed         bool                  `json:"replayed,omitzero" jsonschema:"True if this is the result of an earlier call with the same idempotency_key."`
	ledger.Author
}

// WrittenEntity is what became of one observation.
type WrittenEntity struct {
	EntityID      string   `json:"entity_id"`
	EntityType    string   `json:"entity_type"`
	ObservationID string   `json:"observation_id"`
	Action        string   `json:"action" jsonschema:"created, updated, corrected, deleted or restored."`
	Outranked     []string `json:"outranked_fields,omitzero" jsonschema:"Fields that keep a corrected value. Only correct changes them."`
}

// WrittenRelationship is what became of one relationship.
type WrittenRelationship struct {
	RelationshipID string `json:"relationship_id"`
	Type           string `json:"relationship_type"`
	SourceID       string `json:"source_entity_id"`
	TargetID       string `json:"target_entity_id"`
	Action         string `json:"action" jsonschema:"created, or confirmed if the link was there already."`
}

// check refuses what is wrong whatever the library holds, and returns the batch in its normal spelling.
func (b Batch) check(limits core.Limits) (Batch, error) {
	if most := max(len(b.Observations), len(b.Relationships)); most > limits.Entities {
		return b, fault.New(fault.TooLarge, "%d entities or relationships are more than the limit of %d in one call", most, limits.Entities).
			WithHint("Split them over several calls.")
	}
	b.Observations, b.Relationships, b.SourceID = slices.Clone(b.Observations), slices.Clone(b.Relationships), strings.TrimSpace(b.SourceID)
	for i := range b.Observations {
		if err := b.Observations[i].Check(b.place("entities", i)); err != nil {
			return b, err
		}
	}
	for i := range b.Relationships {
		if err := b.Relationships[i].Check(b.place("relationships", i), len(b.Observations)); err != nil {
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
	case o.Kind == snapshot.Deleted || o.Kind == snapshot.Restored:
		o.Fields = nil
	case o.Kind != snapshot.Observed && o.Kind != snapshot.Corrected:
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
	r.SourceID, r.TargetID = strings.TrimSpace(r.SourceID), strings.TrimSpace(r.TargetID)
	end := func(name, id string, index *int) error {
		switch {
		case (id == "") == (index == nil):
			return fault.Invalid("%s: give either %s_entity_id or %[2]s_index", place, name)
		case index != nil && (*index < 0 || *index >= entities):
			return fault.Invalid("%s: %s_index %d is not a position in entities, which has %d items counted from 0", place, name, *index, entities)
		}
		return nil
	}
	if err := end("source", r.SourceID, r.SourceIndex); err != nil {
		return err
	}
	return end("target", r.TargetID, r.TargetIndex)
}

// paths lists exactly what the batch writes.
func (b Batch) paths() (paths []attribution.Path) {
	add := func(path attribution.Path, writes bool) {
		if writes {
			paths = append(paths, path)
		}
	}
	has := func(test func(NewObservation) bool) bool { return slices.ContainsFunc(b.Observations, test) }
	// Deleting and restoring count as both, so that closing either path closes them.
	add(attribution.Observations, has(func(o NewObservation) bool { return o.Kind != snapshot.Corrected }))
	add(attribution.Corrections, has(func(o NewObservation) bool { return o.Kind != snapshot.Observed }))
	add(attribution.Sources, b.SourceKind != "" && b.SourceID == "")
	add(attribution.Interpretations, b.SourceID != "")
	add(attribution.Relationships, len(b.Relationships) > 0)
	add(attribution.TimelineEvents, has(func(o NewObservation) bool { return len(o.Fields.Dates()) > 0 }))
	return paths
}

// entityIDs lists the entities that the batch names by id, once each.
func (b Batch) entityIDs() (ids []string) {
	for _, o := range b.Observations {
		ids = append(ids, o.EntityID)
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
	return entities.RelationshipBody{Type: r.Type, Metadata: r.Metadata, Imported: r.Imported}
}
