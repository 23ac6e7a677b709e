package web

import (
	"cmp"
	"encoding/json/jsontext"
	"maps"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/recall"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
	"github.com/colophon-mcp/colophon/internal/memory/writes"
)

var entityView = newView("entity")

func entityPath(id string) string { return pathTo("/memory/entities/%s/", id) }

func entityName(e entities.Entity) string { return cmp.Or(e.Name, "Unnamed "+words(e.EntityType)) }

// A field is a current value, and the observation that gave it.
type field struct {
	Name   string
	Value  jsontext.Value
	IsText bool
	From   entities.Observation
}

func entityPage(v *visit) {
	read := v.reading()
	current := ask[entities.Snapshot](v, "retrieve_entity_snapshot", entities.SnapshotInput{EntityID: v.id(), Read: read})
	entity := current.Entity
	history := ask[entities.Observations](v, "list_observations", entities.ObservationsInput{EntityID: v.id(), Request: v.paging(), Read: read})
	around := ask[entities.Neighborhood](v, "retrieve_graph_neighborhood", entities.NeighborhoodInput{NodeID: v.id(), Read: read})

	observations := map[string]entities.Observation{}
	for _, o := range history.Observations {
		observations[o.ObservationID] = o
	}
	var fields []field
	for _, name := range slices.Sorted(maps.Keys(entity.Snapshot)) {
		id, value := entity.Provenance[name], entity.Snapshot[name]
		if _, known := observations[id]; !known {
			observations[id] = ask[entities.Provenance](v, "retrieve_field_provenance", entities.ProvenanceInput{EntityID: v.id(), Field: name, Read: read}).Observation
		}
		fields = append(fields, field{name, value, value.Kind() == '"', observations[id]})
	}
	v.learnNames()
	v.show(entityView, entityName(entity), struct {
		entities.Entity
		Rows      []field
		History   entities.Observations
		Graph     graph
		Pinned    bool
		Corrected []string
	}{entity, fields, history, drawGraph(around), slices.ContainsFunc(fields, v.isPin), current.Corrected})
}

func (v *visit) entityRef() writes.EntityRef { return writes.EntityRef{EntityID: v.id()} }

// correction reads the form's value as text or as JSON, or gives null to remove the field.
func (v *visit) correction() jsontext.Value {
	// Browsers send every line end as CRLF.
	typed := strings.ReplaceAll(v.r.PostForm.Get("value"), "\r\n", "\n")
	if v.ticked("remove") {
		return jsontext.Value("null")
	}
	if v.field("as") == "json" {
		if !jsontext.Value(typed).IsValid() {
			v.check(fault.Invalid("%s is not valid JSON", fault.Quote(typed)).WithHint("Mend it, or save it as text."))
		}
		return jsontext.Value(typed)
	}
	quoted, err := jsontext.AppendQuote(nil, typed)
	if err != nil {
		v.check(fault.Invalid("the value is not valid UTF-8"))
	}
	return quoted
}

func correctField(v *visit) {
	v.do("correct", writes.CorrectInput{EntityRef: v.entityRef(), Field: v.r.PostForm.Get("field"), Value: v.correction()})
	v.done(entityPath(v.id()), "The field is corrected. What agents store from now on does not change it.")
}

func (v *visit) isPin(f field) bool {
	return f.Name == recall.PinnedField && recall.Pins(f.Value, f.From.Author, v.user.UserID)
}

// pinEntity makes a correction, so that nothing that an agent stores takes the pin away.
func pinEntity(v *visit) {
	value, done := jsontext.Value("true"), "Your agents now get this entity at the top of each briefing."
	if v.ticked("unpin") {
		value, done = jsontext.Value("null"), "The entity is no longer pinned."
	}
	v.do("correct", writes.CorrectInput{EntityRef: v.entityRef(), Field: recall.PinnedField, Value: value})
	v.done(entityPath(v.id()), done)
}

// addField writes an ordinary value, which an agent can change later.
func addField(v *visit) {
	name := v.r.PostForm.Get("field")
	if name == "entity_id" || name == "entity_type" {
		v.check(fault.Invalid("a field cannot be called %s", name))
	}
	entity := writes.EntityInput{"entity_id": snapshot.Quote(v.id()), name: v.correction()}
	written := ask[writes.Written](v, "store", writes.StoreInput{Entities: []writes.EntityInput{entity}})
	if len(written.Entities[0].Outranked) > 0 {
		v.done(entityPath(v.id()), "That field has a correction, which still counts. Release it, or correct the field again.")
		return
	}
	v.done(entityPath(v.id()), "The field is saved.")
}

func releaseField(v *visit) {
	v.do("release-correction", writes.ReleaseInput{EntityRef: v.entityRef(), Field: v.r.PostForm.Get("field")})
	v.done(entityPath(v.id()), "The correction is released. Agents can change the field again.")
}

func deleteEntity(v *visit) {
	v.do("delete_entity", v.entityRef())
	v.done("/memory/deleted/", "The entity is hidden from every read. You can restore it here.")
}

func restoreEntity(v *visit) {
	v.do("restore-entity", v.entityRef())
	v.done(entityPath(v.id()), "The entity is back, with its relationships.")
}

func eraseEntity(v *visit) {
	v.do("erase-entity", v.entityRef())
	v.done("/memory/", "The entity is erased. Backups made before now still hold it.")
}

func restoreLink(v *visit) {
	link := ask[writes.Related](v, "restore-relationship", writes.LinkRef{RelationshipID: v.id()})
	v.done(entityPath(link.SourceID), "The link is back.")
}
