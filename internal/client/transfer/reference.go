package transfer

import (
	"encoding/json/jsontext"
	"maps"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/portable"
)

// reference is what reading the reference memory server's memory.jsonl must remember, as its relations name entities without their types.
type reference struct {
	// exact has each entity's type by its name, and loose by the name's key.
	exact, loose map[string]string
	// waiting are the relations that came before one of their entities.
	waiting []numbered
}

func (r *reference) typeOf(name string) (entityType string, known bool) {
	if entityType, known = r.exact[name]; !known {
		entityType, known = r.loose[text.NameKey(name)]
	}
	return entityType, known
}

// readGraph reads that server's whole memory, as its tool read_graph returns it.
func (im *importer) readGraph(line int, graph members) error {
	for _, part := range []struct{ key, lineType string }{{"entities", portable.EntityRecord}, {"relations", portable.RelationRecord}} {
		for _, raw := range items(graph.take(part.key)) {
			var m members
			if raw.Kind() != '{' {
				im.skip(line, "one of its "+part.key+" is not an object")
			} else if im.parse(line, raw, &m) {
				if err := im.readReference(line, part.lineType, m, raw); err != nil {
					return err
				}
			}
		}
	}
	for _, key := range slices.Sorted(maps.Keys(graph)) {
		im.warnOfKey(line, key)
	}
	return nil
}

func (im *importer) readReference(line int, lineType string, m members, raw jsontext.Value) error {
	read := m.relation
	if lineType == portable.EntityRecord {
		read = m.entity
	}
	record, err := read()
	if err != nil {
		im.skip(line, err.Error())
		return nil
	}
	r := numbered{line, len(raw), record}
	if lineType == portable.EntityRecord {
		im.exact[r.Name], im.loose[text.NameKey(r.Name)] = r.EntityType, r.EntityType
		return im.add(r)
	}
	_, hasFrom := im.exact[r.From.Name]
	_, hasTo := im.exact[r.To.Name]
	if !hasFrom || !hasTo {
		im.waiting = append(im.waiting, r)
		return nil
	}
	return im.addRelation(r)
}

func (im *importer) addRelation(r numbered) error {
	for _, end := range []*portable.Named{r.From, r.To} {
		var known bool
		if end.EntityType, known = im.typeOf(end.Name); !known {
			im.skip(r.line, "the relation names "+fault.Quote(end.Name)+", which is no entity in this file")
			return nil
		}
	}
	return im.add(r)
}

func (im *importer) addWaiting() error {
	for _, r := range im.waiting {
		if err := im.addRelation(r); err != nil {
			return err
		}
	}
	return nil
}
