package ledger

import (
	"fmt"
	"slices"

	"github.com/dustin/go-humanize/english"
)

// Findings says in words all that a verdict holds beside its counts.
func (v Verdict) Findings() []string {
	if v.Problem != nil {
		return []string{v.Problem.Error()}
	}
	if !v.DeletedAt.IsZero() {
		return []string{"the server signed its deletion at " + v.DeletedAt.UTC().Format(checkpointTime)}
	}
	var older []string
	if v.OlderEntries > 0 {
		older = append(older, fmt.Sprintf("older, from before the server signed each entry: %s, with %s",
			english.Plural(int(v.OlderEntries), "entry", ""), english.Plural(int(v.OlderErasures), "erasure", "")))
	}
	return slices.Concat(v.Unchecked, older, v.erasuresInWords())
}

func (v Verdict) erasuresInWords() []string {
	if v.ErasuresSince == 0 {
		return nil
	}
	const mostLines = 10
	heading := english.Plural(int(v.ErasuresSince), "erasure", "")
	if v.SavedSeq > 0 {
		heading += fmt.Sprintf(" since the checkpoint at entry %d", v.SavedSeq)
	}
	if v.ErasuresSince > mostLines {
		heading += fmt.Sprintf(", of which these are the last %d", mostLines)
	}
	lines := []string{heading}
	for _, e := range v.Erasures[max(0, len(v.Erasures)-mostLines):] {
		lines = append(lines, e.inWords())
	}
	return lines
}

func (e Erased) inWords() string {
	what := english.Plural(e.Rows, "row", "")
	if subjects := slices.Concat(e.Entities, e.Documents); len(subjects) > 0 {
		what = english.WordSeries(subjects, "and")
	}
	line := fmt.Sprintf("entry %d: %s by user %s erased %s at %s", e.Seq, e.Action, e.UserID, what, e.At.UTC().Format(checkpointTime))
	if e.Older {
		line += " (older, not signed)"
	}
	return line
}
