// Package portable moves a library's content out and in, as the [Record] lines of a file.
//
// An export reads what a library shows. An import writes the records that a library lacks, as
// the caller's own writes. A move takes one entity to another library, with its stamps.
// Start with [Service.Export] and [Service.Import].
package portable

import (
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/documents"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/quarantine"
	"github.com/colophon-mcp/colophon/internal/memory/writes"
)

// Service exports from and imports into every library.
type Service struct {
	*core.Base
	Entities   *entities.Service
	Writes     *writes.Service
	Documents  *documents.Service
	Quarantine *quarantine.Service
}
