package federation

import (
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/page"
)

const maxCursorBytes = 1 << 10

// position is how far a merged list has come in one source: a cursor of that
// source's own, and how many rows after it have been shown.
type position struct {
	Cursor string `json:"c,omitzero"`
	Skip   int    `json:"s,omitzero"`
}

// mergedCursor has the sources that have rows left.
type mergedCursor struct {
	Sources map[string]position `json:"sources"`
}

// positions reads the cursor of a merged list. On the first page, there are none.
func positions(cursor string, pageRows int) (map[string]position, error) {
	after, err := page.After(page.Request{Cursor: cursor}, mergedCursor{})
	valid := err == nil && (cursor == "" || len(after.Sources) > 0)
	for _, at := range after.Sources {
		valid = valid && at.Skip >= 0 && at.Skip <= pageRows
	}
	if !valid {
		return nil, fault.Invalid("cursor is not one that this list returned").WithHint("Pass next_cursor unchanged, with the same source.")
	}
	return after.Sources, nil
}

// part is one source's page.
type part[Out any] struct {
	source string
	from   position
	out    Out
}

// lister knows the rows of a result.
type lister[In, Out any] interface {
	// fits reports whether a result is a list of at most limit rows.
	fits(out *Out, limit int) bool
	merge(in *In, parts []part[Out], limit int) Out
}

type rows[In, Out, Row any] struct {
	of      func(*Out) (rows *[]Row, nextCursor *string)
	compare func(in *In, a, b *Row) int
}

func (r rows[In, Out, Row]) fits(out *Out, limit int) bool {
	list, cursor := r.of(out)
	return *list != nil && len(*list) <= limit && len(*cursor) <= maxCursorBytes
}

// merge takes the first limit rows of pages that are each in order. Between equals, the sources take turns.
func (r rows[In, Out, Row]) merge(in *In, parts []part[Out], limit int) (out Out) {
	type queue struct {
		left  []Row
		taken int
	}
	queues := make([]queue, len(parts))
	for i := range parts {
		list, _ := r.of(&parts[i].out)
		queues[i].left = (*list)[min(parts[i].from.Skip, len(*list)):]
	}
	merged, cursor := r.of(&out)
	for len(*merged) < limit {
		var best *queue
		for i := range queues {
			q := &queues[i]
			if len(q.left) == 0 {
				continue
			}
			if best == nil {
				best = q
			} else if order := r.compare(in, &q.left[0], &best.left[0]); order < 0 || order == 0 && q.taken < best.taken {
				best = q
			}
		}
		if best == nil {
			break
		}
		*merged, best.left, best.taken = append(*merged, best.left[0]), best.left[1:], best.taken+1
	}
	next := mergedCursor{map[string]position{}}
	for i, q := range queues {
		switch _, more := r.of(&parts[i].out); {
		case len(q.left) > 0:
			next.Sources[parts[i].source] = position{parts[i].from.Cursor, parts[i].from.Skip + q.taken}
		case *more != "":
			next.Sources[parts[i].source] = position{Cursor: *more}
		}
	}
	if len(next.Sources) > 0 {
		*cursor = page.Cursor(next)
	}
	return out
}
