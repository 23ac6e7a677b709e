package transfer

import (
	"encoding/json/jsontext"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/portable"
)

// referenceLine is a line of the reference memory server's memory.jsonl.
type referenceLine struct {
	Type         string   `json:"-"`
	Name         string   `json:"name"`
	EntityType   string   `json:"entityType"`
	Observations []string `json:"observations"`
	From         string   `json:"from"`
	To           string   `json:"to"`
	RelationType string   `json:"relationType"`

	line int
}

// graph is that server's whole memory as its tool read_graph returns it.
type graph struct {
	Entities  []jsontext.Value `json:"entities"`
	Relations []jsontext.Value `json:"relations"`
}

// reference is what reading that file must remember, as its relations name entities without their types.
type reference struct {
	// exact has each entity's type by its name, and loose by the name's key.
	exact, loose map[string]string
	// waiting are the relations that came before one of their entities.
	waiting []referenceLine
}

func (r *reference) find(name string) *portable.Named {
	entityType, known := r.exact[name]
	if !known {
		if entityType, known = r.loose[text.NameKey(name)]; !known {
			return nil
		}
	}
	return &portable.Named{EntityType: entityType, Name: name}
}

func (im *importer) readGraph(line int, g graph) error {
	for i, raw := range slices.Concat(g.Entities, g.Relations) {
		kind := portable.EntityRecord
		if i >= len(g.Entities) {
			kind = portable.RelationRecord
		}
		if err := im.readReference(line, kind, raw); err != nil {
			return err
		}
	}
	return nil
}

func (im *importer) readReference(line int, kind string, raw jsontext.Value) error {
	r := referenceLine{Type: kind, line: line}
	switch {
	case !im.parse(line, raw, &r):
		return nil
	case r.Type == portable.EntityRecord:
		if im.exact == nil {
			im.exact, im.loose = map[string]string{}, map[string]string{}
		}
		im.exact[r.Name], im.loose[text.NameKey(r.Name)] = r.EntityType, r.EntityType
		return im.add(numbered{line, portable.Record{Type: r.Type, Name: r.Name, EntityType: r.EntityType, Observations: r.Observations}}, len(raw))
	}
	_, hasFrom := im.exact[r.From]
	_, hasTo := im.exact[r.To]
	if !hasFrom || !hasTo {
		im.waiting = append(im.waiting, r)
		return nil
	}
	return im.addRelation(r)
}

func (im *importer) addRelation(r referenceLine) error {
	for _, name := range []string{r.From, r.To} {
		if im.find(name) == nil {
			im.skip(r.line, "the relation names "+fault.Quote(name)+", which is no entity in this file")
			return nil
		}
	}
	record := portable.Record{Type: r.Type, RelationshipType: r.RelationType, From: im.find(r.From), To: im.find(r.To)}
	return im.add(numbered{r.line, record}, len(r.From)+len(r.To)+len(r.RelationType))
}

func (im *importer) addWaiting() error {
	for _, r := range im.waiting {
		if err := im.addRelation(r); err != nil {
			return err
		}
	}
	return nil
}
