// Package entities stores what is derived from observations, and reads it.
//
// An entity's [Head] says which library and type it has, and under which name it is found. Package
// snapshot turns its observations into views. [Service.Derive] makes the rows that follow from those
// (snapshots, search entries and its [Footprint]), and [Service.Put] stores them. A read finds the
// one snapshot that fits the reader's minimum tier, which is a [Seen]. A long list is kept in pages beside
// its snapshot. Links are not stored as derived rows: a [Link] is folded from its rows as it is read.
// Start with [Service.See].
package entities

import "github.com/colophon-mcp/colophon/internal/memory/core"

// Service reads and derives the entities of every library.
type Service struct{ *core.Base }

// Subject says how entities are rebuilt and checked.
func (s *Service) Subject() core.Subject {
	return core.Subject{Kind: SearchKind, Table: "observations", Column: "entity_id", Rebuild: s.Rebuild, Check: s.check}
}

// Blinded says how a relationship is filed under its type.
func (s *Service) Blinded() core.Blinded {
	return core.Blinded{Table: "relationships", Content: "body_content", Key: func(r core.SealedRow) ([]byte, error) {
		body, err := core.OpenBody[RelationshipBody](s.Vault, "relationships", r.ID, r.Sealed)
		return s.RelationshipKey(r.Library, body.Type), err
	}}
}
