package writes

import (
	"maps"
	"slices"

	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// paging is all that the unread pages of an entity depend on: which views there are, and each one's name and long lists.
type paging struct{ views []pagedView }

type pagedView struct {
	low, high int
	live      bool
	name      string
	lists     map[string]*snapshot.List
}

// pagingOf returns nil for an entity without unread pages.
func pagingOf(views snapshot.Views) *paging {
	if !slices.ContainsFunc(views, func(v *snapshot.View) bool { return v.UnreadLists() != nil }) {
		return nil
	}
	p := &paging{}
	for _, v := range views {
		p.views = append(p.views, pagedView{v.Low, v.High, v.Live(), v.Name(), v.UnreadLists()})
	}
	return p
}

func (a pagedView) equal(b pagedView) bool {
	return a.low == b.low && a.high == b.high && a.live == b.live && a.name == b.name && maps.Equal(a.lists, b.lists)
}

// needsPages reports whether the batch did more to an entity than can be done without its pages. The plan is then made again.
func (p *plan) needsPages(e *planned) bool {
	if e.paging == nil {
		return false
	}
	if p.has(snapshot.Removed, snapshot.Merged, snapshot.Restored) {
		return true
	}
	after := pagingOf(p.group[e.ID])
	return after == nil || !slices.EqualFunc(e.paging.views, after.views, pagedView.equal)
}
