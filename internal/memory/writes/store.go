package writes

import (
	"cmp"
	"context"
	"encoding/json/jsontext"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// EntityInput is an entity as store takes it: entity_type or entity_id, beside its fields.
type EntityInput map[string]jsontext.Value

// JSONSchema describes EntityInput.
func (EntityInput) JSONSchema() string {
	return `{"type":"object","properties":{
		"entity_type":{"type":"string","description":"What it is, such as person, project, task, decision or note. Required without entity_id."},
		"name":{"type":"string","description":"What it is called. The same type and name (or title) adds to the same entity."},
		"entity_id":{"type":"string","description":"Add to this entity, whatever its name."}
	},"additionalProperties":{"description":"Any other field, with any JSON value. null removes the field."}}`
}

// A reading is the rules by which one release read an entity. Signed requests are kept for good, and each is checked by the rules of its time.
type reading int

const (
	// firstReading took a blank name for a value, and id for a field like any other.
	firstReading reading = iota
	currentReading
)

var entityIDForm = regexp.MustCompile(`^ent_[0-9a-z]{26}$`)

// split takes the type and the id out of the fields. Other spellings of
// their names count only where the entity would otherwise be refused or doubled.
func (in EntityInput) split(place string, rules reading) (o NewObservation, err error) {
	o.Fields, o.place = snapshot.Fields(maps.Clone(in)), place
	take := func(into *string, name string) {
		value, ok := o.Fields[name]
		if !ok || *into != "" {
			return
		}
		if value.Kind() != '"' && !snapshot.IsNull(value) {
			err = fault.Invalid("%s.%s: must be a string", place, name)
		}
		*into = strings.TrimSpace(snapshot.ScalarText(value))
		delete(o.Fields, name)
	}
	take(&o.EntityID, "entity_id")
	take(&o.EntityType, "entity_type")
	if strings.HasPrefix(snapshot.ScalarText(in["entityId"]), "ent_") {
		take(&o.EntityID, "entityId")
	}
	// recall gives id and type, and a model sends back what it was given.
	if id := strings.TrimSpace(snapshot.ScalarText(in["id"])); rules > firstReading && entityIDForm.MatchString(id) && cmp.Or(o.EntityID, id) == id {
		o.EntityID = id
		delete(o.Fields, "id")
		take(&o.EntityType, "type")
	}
	if o.EntityID == "" {
		take(&o.EntityType, "entityType")
		take(&o.EntityType, "type")
	}
	return o, err
}

func (in EntityInput) observation(place string, rules reading) (NewObservation, error) {
	o, err := in.split(place, rules)
	if err == nil && o.EntityID == "" && o.EntityType != "" && len(o.Fields) == 0 {
		err = fault.Invalid("%s: there is nothing to store", place).WithHint("Give it a name, or other fields beside entity_type.")
	}
	// A blank name is no name, and must not wipe the one that an entity has.
	if canBeKnown := o.EntityID != "" || o.Fields.Name() != ""; canBeKnown && rules > firstReading {
		for _, field := range []string{"name", "title"} {
			if value := o.Fields[field]; value.Kind() == '"' && isBlank(value) {
				delete(o.Fields, field)
			}
		}
	}
	return o, err
}

// hasOnlyName reports whether an observation says nothing but which entity it is about.
func (o NewObservation) hasOnlyName() bool {
	return len(o.Fields) == 0 || len(o.Fields) == 1 && o.Fields.Name() != ""
}

// StoreInput is the input of store.
type StoreInput struct {
	Entities       []EntityInput     `json:"entities" jsonschema:"What to remember: one object for each thing, with its fields beside entity_type."`
	Relationships  []NewRelationship `json:"relationships,omitzero" jsonschema:"Links to make in the same call."`
	SourceID       string            `json:"source_id,omitzero" jsonschema:"If you derived these from a stored document or an earlier store call, its source_id."`
	IdempotencyKey string            `json:"idempotency_key,omitzero" jsonschema:"Makes a retry safe: the same key and content gives the first result, and writes nothing."`
	iam.Target
}

// Batch returns what a store call writes.
func (in StoreInput) Batch() (Batch, error) { return in.batch(currentReading) }

// FirstBatch returns what the first release wrote for a store call.
func (in StoreInput) FirstBatch() (Batch, error) { return in.batch(firstReading) }

func (in StoreInput) batch(rules reading) (Batch, error) {
	b := Batch{Action: "store", SourceKind: "store", SourceID: in.SourceID, IdempotencyKey: in.IdempotencyKey, Relationships: in.Relationships}
	if len(in.Entities) == 0 {
		return b, fault.Invalid("entities is empty").WithHint("Give at least one entity. create_relationship links two that exist.")
	}
	for i, entity := range in.Entities {
		o, err := entity.observation(fmt.Sprintf("entities[%d]", i), rules)
		if err != nil {
			return b, err
		}
		o.OnlyNames = o.hasOnlyName() && in.links(i, o)
		b.Observations = append(b.Observations, o)
	}
	return b, nil
}

// links reports whether one of the call's links has the entity at a position as an end.
func (in StoreInput) links(position int, o NewObservation) bool {
	for _, r := range in.Relationships {
		for _, end := range r.ends() {
			byID := o.EntityID != "" && *end.id == o.EntityID
			byName := *end.name != "" && snapshot.SameName(*end.name, o.Fields.Name())
			byIndex := *end.id == "" && *end.name == "" && *end.index != nil && **end.index == position
			if byID || byName || byIndex {
				return true
			}
		}
	}
	return false
}

// Store appends an observation for each entity.
func (s *Service) Store(ctx context.Context, scope iam.Scope, stamper core.Stamper, in StoreInput) (Written, error) {
	b, err := in.Batch()
	if err != nil {
		return Written{}, err
	}
	return s.Write(ctx, scope, stamper, b)
}

// EntityRef names the entity that a write is about.
type EntityRef struct {
	EntityID string `json:"entity_id"`
	iam.Target
}

// AuditTarget is what the audit trail records of the input.
func (r EntityRef) AuditTarget() string { return r.EntityID }

// CorrectInput is the input of correct.
type CorrectInput struct {
	EntityRef
	Field          string         `json:"field"`
	Value          jsontext.Value `json:"value" jsonschema:"The right value. null removes the field."`
	IdempotencyKey string         `json:"idempotency_key,omitzero" jsonschema:"Makes a retry safe."`
}

// Changed is the result of a write to one entity.
type Changed struct {
	WrittenEntity
	ledger.Author
}

func (r EntityRef) observes(action string, kind snapshot.Kind, fields snapshot.Fields) Batch {
	return Batch{Action: action, Observations: []NewObservation{{EntityID: r.EntityID, Kind: kind, Fields: fields}}}
}

// Batch returns what a correction writes that is taken as it was sent.
func (in CorrectInput) Batch() Batch {
	b := in.observes("correct", snapshot.Corrected, snapshot.Fields{in.Field: in.Value})
	b.IdempotencyKey = in.IdempotencyKey
	return b
}

// UnwrappedBatch returns what a correction writes whose value is a string that spells JSON of the field's kind.
func (in CorrectInput) UnwrappedBatch() (Batch, error) {
	if in.Value = snapshot.Unwrap(in.Value); in.Value == nil {
		return Batch{}, errors.New("the value spells no JSON")
	}
	return in.Batch(), nil
}

// Correct sets a field so that only a later correction changes it.
func (s *Service) Correct(ctx context.Context, scope iam.Scope, stamper core.Stamper, in CorrectInput) (Changed, error) {
	// Models send a list, a map or a number as a string. Where the field is one now, that can mean only one thing.
	if inner := snapshot.Unwrap(in.Value); inner != nil {
		e, err := s.Entities.Glimpse(ctx, s.DB, scope, 0, in.EntityID)
		if err != nil && !errors.Is(err, entities.ErrMissing) {
			return Changed{}, err
		}
		if err == nil && kindOf(e.Cells[in.Field].JSON()) == kindOf(inner) {
			in.Value = inner
		}
	}
	return s.change(ctx, scope, stamper, in.Batch())
}

// kindOf is a value's JSON kind, with true and false as one.
func kindOf(value jsontext.Value) jsontext.Kind {
	if value.Kind() == 'f' {
		return 't'
	}
	return value.Kind()
}

// Deletion returns what deleting the entity writes.
func (r EntityRef) Deletion() Batch { return r.observes("delete_entity", snapshot.Deleted, nil) }

// Restoration returns what restoring the entity writes.
func (r EntityRef) Restoration() Batch { return r.observes("restore-entity", snapshot.Restored, nil) }

// Delete hides an entity.
func (s *Service) Delete(ctx context.Context, scope iam.Scope, stamper core.Stamper, in EntityRef) (Changed, error) {
	return s.change(ctx, scope, stamper, in.Deletion())
}

// Restore takes an entity's deletions back.
func (s *Service) Restore(ctx context.Context, scope iam.Scope, stamper core.Stamper, in EntityRef) (Changed, error) {
	return s.change(ctx, scope, stamper, in.Restoration())
}

func (s *Service) change(ctx context.Context, scope iam.Scope, stamper core.Stamper, b Batch) (Changed, error) {
	if strings.TrimSpace(b.Observations[0].EntityID) == "" {
		return Changed{}, entities.ErrMissing
	}
	w, err := s.Write(ctx, scope, stamper, b)
	if err != nil {
		return Changed{}, err
	}
	return Changed{w.Entities[0], w.Author}, nil
}

// RelateInput is the input of create_relationship.
type RelateInput struct {
	Type           string          `json:"relationship_type" jsonschema:"How the source relates to the target, such as works_at or part_of."`
	SourceID       string          `json:"source_entity_id"`
	TargetID       string          `json:"target_entity_id"`
	Metadata       snapshot.Fields `json:"metadata,omitempty" jsonschema:"Any details of the link."`
	IdempotencyKey string          `json:"idempotency_key,omitzero" jsonschema:"Makes a retry safe."`
	iam.Target
}

// Related is the result of create_relationship.
type Related struct {
	WrittenRelationship
	ledger.Author
}

// AuditTarget is what the audit trail records of the result.
func (r Related) AuditTarget() string { return r.RelationshipID }

// Batch returns what a create_relationship call writes.
func (in RelateInput) Batch() Batch {
	link := NewRelationship{Type: in.Type, SourceID: in.SourceID, TargetID: in.TargetID, Metadata: in.Metadata}
	return Batch{Action: "create_relationship", Relationships: []NewRelationship{link}, IdempotencyKey: in.IdempotencyKey}
}

// Relate links two entities of one library.
func (s *Service) Relate(ctx context.Context, scope iam.Scope, stamper core.Stamper, in RelateInput) (Related, error) {
	return s.relate(ctx, scope, stamper, in.Batch())
}

func (s *Service) relate(ctx context.Context, scope iam.Scope, stamper core.Stamper, b Batch) (Related, error) {
	w, err := s.Write(ctx, scope, stamper, b)
	if err != nil {
		return Related{}, err
	}
	return Related{w.Relationships[0], w.Author}, nil
}
