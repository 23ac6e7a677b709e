package transfer

import (
	"slices"

	"github.com/colophon-mcp/colophon/internal/memory/portable"
)

// rehearsal is what a dry run must remember, as the server keeps nothing from one batch to the next.
type rehearsal struct {
	// firsts has the first record of each entity in the batches so far.
	firsts map[entityKey]portable.Record
	// unmade has the ids in the file of the libraries that a real run would make.
	unmade map[string]bool
}

// rehearse says what records would do after the earlier batches. It sends them behind the first
// records of the entities that they are about, and takes off what those do alone.
func (im *importer) rehearse(records []portable.Record) (out portable.Imported, err error) {
	earlier := im.firstsFor(records)
	var alone portable.Imported
	if len(earlier) > 0 {
		if alone, err = im.importRecords(earlier); err != nil {
			return out, err
		}
	}
	both, err := im.importRecords(slices.Concat(earlier, records))
	if err != nil {
		return out, err
	}
	out = portable.Imported{
		Entities: both.Entities - alone.Entities, Observations: both.Observations - alone.Observations,
		Relationships: both.Relationships, Unchanged: both.Unchanged - alone.Unchanged,
		Creating: indexesAfter(len(earlier), both.Creating), Changing: indexesAfter(len(earlier), both.Changing),
	}
	failed := map[int]bool{}
	for _, p := range both.Problems {
		if p.Index -= len(earlier); p.Index >= 0 {
			out.Problems, failed[p.Index] = append(out.Problems, p), true
		}
	}
	for i, r := range records {
		if !failed[i] {
			im.keepIfFirst(r)
		}
	}
	return out, nil
}

func (im *importer) firstsFor(records []portable.Record) (earlier []portable.Record) {
	taken := map[entityKey]bool{}
	for _, r := range records {
		for _, key := range im.entitiesOf(r) {
			if first, known := im.firsts[key]; known && !taken[key] {
				earlier, taken[key] = append(earlier, first), true
			}
		}
	}
	return earlier
}

func (im *importer) keepIfFirst(r portable.Record) {
	keys := im.entitiesOf(r)
	if r.Type != portable.ObservationRecord && r.Type != portable.EntityRecord || len(keys) != 1 {
		return
	}
	if _, known := im.firsts[keys[0]]; !known {
		r.Attribution, r.Imported = nil, nil
		im.firsts[keys[0]] = r
	}
}

// indexesAfter returns the indexes of the records behind the first n, counted from there.
func indexesAfter(n int, indexes []int) (after []int) {
	for _, index := range indexes {
		if index >= n {
			after = append(after, index-n)
		}
	}
	return after
}

// countAsNew counts a record for a library that is not there to be asked.
func (im *importer) countAsNew(r portable.Record) {
	switch r.Type {
	case portable.DocumentRecord:
		im.report.Documents++
	case portable.RelationshipRecord:
		im.report.Relationships++
	default:
		im.report.Observations++
		if key := (entityKey{library: r.Library, id: r.EntityID}); !im.made[key] {
			im.made[key] = true
			im.report.Entities++
		}
	}
}
