package writes

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// planned is an entity while a batch is applied to it.
type planned struct {
	entities.Head
	entities.Change
	// opened is true once Before and size have been taken, and changed once a fact has reached it.
	opened, changed bool
	size            snapshot.Extent
	// paging is what must not change for its pages to stay unread. It is nil if none are.
	paging *paging
	// given has the plain values that earlier observations of the batch gave it under its name.
	given snapshot.Fields
}

// plan is all that a batch does to the entities in basis.
type plan struct {
	*write
	q     store.Querier
	basis []entities.Stored
	// readsPages is true if long lists are read whole. Most writes need only their last items.
	readsPages bool

	group snapshot.Group
	byID  map[string]*planned
	// named has, for the key of a name, the entities that may have it under some tier.
	named map[string][]string

	changed []*planned
	// subjects has the entity of each observation, and renamed those that the batch gave another name.
	subjects, renamed []string
	rows              []ledger.Row
	result            Written
}

// wanted lists the names by which the batch finds entities, once each.
func (w *write) wanted() (names []entities.Wanted) {
	met := map[entities.Wanted]bool{}
	want := func(entityType, name string) {
		if n := (entities.Wanted{EntityType: entityType, Name: name}); name != "" && !met[n] {
			met[n], names = true, append(names, n)
		}
	}
	for _, o := range w.Observations {
		if o.EntityID == "" {
			want(o.EntityType, o.Fields.Name())
		}
	}
	for _, r := range w.Relationships {
		want("", r.SourceName)
		want("", r.TargetName)
	}
	return names
}

// load reads the entities that the batch names, by id or by name.
func (w *write) load(ctx context.Context, q store.Querier) ([]entities.Stored, error) {
	ids := append(w.entityIDs(), slices.Sorted(maps.Values(w.repeats))...)
	return w.Entities.Load(ctx, q, w.draft.Library, ids, w.wanted())
}

// plan works the batch out on the entities in basis, which were read from q.
func (w *write) plan(ctx context.Context, q store.Querier, basis []entities.Stored) (*plan, error) {
	p := &plan{write: w, q: q, basis: basis}
	err := p.apply(ctx)
	if err == nil && slices.ContainsFunc(p.changed, p.needsPages) {
		p = &plan{write: w, q: q, basis: basis, readsPages: true}
		err = p.apply(ctx)
	}
	if err != nil {
		return nil, err
	}
	for _, e := range p.changed {
		if err := checkGrowth(e.size, p.group[e.ID].Extent(), w.Limits); err != nil {
			return nil, err
		}
		e.KeepsPages = e.paging != nil
		if e.After, err = w.Entities.Derive(e.Head, p.group[e.ID]); err != nil {
			return nil, err
		}
	}
	return p, nil
}

func (p *plan) apply(ctx context.Context) error {
	p.group, p.byID, p.named = snapshot.Group{}, map[string]*planned{}, map[string][]string{}
	p.rows = slices.Clone(p.origin)
	p.result = Written{Library: p.draft.Library, SourceID: p.SourceID, Author: p.draft.Author}
	if p.SourceID != "" {
		p.result.InterpretationID = p.origin[0].ID
	} else if len(p.origin) > 0 {
		p.result.SourceID = p.origin[0].ID
	}
	for _, s := range p.basis {
		if err := p.admit(ctx, s); err != nil {
			return err
		}
	}
	for i := range p.Observations {
		if err := p.planObservation(ctx, i); err != nil {
			return err
		}
	}
	for i := range p.Relationships {
		if err := p.planRelationship(i); err != nil {
			return err
		}
	}
	return nil
}

// admit enters a stored entity in the plan.
func (p *plan) admit(ctx context.Context, s entities.Stored) (err error) {
	if p.group[s.ID], err = p.Entities.Open(s); err != nil {
		return err
	}
	e := &planned{Head: s.Head}
	p.byID[s.ID] = e
	p.learnNames(s.ID)
	// A fact about any part of a merged entity can reach the others.
	if slices.ContainsFunc(p.group[s.ID], func(v *snapshot.View) bool { return v.Into != "" }) {
		return p.open(ctx, e)
	}
	return nil
}

// open notes how an entity is before any fact reaches it.
func (p *plan) open(ctx context.Context, e *planned) error {
	if e.opened {
		return nil
	}
	views := p.group[e.ID]
	if p.readsPages {
		if err := p.Entities.ReadPages(ctx, p.q, e.ID, views...); err != nil {
			return err
		}
	}
	e.opened, e.size, e.paging = true, views.Extent(), pagingOf(views)
	e.Before = p.Entities.Footprint(e.Head, views)
	return nil
}

// rank is that of the highest minimum tier under which the batch will be seen.
func (w *write) rank() int { return min(int(w.draft.Rank), snapshot.TopRank) }

func (p *plan) planObservation(ctx context.Context, i int) error {
	o, row, d := p.Observations[i], p.observations[i], p.draft
	e, byName, err := p.subject(i)
	if err != nil {
		return err
	}
	f := snapshot.Fact{
		ID: row.ID, Writer: d.Writer, Entity: e.ID, Kind: o.Kind, Fields: o.Fields, ByName: byName || o.ByName, Into: o.Into,
		Seq: d.Seq, Rank: int(d.Rank), At: d.At,
	}
	if o.OnlyNames && p.onlyMentions(f) {
		f.Kind = snapshot.Mentioned
	}
	if err := p.prepareFor(ctx, f); err != nil {
		return err
	}
	before := p.noteBefore(f)
	if err := p.checkShapes(o, before); err != nil {
		return err
	}
	// Taking a merge back changes the past, so it is left to a replay once the row is in.
	if f.Kind != snapshot.Parted {
		p.noteChanged(p.group.Apply(f))
	}
	p.report(o, f, before)

	row.Links = ObservationLinks(f, e.EntityType, p.result.SourceID)
	p.rows, p.subjects = append(p.rows, row), append(p.subjects, e.ID)
	return nil
}

// ObservationLinks are the columns that a row of observations keeps in the clear.
func ObservationLinks(f snapshot.Fact, entityType, sourceID string) []ledger.Link {
	foundBy := ""
	if f.ByName {
		foundBy = entities.FoundByName
	}
	return []ledger.Link{
		{Column: "entity_id", Value: f.Entity}, {Column: "entity_type", Value: entityType}, {Column: "kind", Value: string(f.Kind)},
		{Column: "source_id", Value: sourceID}, {Column: "into_entity_id", Value: f.Into}, {Column: "found_by", Value: foundBy},
	}
}

// onlyMentions reports whether a fact that has no field but a name leaves a known entity the name that it has.
func (p *plan) onlyMentions(f snapshot.Fact) bool {
	if f.ByName {
		return true
	}
	_, known := p.seenByWriter(f.Entity)
	return known != nil && (f.Fields.Name() == "" || snapshot.SameName(known.Name(), f.Fields.Name()))
}

// seenByWriter returns the entity that an id leads to under the writer's own tier or, if that knows of none, under the next below that does.
func (p *plan) seenByWriter(id string) (string, *snapshot.View) {
	for rank := p.rank(); rank >= 0; rank-- {
		if whole, v := p.group.Whole(id, rank); v != nil {
			return whole, v
		}
	}
	return id, nil
}

// prepareFor opens the entities that a fact names, and tells their long lists which of its items they hold.
func (p *plan) prepareFor(ctx context.Context, f snapshot.Fact) error {
	for _, id := range []string{f.Entity, f.Into} {
		if e := p.byID[id]; e != nil {
			if err := p.open(ctx, e); err != nil {
				return err
			}
		}
	}
	told := map[*snapshot.View]bool{nil: true}
	for rank := 0; f.Kind == snapshot.Added && rank <= p.rank(); rank++ {
		whole, v := p.group.Whole(f.Entity, rank)
		if told[v] {
			continue
		}
		told[v] = true
		if err := p.Entities.TellHeld(ctx, p.q, p.byID[whole].Head, v, f.Fields); err != nil {
			return err
		}
	}
	return nil
}

func (p *plan) noteChanged(ids []string) {
	for _, id := range ids {
		if e := p.byID[id]; !e.changed {
			e.changed, p.changed = true, append(p.changed, e)
		}
		p.learnNames(id)
	}
}

func (p *plan) planRelationship(i int) error {
	r, row := p.Relationships[i], p.relationships[i]
	source, err := p.end(r.place, "source", r.SourceID, r.SourceName, r.SourceIndex)
	if err != nil {
		return err
	}
	target, err := p.end(r.place, "target", r.TargetID, r.TargetName, r.TargetIndex)
	if err != nil {
		return err
	}
	row.Links = []ledger.Link{{Column: "source_entity_id", Value: source}, {Column: "target_entity_id", Value: target}, {Column: "kind", Value: string(r.Kind)}}
	p.rows = append(p.rows, row)

	link := WrittenRelationship{RelationshipID: cmp.Or(r.About, row.ID), Type: r.Type, Action: linkActions[r.Kind]}
	link.SourceID, _ = p.seenByWriter(source)
	link.TargetID, _ = p.seenByWriter(target)
	// Where a lower tier has merged an end, the id that it lists the link under may be that of another link to this writer.
	if p.mergedBelow(source) || p.mergedBelow(target) {
		link.listedUnder = p.rank()
	}
	p.result.Relationships = append(p.result.Relationships, link)
	return nil
}

// mergedBelow reports whether readers without a minimum tier see an entity as a part of a merge.
func (p *plan) mergedBelow(id string) bool {
	v := p.group[id].At(0)
	return v != nil && v.Into != ""
}

var linkActions = map[entities.LinkKind]string{entities.Asserted: "created", entities.Unlinked: "deleted", entities.Relinked: "restored"}

// checkGrowth refuses growth past the limits. An entity that is past them can still shrink.
func checkGrowth(before, after snapshot.Extent, limits core.Limits) error {
	if after.Fields > max(maxFields, before.Fields) || after.Bytes > max(int(limits.EntityBytes), before.Bytes) {
		return fault.New(fault.TooLarge, "an entity would grow past the limit of %d fields or %d bytes", maxFields, limits.EntityBytes).
			WithHint("Store the rest as other entities and relate them, or use ingest_document for long text.")
	}
	return nil
}
