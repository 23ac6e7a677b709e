package writes

import (
	"slices"

	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/twins"
)

// Written is the result of a write.
type Written struct {
	SourceID         string                `json:"source_id,omitzero"`
	InterpretationID string                `json:"interpretation_id,omitzero"`
	Library          string                `json:"library"`
	Entities         []WrittenEntity       `json:"entities"`
	Relationships    []WrittenRelationship `json:"relationships"`
	Replayed         bool                  `json:"replayed,omitzero" jsonschema:"True if an earlier call had the same idempotency_key and content."`
	Warnings         []string              `json:"warnings,omitzero"`
	ledger.Author
}

// WithWarnings returns the result with the policy's warnings before its own.
func (w Written) WithWarnings(warnings []string) any {
	w.Warnings = slices.Concat(warnings, w.Warnings)
	return w
}

// WrittenEntity is what became of one observation.
type WrittenEntity struct {
	EntityID      string       `json:"entity_id"`
	EntityType    string       `json:"entity_type"`
	ObservationID string       `json:"observation_id"`
	Action        string       `json:"action" jsonschema:"created, updated, unchanged, corrected, released, deleted, restored, merged or parted."`
	Outranked     []string     `json:"outranked_fields,omitzero" jsonschema:"Fields that keep a corrected value. Only correct changes them."`
	Dropped       []Dropped    `json:"dropped,omitempty" jsonschema:"What the write took out. The history still has it."`
	Similar       []twins.Twin `json:"similar,omitempty" jsonschema:"Entities that this may be a twin of. If it is, call merge_entities."`

	// isNews is true if the write made or renamed it.
	isNews bool
	name   string
}

// WrittenRelationship is what became of one relationship.
type WrittenRelationship struct {
	RelationshipID string `json:"relationship_id"`
	Type           string `json:"relationship_type"`
	SourceID       string `json:"source_entity_id"`
	TargetID       string `json:"target_entity_id"`
	Action         string `json:"action" jsonschema:"created, deleted, restored, or confirmed if the link was there already."`

	// listedUnder is the rank of the readers whose id for the link is given.
	listedUnder int
}
