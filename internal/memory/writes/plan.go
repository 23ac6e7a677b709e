package writes

import (
	"bytes"
	"context"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// load reads the entities that the batch names, by id or by name.
func (w *write) load(ctx context.Context, q store.Querier) (all []entities.Stored, err error) {
	for _, id := range w.entityIDs() {
		found, err := entities.LoadStored(ctx, q, `e.id = ?`, id)
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	asked := map[string]bool{"": true}
	for _, key := range w.nameKeys {
		if asked[string(key)] {
			continue
		}
		asked[string(key)] = true
		found, err := entities.LoadStored(ctx, q, `e.library_id = ? AND e.lookup_key = ?`, w.draft.Library, key)
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	return all, nil
}

// planned is an entity while a batch is applied to it.
type planned struct {
	entities.Derived
	views                   snapshot.Views
	isNew, changed, renamed bool
	// size is what its fields added up to before.
	size snapshot.Extent
}

// plan is all that a batch does to the entities in basis.
type plan struct {
	basis   []entities.Stored
	changed []*planned
	rows    []ledger.Row
	result  Written

	byID, byName map[string]*planned
}

func (w *write) plan(basis []entities.Stored) (*plan, error) {
	p := &plan{basis: basis, rows: slices.Clone(w.origin), byID: map[string]*planned{}, byName: map[string]*planned{}}
	p.result = Written{Library: w.draft.Library, SourceID: w.SourceID, Author: w.draft.Author}
	if w.SourceID != "" {
		p.result.InterpretationID = w.origin[0].ID
	} else if len(w.origin) > 0 {
		p.result.SourceID = w.origin[0].ID
	}
	for _, s := range basis {
		if err := w.admit(p, s); err != nil {
			return nil, err
		}
	}
	for i := range w.Observations {
		if err := w.planObservation(p, i); err != nil {
			return nil, err
		}
	}
	for i := range w.Relationships {
		if err := w.planRelationship(p, i); err != nil {
			return nil, err
		}
	}
	for _, e := range p.changed {
		err := checkGrowth(e.size, e.views.Extent(), w.Limits)
		if err == nil {
			e.Derived, err = w.Entities.Derive(e.Head, e.views)
		}
		if err != nil {
			return nil, err
		}
	}
	return p, nil
}

// admit opens a stored entity, and enters it in the plan under its id and its name.
func (w *write) admit(p *plan, s entities.Stored) error {
	if p.byID[s.ID] != nil || !w.scope.Reads(s.Library, s.EntityType) {
		return nil
	}
	views, err := w.Entities.Open(s)
	if err != nil {
		return err
	}
	e := &planned{Derived: entities.Derived{Head: s.Head}, views: views, size: views.Extent()}
	p.byID[s.ID] = e
	if other := p.byName[string(s.Key)]; s.Key != nil && (other == nil || e.precedes(other)) {
		p.byName[string(s.Key)] = e
	}
	return nil
}

// precedes decides between two entities of one name: a live one has it before the others, then the oldest.
func (e *planned) precedes(other *planned) bool {
	if e.views.Live() != other.views.Live() {
		return e.views.Live()
	}
	return e.ID < other.ID
}

// subject finds or makes the entity of an observation.
func (w *write) subject(p *plan, i int) (*planned, error) {
	o := w.Observations[i]
	if o.EntityID == "" {
		if e := p.byName[string(w.nameKeys[i])]; e != nil {
			return e, nil
		}
		e := w.newEntity(keys.NewID("ent", w.draft.At), o.EntityType, w.nameKeys[i])
		if e.Key != nil {
			p.byName[string(e.Key)] = e
		}
		return e, nil
	}
	switch e := p.byID[o.EntityID]; {
	case e == nil && w.Importing.Makes(o.EntityID):
		return w.newEntity(o.EntityID, o.EntityType, nil), nil
	case e == nil || len(e.views) == 0 || e.views[0].Deleted && o.Kind != snapshot.Restored && w.Importing == nil:
		return nil, entities.ErrMissing
	case o.Kind == snapshot.Restored && e.views[0].Since == 0 && w.Importing == nil:
		return nil, fault.New(fault.Conflict, "the entity has not been deleted")
	case o.EntityType != "" && o.EntityType != e.EntityType:
		return nil, fault.Invalid("%s: that entity is of type %s, not %s", w.place("entities", i), e.EntityType, o.EntityType).
			WithHint("Leave entity_type out to add to it, or entity_id to store another entity.")
	default:
		return e, nil
	}
}

var actions = map[snapshot.Kind]string{snapshot.Observed: "updated", snapshot.Corrected: "corrected", snapshot.Deleted: "deleted", snapshot.Restored: "restored"}

func (w *write) planObservation(p *plan, i int) error {
	e, err := w.subject(p, i)
	if err != nil {
		return err
	}
	o, row, d := w.Observations[i], w.observations[i], w.draft
	result := WrittenEntity{EntityID: e.ID, EntityType: e.EntityType, ObservationID: row.ID, Action: actions[o.Kind]}
	if !e.views.Live() && o.Kind != snapshot.Restored {
		result.Action = "created"
	}
	e.views = e.views.Apply(snapshot.Fact{ID: row.ID, Writer: d.Writer, Kind: o.Kind, Fields: o.Fields, Seq: d.Seq, Rank: int(d.Rank), At: d.At})
	if len(e.views) == 0 {
		return entities.ErrMissing
	}
	for name, value := range o.Fields {
		if c := e.views[0].Cells[name]; c.Corrected && !bytes.Equal(c.Value, value) && c.Observation != row.ID {
			result.Outranked = append(result.Outranked, name)
		}
	}
	slices.Sort(result.Outranked)
	if key := w.Entities.NameKey(e.Library, e.EntityType, e.views[0].Name()); !bytes.Equal(key, e.Key) {
		if p.byName[string(e.Key)] == e {
			delete(p.byName, string(e.Key))
		}
		if e.Key, e.renamed = key, true; key != nil {
			p.byName[string(key)] = e
		}
	}
	if !e.changed {
		e.changed, p.changed, p.byID[e.ID] = true, append(p.changed, e), e
	}
	row.Links = []ledger.Link{
		{Column: "entity_id", Value: e.ID}, {Column: "entity_type", Value: e.EntityType},
		{Column: "kind", Value: string(o.Kind)}, {Column: "source_id", Value: p.result.SourceID},
	}
	p.rows, p.result.Entities = append(p.rows, row), append(p.result.Entities, result)
	return nil
}

func (w *write) planRelationship(p *plan, i int) error {
	r, row := w.Relationships[i], w.relationships[i]
	if r.SourceIndex != nil {
		r.SourceID = p.result.Entities[*r.SourceIndex].EntityID
	}
	if r.TargetIndex != nil {
		r.TargetID = p.result.Entities[*r.TargetIndex].EntityID
	}
	for _, id := range []string{r.SourceID, r.TargetID} {
		if e := p.byID[id]; e == nil || !e.views.Live() {
			return entities.ErrMissing
		}
	}
	row.Links = []ledger.Link{{Column: "source_entity_id", Value: r.SourceID}, {Column: "target_entity_id", Value: r.TargetID}}
	p.rows = append(p.rows, row)
	p.result.Relationships = append(p.result.Relationships, WrittenRelationship{row.ID, r.Type, r.SourceID, r.TargetID, "created"})
	return nil
}

// checkGrowth refuses growth past the limits. An entity that is past them can still shrink.
func checkGrowth(before, after snapshot.Extent, limits core.Limits) error {
	if after.Fields > max(maxFields, before.Fields) || after.Bytes > max(int(limits.EntityBytes), before.Bytes) {
		return fault.New(fault.TooLarge, "an entity would grow past the limit of %d fields or %d bytes", maxFields, limits.EntityBytes).
			WithHint("Store the rest as other entities and relate them, or use ingest_document for long text.")
	}
	return nil
}

func (w *write) newEntity(id, entityType string, nameKey []byte) *planned {
	head := entities.Head{ID: id, Library: w.draft.Library, EntityType: entityType, Key: nameKey}
	return &planned{isNew: true, Derived: entities.Derived{Head: head}}
}
