package ledger

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"time"
)

// Problem is where a chain is first wrong, and how.
type Problem struct {
	Seq  int64  `json:"seq,omitzero" jsonschema:"The first bad entry. Left out if the fault is in none."`
	What string `json:"what"`
}

func (p *Problem) Error() string {
	if p.Seq == 0 {
		return p.What
	}
	return fmt.Sprintf("entry %d: %s", p.Seq, p.What)
}

// earlier returns the problem that comes first in the chain. Either may be nil.
func earlier(a, b *Problem) *Problem {
	if a == nil || b != nil && b.Seq != 0 && (b.Seq < a.Seq || a.Seq == 0) {
		return b
	}
	return a
}

const foreignCheckpoint = "its checkpoint was not signed by the server's key"

// maxListed bounds the erasures that a verdict lists.
const maxListed = 100

// Verdict is what verifying found in one library.
type Verdict struct {
	Library      string `json:"library"`
	Name         string `json:"name,omitzero"`
	Entries      int64  `json:"entries"`
	OlderEntries int64  `json:"older_entries,omitzero" jsonschema:"Those from before the server signed each entry. Only checkpoints vouch for them."`
	Checkpointed int64  `json:"checkpointed" jsonschema:"The last entry that a checkpoint covers."`
	// Signed is the sum of the five that follow it.
	Signed           int64 `json:"signed" jsonschema:"Entries stamped with an agent's key."`
	Proved           int64 `json:"proved" jsonschema:"Of those, the agent's signature covers the very content stored."`
	RequestOnly      int64 `json:"request_only" jsonschema:"The agent signed the request, and the server worked out its rows."`
	EvidenceErased   int64 `json:"evidence_erased" jsonschema:"The signed request was erased with its content."`
	EvidenceWithheld int64 `json:"evidence_withheld" jsonschema:"The signature covered a credential, and was not kept."`
	Carried          int64 `json:"carried" jsonschema:"The write was moved here from another library, and the server vouches for its stamp."`

	ErasedRows    int64    `json:"erased_rows"`
	OlderErasures int64    `json:"older_erasures,omitzero" jsonschema:"How many erasures are from before the server signed them."`
	SavedSeq      int64    `json:"saved_seq,omitzero" jsonschema:"The entry at which the oldest of the given checkpoints was made."`
	ErasuresSince int64    `json:"erasures_since" jsonschema:"How many erasures follow saved_seq. Without it, how many there are."`
	Erasures      []Erased `json:"erasures,omitzero" jsonschema:"The last 100 of those."`

	DeletedAt time.Time `json:"deleted_at,omitzero" jsonschema:"Set if the server has signed the library's deletion. Nothing is left to check."`
	Unchecked []string  `json:"unchecked,omitzero" jsonschema:"What could not be checked."`
	Problem   *Problem  `json:"problem,omitzero"`
}

// walk checks one chain, entry by entry. It goes on past a problem, as a later
// erasure may still be needed to tell whether an earlier entry is bad.
type walk struct {
	Verdict
	match Matcher
	keys  lineage
	// checkpoints are those still ahead, in order.
	checkpoints []Checkpoint

	previous   Entry
	vouchers   vouchers
	erasures   erasures
	signatures recentSignatures
}

// newWalk takes the checkpoints that were saved elsewhere, of any library, and those that are stored with the chain.
func newWalk(library string, match Matcher, keys lineage, saved, stored []Checkpoint) *walk {
	w := &walk{
		Verdict: Verdict{Library: library}, match: match, keys: keys,
		vouchers: vouchers{keys: keys}, erasures: erasures{blank: map[string]blankRow{}, left: map[string]int{}},
	}
	bySeq := func(a, b Checkpoint) int { return cmp.Compare(a.Seq, b.Seq) }
	saved = slices.DeleteFunc(slices.Clone(saved), func(c Checkpoint) bool { return c.Library != library })
	if len(saved) > 0 {
		w.SavedSeq = slices.MinFunc(saved, bySeq).Seq
	}
	w.checkpoints = slices.Concat(stored, saved)
	slices.SortStableFunc(w.checkpoints, bySeq)
	return w
}

func (w *walk) fail(seq int64, format string, args ...any) {
	w.Problem = earlier(w.Problem, &Problem{seq, fmt.Sprintf(format, args...)})
}

func (w *walk) step(write Write) {
	e, next := write.Entry, w.previous.Seq+1
	switch {
	case e.Seq > next:
		w.fail(next, "the entry is missing")
	case e.Seq < next:
		w.fail(next, "entry %d is in its place", e.Seq)
	case !bytes.Equal(e.Hash, e.Sum(w.previous.Hash)):
		w.fail(e.Seq, "the entry or its stamp was changed, or does not follow the one before")
	}
	w.checkRows(write)
	if w.Problem == nil {
		if err := w.checkStamp(write); err != nil {
			w.fail(e.Seq, "%s", err)
		}
	}
	if w.Problem == nil {
		if err := w.vouchers.check(e); err != nil {
			w.fail(e.Seq, "%s", err)
		}
	}
	w.previous = e
	w.Entries++
	if e.older() {
		w.OlderEntries++
	}
	for ; len(w.checkpoints) > 0 && w.checkpoints[0].Seq <= e.Seq; w.checkpoints = w.checkpoints[1:] {
		w.checkCheckpoint(w.checkpoints[0])
	}
}

func (w *walk) checkRows(write Write) {
	e, records := write.Entry, make([]Record, len(write.Rows))
	if int64(len(write.Rows)) != e.RowCount {
		w.fail(e.Seq, "it has %d rows where it wrote %d", len(write.Rows), e.RowCount)
	}
	for i, r := range write.Rows {
		records[i] = r.Record
		w.erasures.note(e.Seq, r)
		switch {
		case r.Ordinal != int64(i):
			w.fail(e.Seq, "row %s of %s is out of order", r.ID, r.Table)
		case r.Content == nil:
			// An erasure must account for it by the end of the chain.
		case !intact(r.Content, r.Digest):
			w.fail(e.Seq, "the content of row %s of %s was changed", r.ID, r.Table)
		case r.Table == ErasureTable:
			w.checkErasure(e, r)
		}
	}
	if !bytes.Equal(HashRecords(records), e.RowsHash) {
		w.fail(e.Seq, "one of its rows was changed, moved or replaced")
	}
}

func (w *walk) checkErasure(e Entry, r OpenRow) {
	erased, err := w.erasures.apply(e, r.Body())
	if err != nil {
		w.fail(e.Seq, "%s", err)
		return
	}
	w.ErasedRows += int64(erased.Rows)
	if erased.Older {
		w.OlderErasures++
	}
	if e.Seq > w.SavedSeq {
		w.ErasuresSince++
		w.Erasures = append(w.Erasures, erased)
		w.Erasures = w.Erasures[max(0, len(w.Erasures)-maxListed):]
	}
}

// checkCheckpoint compares a checkpoint with the entry just read.
func (w *walk) checkCheckpoint(c Checkpoint) {
	switch {
	case w.Problem != nil:
	case !w.keys.vouchesFor(c):
		w.fail(c.Seq, foreignCheckpoint)
	case c.Seq > w.previous.Seq:
		w.fail(w.previous.Seq+1, "the chain was cut off here: a checkpoint of %s covers %d entries", c.At.Format(checkpointTime), c.Seq)
	case c.Seq != w.previous.Seq || !bytes.Equal(c.Hash, w.previous.Hash):
		w.fail(min(w.Checkpointed+1, c.Seq), "the chain was rewritten at or after this entry: by entry %d it differs from a checkpoint of %s",
			c.Seq, c.At.Format(checkpointTime))
	default:
		w.Checkpointed = c.Seq
		w.vouchers.cover(c)
	}
}

const checkpointTime = "2006-01-02 15:04:05 MST"

// finish checks what only the end of the chain shows.
func (w *walk) finish() Verdict {
	for _, c := range w.checkpoints {
		w.checkCheckpoint(c)
	}
	w.Problem = earlier(w.Problem, w.erasures.unexplained())
	if w.Problem == nil && w.vouchers.uncovered > 0 {
		w.fail(w.vouchers.uncovered, "%s: no voucher or checkpoint by the current key covers it", unvouched)
	}
	if w.Problem != nil {
		// What a broken chain says of its erasures cannot be trusted.
		w.OlderErasures, w.ErasuresSince, w.Erasures = 0, 0, nil
	}
	return w.Verdict
}
