// Package writes is the one path by which observations and relationships enter a library.
//
// A tool's input becomes a [Batch]. Its rows are hashed and sealed, and then a plan is made: which
// entity each observation is about, and what the snapshots of those entities become. The plan and
// the rows are committed as one ledger entry. The reply says what was dropped, and warns of likely slips.
// Start with [Service.Write].
package writes

import (
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/twins"
)

// Service writes to the entities of every library.
type Service struct {
	*core.Base
	Entities *entities.Service
	Twins    *twins.Service
}

// Blinded says how the result of a write is filed under its idempotency key.
func (s *Service) Blinded() core.Blinded {
	return core.Blinded{Table: "idempotency_keys", Content: "result_content", Key: func(r core.SealedRow) ([]byte, error) {
		first, err := s.openIdempotent(r.ID, r.Sealed)
		return s.idempotencyKey(r.Library, first.Result.UserID, first.Key), err
	}}
}
