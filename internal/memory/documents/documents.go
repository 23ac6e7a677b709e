// Package documents keeps long texts, and the chunks by which they are found.
//
// An item is a document under one source_ref. Each new content is a [Version] of it, which is a
// ledger row. A job cuts the versions that some reader sees into chunks and indexes them, a batch
// in each transaction. Start with [Service.Ingest].
package documents

import "github.com/colophon-mcp/colophon/internal/memory/core"

// Service holds the documents of every library.
type Service struct{ *core.Base }

// Subject says how documents are rebuilt and checked.
func (s *Service) Subject() core.Subject {
	return core.Subject{Kind: SearchKind, Table: "documents", Column: "item_id", Rebuild: s.rebuild, Check: s.check}
}

// Blinded says how a version is filed under its source_ref.
func (s *Service) Blinded() core.Blinded {
	return core.Blinded{Table: "documents", Content: "body_content", Key: func(r core.SealedRow) ([]byte, error) {
		body, err := core.OpenBody[documentBody](s.Vault, "documents", r.ID, r.Sealed)
		return s.refKey(r.Library, body.SourceRef), err
	}}
}
