// Package documents keeps long texts, and the chunks by which they are found.
//
// An item is a document under one source_ref. Its history is a list of ledger rows: a [Version] for each
// time that a writer stored it, and its deletions and restorations. Replaying the rows of at least some
// tier gives the version that a reader with that minimum tier sees. A view is such a version with its
// range of tiers. A job cuts each view into chunks and indexes them, a batch in each transaction.
//
// Start with [Service.Ingest]; history.go has the rules of the replay.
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
		if err != nil || body.SourceRef == "" { // a deletion or a restoration
			return nil, err
		}
		return s.refKey(r.Library, body.SourceRef), nil
	}}
}
