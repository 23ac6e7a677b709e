package documents

import (
	"context"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// Change is what one row did to a document. Its Author wrote the row.
type Change struct {
	// Title is the document's present one, and Hidden is true if the document is deleted now.
	Title  string
	Hidden bool
	// WasLive and IsLive say whether it could be read before the row, and after it.
	WasLive, IsLive  bool
	FormerSize, Size int
	// SourceID is empty for a deletion and a restoration.
	SourceID string
	ledger.Author
}

// Change returns what a row did for the readers of a rank, or nil if nothing that they may know of. The caller checks the scope.
func (s *Service) Change(ctx context.Context, q store.Querier, item, id string, rank int) (*Change, error) {
	// The rows back to the text before this row are all that bear on it.
	var rows []Version
	passed := false
	err := s.eachBackward(ctx, q, item, rank, func(row Version, shown bool) bool {
		if !shown {
			return true
		}
		rows = append(rows, row)
		enough := passed && row.hasText()
		passed = passed || row.ID == id
		return !enough
	})
	if err != nil {
		return nil, err
	}
	var st state
	var c *Change
	var lastChange string
	for _, row := range slices.Backward(rows) {
		before := st
		if st.apply(row); st.live() == before.live() && st.current.SHA256 == before.current.SHA256 {
			continue
		}
		if lastChange = row.ID; row.ID == id {
			c = &Change{
				WasLive: before.live(), IsLive: st.live(), FormerSize: before.current.Size, Size: st.current.Size,
				SourceID: row.source, Author: row.Author,
			}
		}
	}
	// A deletion hides all but itself.
	if c == nil || !st.live() && lastChange != id {
		return nil, nil
	}
	c.Title, c.Hidden = st.current.Title, !st.live()
	return c, nil
}
