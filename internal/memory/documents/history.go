package documents

import (
	"context"
	"math"
	"slices"
	"strconv"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// The kinds of row in a document's history.
const (
	// firstVersion is a version that the first release stored. It wrote no row for a repeat.
	firstVersion = ""
	version      = "version"
	deletion     = "deletion"
	restoration  = "restoration"
)

func (v Version) hasText() bool { return v.kind == version || v.kind == firstVersion }

// A state is an item as the readers with one minimum tier see it.
type state struct {
	// current is the zero Version if they see none.
	current Version
	deleted bool
}

func (st state) exists() bool { return st.current.ID != "" }

func (st state) live() bool { return st.exists() && !st.deleted }

// holds reports whether storing a text at a rank would tell these readers nothing new.
// The word of a more trusted writer is new.
func (st state) holds(sha256 string, rank int) bool {
	return st.live() && st.current.SHA256 == sha256 && st.current.rank >= rank
}

// apply is the one step of a replay.
func (st *state) apply(row Version) {
	switch {
	case row.kind == deletion:
		st.deleted = st.exists()
	case row.kind == restoration:
		st.deleted = false
	case row.kind == firstVersion || !st.holds(row.SHA256, row.rank):
		st.current, st.deleted = row, false
	}
}

// eachBackward calls fn for an item's rows of at least a rank, newest first, until it returns false.
func (s *Service) eachBackward(ctx context.Context, q store.Querier, item string, rank int, fn func(row Version, shown bool) bool) error {
	const atOnce = 8 // nearly every walk ends within a few rows
	type logged struct {
		Version
		shown bool
	}
	for before := int64(math.MaxInt64); ; {
		rows, err := store.All(ctx, q, func(row store.Scanner) (l logged, err error) {
			l.Version, err = s.scanVersion(row, &l.shown)
			return l, err
		}, `SELECT `+core.Shown("d")+`, `+versionColumns+` FROM documents d`+ledger.JoinEntry("d")+
			`WHERE d.item_id = ? AND d.seq < ? AND d.body_content IS NOT NULL AND w.tier_rank >= ? ORDER BY d.seq DESC `+store.Limit, item, before, rank, atOnce)
		for _, l := range rows {
			if !fn(l.Version, l.shown) {
				return nil
			}
			before = l.seq
		}
		if len(rows) < atOnce {
			return err
		}
	}
}

// stateAt replays an item for the readers of one rank. Those of every rank up to upTo see the same.
// It reads back only as far as the last change of text, as nothing earlier has a bearing.
func (s *Service) stateAt(ctx context.Context, q store.Querier, item string, rank int) (st state, upTo int, err error) {
	var rows []Version
	var newestText string
	err = s.eachBackward(ctx, q, item, rank, func(row Version, shown bool) bool {
		if !shown {
			return true
		}
		rows = append(rows, row)
		if !row.hasText() {
			return true
		}
		if newestText == "" {
			newestText = row.SHA256
		}
		return row.kind != firstVersion && row.SHA256 == newestText
	})
	upTo = topRank
	for _, row := range slices.Backward(rows) {
		st.apply(row)
		upTo = min(upTo, row.rank)
	}
	return st, upTo, err
}

// seenVersions returns the views of an item: the versions that some reader sees, from rank 0 up.
func (s *Service) seenVersions(ctx context.Context, q store.Querier, item string) (seen []Version, err error) {
	for low := 0; low <= topRank; {
		st, high, err := s.stateAt(ctx, q, item, low)
		if err != nil {
			return nil, err
		}
		if st.live() {
			seen = addView(seen, st.current, low, high)
		}
		low = high + 1
	}
	return seen, nil
}

// addView notes that the readers from low to high see v.
func addView(seen []Version, v Version, low, high int) []Version {
	if n := len(seen); n > 0 && seen[n-1].ID == v.ID && seen[n-1].high == low-1 {
		seen[n-1].high = high
		return seen
	}
	if slices.ContainsFunc(seen, func(earlier Version) bool { return earlier.ID == v.ID }) {
		v.view += "." + strconv.Itoa(low)
	}
	v.low, v.high = low, high
	return append(seen, v)
}

// A run is the rows at the end of a history that all say the same, in quarantine or not.
type run struct {
	// own is a shown one by the writer who asks, and newest is the last. Each is the zero Version if there is none.
	own, newest Version
}

// lastRun looks for a writer among those who said something last. A writer who is there needs no further
// row: whatever is hidden later, it would change nothing while their first row counts.
func (s *Service) lastRun(ctx context.Context, q store.Querier, item, writer string, says func(Version) bool) (r run, err error) {
	err = s.eachBackward(ctx, q, item, 0, func(row Version, shown bool) bool {
		if !says(row) {
			return false
		}
		if r.newest.ID == "" {
			r.newest = row
		}
		if shown && row.writer == writer {
			r.own = row
		}
		return r.own.ID == ""
	})
	return r, err
}
