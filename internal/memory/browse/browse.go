// Package browse answers the exact questions about a memory: which entities have these values, which
// types there are, and what changed.
//
// Take retrieve_entities with a where. Its inputs become a [Selection], whose conditions (where.go) say
// whether one opened snapshot matches. Snapshots are sealed, so the database cannot test them. It only
// proposes candidates, from the keyed hashes of values and from the timeline (candidates.go), and each
// candidate is confirmed here. So an index decides how fast the answer comes, and never what it is.
//
// A change is not stored either. It is the difference that one row of the ledger makes in a replay, as
// the reader's minimum tier sees it (changes.go). Start with [Service.List].
package browse

import (
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/documents"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
)

// Service browses the entities and the history of every library.
type Service struct {
	*core.Base
	Entities  *entities.Service
	Documents *documents.Service
}
