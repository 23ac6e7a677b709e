// Package find answers a search: it asks the index for hits, and has the owner of each
// kind of hit say what to show of it. Start with [Service.Search].
package find

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
)

// Service searches the entities and documents of every library.
type Service struct {
	*core.Base
	// Kinds has, for each kind of search entry, the part of the memory that owns it.
	Kinds map[string]Owner
}

// An Owner holds what one kind of search entry stands for.
type Owner interface {
	// Show calls show for each of the entries with these ids that is still there.
	Show(ctx context.Context, q store.Querier, ids []string, show Shower) error
}

// A Shower takes the result for one entry, and the text from which to cut its snippet.
type Shower func(id string, r Result, body string)
