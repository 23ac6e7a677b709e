// Package quarantine takes writes back: for a while by hiding them, or for good by erasing them.
//
// A quarantine selects a writer's ledger entries in each library, which makes one part of it for each
// library. It marks those entries hidden, and queues all that they had a share in to be rebuilt without
// them. An erasure drops the content of rows, and then all that was derived from them.
// Start with [Service.Quarantine] and [Service.Erase].
package quarantine

import (
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/documents"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
)

// Service hides and erases in every library.
type Service struct {
	*core.Base
	Entities  *entities.Service
	Documents *documents.Service
	// Subjects is all that must be rebuilt when an entry is hidden or shown again.
	Subjects []core.Subject
	// Proved lists the actions that make a row of all that their request holds. An erasure searches the evidence of every other.
	Proved []string
}
