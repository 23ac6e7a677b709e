package writes

import (
	"context"
	"encoding/json/jsontext"
	"maps"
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

// observation takes the type and the id out of the fields. Other spellings of
// their names count only where the entity would otherwise be refused or doubled.
func (in EntityInput) observation(i int) (o NewObservation, err error) {
	o.Fields = snapshot.Fields(maps.Clone(in))
	take := func(into *string, name string) {
		value, ok := o.Fields[name]
		if !ok || *into != "" {
			return
		}
		if value.Kind() != '"' && !snapshot.IsNull(value) {
			err = fault.Invalid("entities[%d].%s: must be a string", i, name)
		}
		*into = strings.TrimSpace(snapshot.ScalarText(value))
		delete(o.Fields, name)
	}
	take(&o.EntityID, "entity_id")
	take(&o.EntityType, "entity_type")
	if strings.HasPrefix(snapshot.ScalarText(in["entityId"]), "ent_") {
		take(&o.EntityID, "entityId")
	}
	if o.EntityID == "" {
		take(&o.EntityType, "entityType")
		take(&o.EntityType, "type")
	}
	if err == nil && o.EntityID == "" && o.EntityType != "" && len(o.Fields) == 0 {
		err = fault.Invalid("entities[%d]: there is nothing to store", i).WithHint("Give it a name, or other fields beside entity_type.")
	}
	return o, err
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
func (in StoreInput) Batch() (Batch, error) {
	b := Batch{Action: "store", SourceKind: "store", SourceID: in.SourceID, IdempotencyKey: in.IdempotencyKey, Relationships: in.Relationships}
	if len(in.Entities) == 0 {
		return b, fault.Invalid("entities is empty").WithHint("Give at least one entity. create_relationship links two that exist.")
	}
	for i, entity := range in.Entities {
		o, err := entity.observation(i)
		if err != nil {
			return b, err
		}
		b.Observations = append(b.Observations, o)
	}
	return b, nil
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

// Correct sets a field so that only a later correction changes it.
func (s *Service) Correct(ctx context.Context, scope iam.Scope, stamper core.Stamper, in CorrectInput) (Changed, error) {
	o := NewObservation{EntityID: in.EntityID, Kind: snapshot.Corrected, Fields: snapshot.Fields{in.Field: in.Value}}
	return s.change(ctx, scope, stamper, Batch{Action: "correct", Observations: []NewObservation{o}, IdempotencyKey: in.IdempotencyKey})
}

// Delete hides an entity.
func (s *Service) Delete(ctx context.Context, scope iam.Scope, stamper core.Stamper, in EntityRef) (Changed, error) {
	return s.change(ctx, scope, stamper, Batch{Action: "delete_entity", Observations: []NewObservation{{EntityID: in.EntityID, Kind: snapshot.Deleted}}})
}

// Restore takes an entity's deletions back.
func (s *Service) Restore(ctx context.Context, scope iam.Scope, stamper core.Stamper, in EntityRef) (Changed, error) {
	return s.change(ctx, scope, stamper, Batch{Action: "restore-entity", Observations: []NewObservation{{EntityID: in.EntityID, Kind: snapshot.Restored}}})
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

// Relate links two entities of one library.
func (s *Service) Relate(ctx context.Context, scope iam.Scope, stamper core.Stamper, in RelateInput) (Related, error) {
	link := NewRelationship{Type: in.Type, SourceID: in.SourceID, TargetID: in.TargetID, Metadata: in.Metadata}
	w, err := s.Write(ctx, scope, stamper, Batch{Action: "create_relationship", Relationships: []NewRelationship{link}, IdempotencyKey: in.IdempotencyKey})
	if err != nil {
		return Related{}, err
	}
	return Related{w.Relationships[0], w.Author}, nil
}
