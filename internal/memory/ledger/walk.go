package ledger

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json/v2"
	"fmt"
	"slices"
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

// Verdict is what verifying found in one library.
type Verdict struct {
	Library      string `json:"library"`
	Name         string `json:"name,omitzero"`
	Entries      int64  `json:"entries"`
	Checkpointed int64  `json:"checkpointed" jsonschema:"The last entry that a checkpoint covers."`
	ErasedRows   int64  `json:"erased_rows"`
	// Signed is the sum of the four that follow it.
	Signed           int64 `json:"signed" jsonschema:"Entries stamped with an agent's key."`
	Proved           int64 `json:"proved" jsonschema:"Of those, the agent's signature covers the very content stored."`
	RequestOnly      int64 `json:"request_only" jsonschema:"The agent signed the request, and the server worked out its rows."`
	EvidenceErased   int64 `json:"evidence_erased" jsonschema:"The signed request was erased with its content."`
	EvidenceWithheld int64 `json:"evidence_withheld" jsonschema:"The signature covered a credential, and was not kept."`

	Problem *Problem `json:"problem,omitzero"`
}

// walk checks one chain, entry by entry. It goes on past a problem, as a later
// erasure may still be needed to tell whether an earlier entry is bad.
type walk struct {
	Verdict
	match Matcher
	keys  lineage
	// checkpoints are those still ahead, in order.
	checkpoints []Checkpoint
	// settled is the last entry that was there before any row was read.
	settled int64

	previous Entry
	// blank holds the rows without content that no erasure has named yet, with their entries.
	blank      map[string]int64
	signatures recentSignatures
}

func newWalk(library string, match Matcher, keys lineage, checkpoints []Checkpoint) *walk {
	checkpoints = slices.DeleteFunc(slices.Clone(checkpoints), func(c Checkpoint) bool { return c.Library != library })
	slices.SortStableFunc(checkpoints, func(a, b Checkpoint) int { return cmp.Compare(a.Seq, b.Seq) })
	return &walk{Verdict: Verdict{Library: library}, match: match, keys: keys, checkpoints: checkpoints, blank: map[string]int64{}}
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
	w.previous = e
	w.Entries++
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
		switch digest := sha256.Sum256(r.Content); {
		case r.Ordinal != int64(i):
			w.fail(e.Seq, "row %s of %s is out of order", r.ID, r.Table)
		case r.Content == nil:
			w.blank[r.ID] = e.Seq
		case len(r.Content) < SaltSize || !bytes.Equal(digest[:], r.Digest):
			w.fail(e.Seq, "the content of row %s of %s was changed", r.ID, r.Table)
		case r.Table == ErasureTable:
			w.noteErasure(e.Seq, r)
		}
	}
	if !bytes.Equal(HashRecords(records), e.RowsHash) {
		w.fail(e.Seq, "one of its rows was changed, moved or replaced")
	}
}

func (w *walk) noteErasure(seq int64, r OpenRow) {
	var erasure Erasure
	if json.Unmarshal(r.Body(), &erasure) != nil {
		w.fail(seq, "its erasure cannot be read")
	}
	for _, id := range erasure.Rows {
		// An erasure made during the walk may name a row that was read before it.
		if _, blank := w.blank[id]; !blank && seq <= w.settled {
			w.fail(seq, "it erased row %s, which has its content back or is gone", id)
		}
		delete(w.blank, id)
		w.ErasedRows++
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
	}
}

const checkpointTime = "2006-01-02 15:04:05 MST"

// finish checks what only the end of the chain shows.
func (w *walk) finish() Verdict {
	for _, c := range w.checkpoints {
		w.checkCheckpoint(c)
	}
	var first string
	for id, seq := range w.blank {
		if first == "" || cmp.Or(cmp.Compare(seq, w.blank[first]), cmp.Compare(id, first)) < 0 {
			first = id
		}
	}
	if len(w.blank) > 0 {
		w.fail(w.blank[first], "the content of row %s was removed, and no intact entry erased it", first)
	}
	return w.Verdict
}
