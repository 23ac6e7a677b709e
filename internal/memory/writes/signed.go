package writes

import (
	"encoding/json/v2"
	"errors"
	"fmt"
	"math"

	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// Gives checks that the rows of a ledger entry are those that the batch writes, and no others.
// Which entity a name meant depends on the library as it then was, so only its type is checked.
func (b Batch) Gives(rows []ledger.OpenRow) error {
	b, err := b.check(core.Limits{Entities: math.MaxInt})
	if err != nil {
		return err
	}
	origins := 0
	if b.SourceID != "" || b.SourceKind != "" {
		origins = 1
	}
	if want := origins + len(b.Observations) + len(b.Relationships); len(rows) != want {
		return fmt.Errorf("the request gives %d rows, not %d", want, len(rows))
	}
	source, observations, relationships := b.SourceID, rows[origins:][:len(b.Observations)], rows[origins+len(b.Observations):]
	switch {
	case b.SourceID != "":
		err = sameRow(rows[0], "interpretations", struct{}{}, map[string]string{"source_id": source})
	case b.SourceKind != "":
		source, err = rows[0].ID, sameRow(rows[0], "sources", struct{}{}, map[string]string{"kind": b.SourceKind})
	}
	for i := 0; err == nil && i < len(observations); i++ {
		o := b.Observations[i]
		links := map[string]string{"kind": string(o.Kind), "source_id": source, "into_entity_id": o.Into}
		if o.OnlyNames && observations[i].Link("kind") == string(snapshot.Mentioned) {
			delete(links, "kind")
		}
		if o.EntityID != "" {
			links["entity_id"] = o.EntityID
		} else {
			links["entity_type"] = o.EntityType
		}
		err = sameRow(observations[i], "observations", o.body(), links)
	}
	for i := 0; err == nil && i < len(relationships); i++ {
		r := b.Relationships[i]
		links := map[string]string{"kind": string(r.Kind)}
		for _, end := range r.ends() {
			if *end.index != nil {
				links[end.side+"_entity_id"] = observations[**end.index].Link("entity_id")
			} else if *end.id != "" {
				links[end.side+"_entity_id"] = *end.id
			}
		}
		err = sameRow(relationships[i], "relationships", r.body(), links)
	}
	return err
}

func sameRow(row ledger.OpenRow, table string, body any, links map[string]string) error {
	want, err := json.Marshal(body, json.Deterministic(true))
	if err != nil {
		return errors.New("the request holds a value that cannot be stored")
	}
	if row.Table != table || string(want) != string(row.Body()) {
		return fmt.Errorf("row %s of %s has other content", row.ID, row.Table)
	}
	for column, value := range links {
		if row.Link(column) != value {
			return fmt.Errorf("row %s of %s has another %s", row.ID, row.Table, column)
		}
	}
	return nil
}
