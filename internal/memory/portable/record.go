package portable

import (
	"encoding/json/jsontext"

	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// The types of record. The last two are those of the reference memory server's file.
const (
	ObservationRecord  = "observation"
	RelationshipRecord = "relationship"
	DocumentRecord     = "document"
	EntityRecord       = "entity"
	RelationRecord     = "relation"
)

// Record is one line of an export. Which fields it has depends on its type.
type Record struct {
	Type    string `json:"type"`
	ID      string `json:"id,omitzero"`
	Library string `json:"library,omitzero"`

	EntityID   string `json:"entity_id,omitzero"`
	EntityType string `json:"entity_type,omitzero"`
	// Name is the entity's present one.
	Name   string          `json:"name,omitzero"`
	Kind   snapshot.Kind   `json:"kind,omitzero"`
	Fields snapshot.Fields `json:"fields,omitzero"`
	// ByName is true if the name among the fields only found the entity, and IntoID is the other entity of a merge.
	ByName bool   `json:"by_name,omitzero"`
	IntoID string `json:"into_entity_id,omitzero"`

	RelationshipType string          `json:"relationship_type,omitzero"`
	SourceID         string          `json:"source_entity_id,omitzero"`
	TargetID         string          `json:"target_entity_id,omitzero"`
	Metadata         snapshot.Fields `json:"metadata,omitempty"`

	SourceRef   string `json:"source_ref,omitzero"`
	Title       string `json:"title,omitzero"`
	ContentType string `json:"content_type,omitzero"`
	Content     string `json:"content,omitzero"`

	Observations []string `json:"observations,omitzero"`
	From         *Named   `json:"from,omitzero"`
	To           *Named   `json:"to,omitzero"`

	UserID      string         `json:"user_id,omitzero"`
	Attribution jsontext.Value `json:"attribution,omitzero"`
	Imported    jsontext.Value `json:"imported,omitzero"`
}

// Named is an entity, by its type and name.
type Named struct {
	EntityType string `json:"entity_type"`
	Name       string `json:"name"`
}
