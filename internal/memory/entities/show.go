package entities

import (
	"cmp"
	"context"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/find"
)

// Show tells a search what to show of the entries with these ids: the text of the very entry, be it the entity's own or a page's.
func (s *Service) Show(ctx context.Context, q store.Querier, ids []string, show find.Shower) error {
	return s.EachSnapshot(ctx, q, ids, func(i int, e Seen) bool {
		r := find.Result{EntityID: e.ID, EntityType: e.EntityType, Title: e.Name(), Library: e.Library, Author: e.Author}
		show(ids[i], r, cmp.Or(e.EntryText(ids[i]), r.Title))
		return true
	})
}

// EntryText is the text of one of the entity's search entries, without the name.
func (e Seen) EntryText(entryID string) string {
	rest, pages := e.Paginate()
	for _, page := range pages {
		if pageID(SnapshotID(e.ID, e.Low), page.List, page.Index) == entryID {
			return pageProse(page)
		}
	}
	return restProse(rest)
}
