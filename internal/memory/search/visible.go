package search

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/base/store"
)

// A Visible is an entry that a search may see.
type Visible struct {
	Library string
	Doc     int64
	// Result is the same for all the entries of one entity, and differs from passage to passage.
	Result uint64
}

// EachVisible calls fn for every entry that passes a query's scope and filters, those of one library in order of doc.
// It lets another ranking choose from just the entries that the words do. q must be one snapshot of the database.
func (x *Index) EachVisible(ctx context.Context, q store.Querier, query Query, fn func(Visible)) error {
	v, err := x.newView(ctx, q, query)
	if err != nil {
		return err
	}
	for _, p := range v.parts {
		for place, e := range p.entries {
			if !p.visible(place) {
				continue
			}
			result := e.owner
			if p.classAt(place).kind == PassageKind {
				result += uint64(e.doc)
			}
			fn(Visible{p.library, e.doc, result})
		}
	}
	return nil
}
