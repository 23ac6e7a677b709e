package ledger

import (
	"cmp"
	"context"
	"encoding/json/v2"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Selection picks rows of a table by a SQL condition.
type Selection struct {
	Table, Where string
	Args         []any
}

// Erasure is the body of an erasure row. A row without content that no later erasure names was tampered with.
type Erasure struct {
	Rows []string `json:"rows"`
}

// Erase drops the content of the selected rows, and the evidence of the writes that made them, as a signed
// body holds that content too. The rows must make up whole entities or documents. Append the row that it returns.
func (d *Draft) Erase(ctx context.Context, tx *store.Tx, selections ...Selection) (Row, error) {
	var erased Erasure
	for _, s := range selections {
		evidence := Selection{EvidenceTable, `library_id = ? AND seq IN (SELECT seq FROM ` + s.Table + ` WHERE ` + s.Where + `)`, append([]any{d.Library}, s.Args...)}
		for _, s := range []Selection{s, evidence} {
			ids, err := store.All(ctx, tx, store.Value[string],
				`UPDATE `+s.Table+` SET body_content = NULL WHERE body_content IS NOT NULL AND (`+s.Where+`) RETURNING id`, s.Args...)
			if err != nil {
				return Row{}, fmt.Errorf("erase from %s: %w", s.Table, err)
			}
			erased.Rows = append(erased.Rows, ids...)
		}
	}
	body, err := json.Marshal(erased)
	return NewRow(d.vault, ErasureTable, keys.NewID("era", d.At), body), err
}

// Erased is an erasure as verifying reports it.
type Erased struct {
	Seq       int64     `json:"seq"`
	At        time.Time `json:"at"`
	Action    string    `json:"action"`
	UserID    string    `json:"user_id"`
	Entities  []string  `json:"entity_ids,omitzero"`
	Documents []string  `json:"item_ids,omitzero"`
	Rows      int       `json:"rows"`
	Older     bool      `json:"older,omitzero" jsonschema:"True if it is from before the server signed its erasures."`
}

// The actions of the erasures that have no voucher.
var olderErasureActions = []string{"erase-entity", "erase-document"}

// subjects lists what a row is a part of: an entity, both ends of a link, a document, or the text of one.
func (r Record) subjects() (ids []string) {
	if r.Table == "sources" && r.Link("kind") == "document" {
		return []string{r.ID}
	}
	for _, column := range []string{"entity_id", "source_entity_id", "target_entity_id", "item_id"} {
		if id := r.Link(column); id != "" {
			ids = append(ids, id)
		}
	}
	return ids
}

// blankRow is a row without content, and the entry that wrote it.
type blankRow struct {
	Record
	seq int64
}

// erasures follows, along one chain, which rows have lost their content and which erasures account for that.
type erasures struct {
	// settled is the last entry that was there before any row was read.
	settled int64
	// blank holds, by id, the rows without content that no erasure has named yet.
	blank map[string]blankRow
	// left counts, for each subject, its rows that no erasure has named.
	left map[string]int
	// overtaken is true once an erasure has named rows that were read before it was made, so that left counts too many.
	overtaken bool
}

func (x *erasures) note(seq int64, r OpenRow) {
	for _, subject := range r.subjects() {
		x.left[subject]++
	}
	if r.Content == nil {
		x.blank[r.ID] = blankRow{r.Record, seq}
	}
}

// apply strikes off the rows that an entry erased, and checks that they make up whole entities or documents.
func (x *erasures) apply(e Entry, body []byte) (Erased, error) {
	var erasure Erasure
	if json.Unmarshal(body, &erasure) != nil {
		return Erased{}, errors.New("its erasure cannot be read")
	}
	var named []Record
	var back string
	for _, id := range erasure.Rows {
		row, blank := x.blank[id]
		if !blank {
			back = id
			continue
		}
		delete(x.blank, id)
		named = append(named, row.Record)
		for _, subject := range row.subjects() {
			x.left[subject]--
		}
	}
	out := Erased{
		Seq: e.Seq, At: e.At, Action: e.Action, UserID: e.UserID, Rows: len(erasure.Rows), Older: e.older(),
		Entities: linksOf(named, "observations", "entity_id"), Documents: linksOf(named, "documents", "item_id"),
	}
	switch {
	case e.older() && !slices.Contains(olderErasureActions, e.Action):
		return out, fmt.Errorf("it holds an erasure, and %s", unvouched)
	case back != "" && e.Seq <= x.settled:
		return out, fmt.Errorf("it erased row %s, which has its content back or is gone", back)
	case back != "" || x.overtaken:
		x.overtaken = true
		return out, nil
	}
	return out, x.checkWhole(named, slices.Concat(out.Entities, out.Documents, linksOf(named, "documents", "source_id")))
}

// checkWhole wants nothing left of the erased subjects, and each named row to be a part of one, or evidence.
func (x *erasures) checkWhole(named []Record, erased []string) error {
	isErased := map[string]bool{}
	for _, subject := range erased {
		if x.left[subject] > 0 {
			return fmt.Errorf("it erased only a part of %s", subject)
		}
		isErased[subject] = true
	}
	for _, r := range named {
		goesAlong := r.Table == EvidenceTable && len(erased) > 0
		if !goesAlong && !slices.ContainsFunc(r.subjects(), func(id string) bool { return isErased[id] }) {
			return fmt.Errorf("it erased row %s of %s, which is no part of an erased entity or document", r.ID, r.Table)
		}
	}
	return nil
}

// linksOf lists the values that a table's rows have in a column, once each.
func linksOf(rows []Record, table, column string) (values []string) {
	for _, r := range rows {
		if value := r.Link(column); r.Table == table && value != "" {
			values = append(values, value)
		}
	}
	slices.Sort(values)
	return slices.Compact(values)
}

// unexplained returns the first row whose content is gone though no erasure named it, or nil.
func (x *erasures) unexplained() *Problem {
	if len(x.blank) == 0 {
		return nil
	}
	first := slices.MinFunc(slices.Collect(maps.Values(x.blank)), func(a, b blankRow) int {
		return cmp.Or(cmp.Compare(a.seq, b.seq), cmp.Compare(a.ID, b.ID))
	})
	return &Problem{first.seq, fmt.Sprintf("the content of row %s was removed, and no intact entry erased it", first.ID)}
}
