package memory

import (
	"bytes"
	"context"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// stored is an entity as the database holds it. One that is wholly in quarantine has no snapshots.
type stored struct {
	head
	snapshots []snapshotRow
}

func (s stored) equal(other stored) bool {
	return s.id == other.id && bytes.Equal(s.key, other.key) && slices.EqualFunc(s.snapshots, other.snapshots, snapshotRow.equal)
}

func loadStored(ctx context.Context, q store.Querier, where string, args ...any) (all []stored, err error) {
	err = store.Each(ctx, q, func(s store.Scanner) error {
		var h head
		var r snapshotRow
		if err := s.Scan(r.fields(&h.id, &h.library, &h.entityType, &h.key)...); err != nil {
			return err
		}
		if len(all) == 0 || all[len(all)-1].id != h.id {
			all = append(all, stored{head: h})
		}
		if last := &all[len(all)-1]; r.sealed != nil {
			last.snapshots = append(last.snapshots, r)
		}
		return nil
	}, `SELECT e.id, e.library_id, e.entity_type, e.lookup_key, COALESCE(s.low, 0), COALESCE(s.high, 0), COALESCE(s.deleted, FALSE),
			COALESCE(s.seq, 0), COALESCE(s.since_seq, 0), s.updated_at, s.state_content
		FROM entities e LEFT JOIN snapshots s ON s.id BETWEEN e.id || '.0' AND e.id || '.3'
		WHERE `+where+` ORDER BY e.id, s.id`, args...)
	return all, err
}

// load reads the entities that the batch names, by id or by name.
func (w *write) load(ctx context.Context, q store.Querier) (all []stored, err error) {
	for _, id := range w.entityIDs() {
		found, err := loadStored(ctx, q, `e.id = ?`, id)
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
		found, err := loadStored(ctx, q, `e.library_id = ? AND e.lookup_key = ?`, w.draft.Library, key)
		if err != nil {
			return nil, err
		}
		all = append(all, found...)
	}
	return all, nil
}

// planned is an entity while a batch is applied to it.
type planned struct {
	derived
	views                   views
	isNew, changed, renamed bool
	// size is what its fields added up to before.
	size extent
}

// plan is all that a batch does to the entities in basis.
type plan struct {
	basis   []stored
	changed []*planned
	rows    []ledger.Row
	result  Written

	byID, byName map[string]*planned
}

func (w *write) plan(basis []stored) (*plan, error) {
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
		err := e.views.extent().check(e.size, w.limits)
		if err == nil {
			e.derived, err = w.derive(e.head, e.views)
		}
		if err != nil {
			return nil, err
		}
	}
	return p, nil
}

// admit opens a stored entity. Of several with one name, a live one has it before the others, then the oldest.
func (w *write) admit(p *plan, s stored) error {
	if p.byID[s.id] != nil || !w.scope.Reads(s.library, s.entityType) {
		return nil
	}
	e := &planned{derived: derived{head: s.head}}
	for _, row := range s.snapshots {
		v, err := w.openView(s.id, row)
		if err != nil {
			return err
		}
		e.views = append(e.views, v)
	}
	e.size, p.byID[s.id] = e.views.extent(), e
	other := p.byName[string(s.key)]
	if s.key != nil && (other == nil || e.views.live() && !other.views.live() || e.views.live() == other.views.live() && e.id < other.id) {
		p.byName[string(s.key)] = e
	}
	return nil
}

// subject finds or makes the entity of an observation.
func (w *write) subject(p *plan, i int) (*planned, error) {
	o := w.Observations[i]
	if o.EntityID == "" {
		if e := p.byName[string(w.nameKeys[i])]; e != nil {
			return e, nil
		}
		e := &planned{isNew: true, derived: derived{head: head{keys.NewID("ent", w.draft.At), w.draft.Library, o.EntityType, w.nameKeys[i]}}}
		if e.key != nil {
			p.byName[string(e.key)] = e
		}
		return e, nil
	}
	switch e := p.byID[o.EntityID]; {
	case e == nil && w.importing.makes(o.EntityID):
		return &planned{isNew: true, derived: derived{head: head{o.EntityID, w.draft.Library, o.EntityType, nil}}}, nil
	case e == nil || len(e.views) == 0 || e.views[0].deleted && o.Kind != Restored && w.importing == nil:
		return nil, errNoEntity
	case o.Kind == Restored && e.views[0].since == 0 && w.importing == nil:
		return nil, fault.New(fault.Conflict, "the entity has not been deleted")
	case o.EntityType != "" && o.EntityType != e.entityType:
		return nil, fault.Invalid("%s: that entity is of type %s, not %s", w.place("entities", i), e.entityType, o.EntityType).
			WithHint("Leave entity_type out to add to it, or entity_id to store another entity.")
	default:
		return e, nil
	}
}

var actions = map[Kind]string{Observed: "updated", Corrected: "corrected", Deleted: "deleted", Restored: "restored"}

func (w *write) planObservation(p *plan, i int) error {
	e, err := w.subject(p, i)
	if err != nil {
		return err
	}
	o, row, d := w.Observations[i], w.observations[i], w.draft
	result := WrittenEntity{EntityID: e.id, EntityType: e.entityType, ObservationID: row.ID, Action: actions[o.Kind]}
	if !e.views.live() && o.Kind != Restored {
		result.Action = "created"
	}
	e.views = e.views.apply(fact{id: row.ID, writer: d.Writer, kind: o.Kind, fields: o.Fields, seq: d.Seq, rank: int(d.Rank), at: d.At})
	if len(e.views) == 0 {
		return errNoEntity
	}
	for name, value := range o.Fields {
		if c := e.views[0].Cells[name]; c.Corrected && !bytes.Equal(c.Value, value) && c.Observation != row.ID {
			result.Outranked = append(result.Outranked, name)
		}
	}
	slices.Sort(result.Outranked)
	if key := w.nameKey(e.library, e.entityType, e.views[0].name()); !bytes.Equal(key, e.key) {
		if p.byName[string(e.key)] == e {
			delete(p.byName, string(e.key))
		}
		if e.key, e.renamed = key, true; key != nil {
			p.byName[string(key)] = e
		}
	}
	if !e.changed {
		e.changed, p.changed, p.byID[e.id] = true, append(p.changed, e), e
	}
	row.Links = []ledger.Link{
		{Column: "entity_id", Value: e.id}, {Column: "entity_type", Value: e.entityType},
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
		if e := p.byID[id]; e == nil || !e.views.live() {
			return errNoEntity
		}
	}
	row.Links = []ledger.Link{{Column: "source_entity_id", Value: r.SourceID}, {Column: "target_entity_id", Value: r.TargetID}}
	p.rows = append(p.rows, row)
	p.result.Relationships = append(p.result.Relationships, WrittenRelationship{row.ID, r.Type, r.SourceID, r.TargetID, "created"})
	return nil
}

// extent is the size of an entity's largest view.
type extent struct{ fields, bytes int }

func (vs views) extent() (most extent) {
	for _, v := range vs {
		size := 0
		for name, c := range v.Cells {
			size += len(name) + len(c.Value)
		}
		most = extent{max(most.fields, len(v.Cells)), max(most.bytes, size)}
	}
	return most
}

// check refuses growth past the limits. An entity that is past them can still shrink.
func (e extent) check(before extent, limits Limits) error {
	if e.fields > max(maxFields, before.fields) || e.bytes > max(int(limits.EntityBytes), before.bytes) {
		return fault.New(fault.TooLarge, "an entity would grow past the limit of %d fields or %d bytes", maxFields, limits.EntityBytes).
			WithHint("Store the rest as other entities and relate them, or use ingest_document for long text.")
	}
	return nil
}
