package writes

import (
	"context"
	"encoding/json/v2"
	"errors"
	"slices"
	"time"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
	"github.com/colophon-mcp/colophon/internal/memory/twins"
)

// write is one batch on its way into a library.
type write struct {
	*Service
	Batch
	scope iam.Scope
	draft *ledger.Draft
	// origin is the source or interpretation, if the batch is one.
	origin, observations, relationships []ledger.Row
	once                                *idempotent
	// repeats has, by observation, the entities that another writer made under the same idempotency key.
	repeats map[int]string
}

// Write is the one path by which entities and relationships are written. The library is
// that of the entities and the source that the batch names, or else the scope's target.
//
// Writers take turns, so the work is planned before the transaction, on the entities
// as they are then. It is planned again inside only if one of them has changed.
func (s *Service) Write(ctx context.Context, scope iam.Scope, stamper core.Stamper, b Batch) (out Written, err error) {
	if b, err = b.check(s.Limits); err != nil {
		return out, err
	}
	lib, err := s.destination(ctx, scope, b)
	if err != nil {
		return out, err
	}
	stamp, err := stamper(ctx, lib, b.paths()...)
	if err != nil {
		return out, err
	}
	w := &write{Service: s, Batch: b, scope: scope}
	if err := w.prepare(lib.UID, stamp); err != nil {
		return out, err
	}
	early, err := w.planEarly(ctx)
	if err != nil {
		return out, err
	}
	err = ledger.Transact(ctx, s.DB, stamp, func(tx *store.Tx) (err error) {
		out, err = w.commit(ctx, tx, early)
		return err
	})
	if err == nil && b.Importing == nil {
		w.addSimilar(ctx, out.Entities)
	}
	return out, err
}

// addSimilar names the likely twins of the entities that the write made or renamed. The
// write stands, so a failure here is none of the call's, and only leaves them unnamed.
func (w *write) addSimilar(ctx context.Context, written []WrittenEntity) {
	// Programs call store in bulk, so it gets only the search that costs next to nothing.
	thorough := w.has(snapshot.Added)
	var named []twins.Twin
	var results []*WrittenEntity
	for i, e := range written {
		if e.isNews {
			named = append(named, twins.Twin{EntityID: e.EntityID, EntityType: e.EntityType, Name: e.name})
			results = append(results, &written[i])
		}
	}
	similar, _ := w.Twins.Similar(ctx, w.scope, w.draft.Library, named, thorough)
	for i := range similar {
		results[i].Similar = similar[i]
	}
}

// destination returns the library that a batch goes to, if the scope may write its types there.
func (s *Service) destination(ctx context.Context, scope iam.Scope, b Batch) (lib iam.Library, err error) {
	var libraries, types []string
	for _, id := range b.entityIDs() {
		h, err := entities.FindHead(ctx, s.DB, scope, id)
		if errors.Is(err, entities.ErrMissing) {
			err = b.missing(id)
		}
		if err != nil {
			return lib, err
		}
		libraries = append(libraries, h.Library)
	}
	if b.SourceID != "" {
		library, err := store.Value[string](s.DB.Row(ctx, `SELECT library_id FROM sources s WHERE id = ? AND body_content IS NOT NULL AND `+core.Shown("s"), b.SourceID))
		if err != nil {
			return lib, store.OrMissing(err, errNoSource)
		}
		if _, reached := scope.Library(library); !reached {
			return lib, errNoSource
		}
		libraries = append(libraries, library)
	}
	for _, o := range b.Observations {
		if o.EntityID == "" || b.Importing.Makes(o.EntityID) {
			types = append(types, o.EntityType)
		}
	}
	switch libraries = slices.Compact(libraries); len(libraries) {
	case 0:
		if lib, err = scope.Target(); err != nil {
			return lib, err
		}
		return scope.Writable(lib.UID, types...)
	case 1:
		return scope.Writable(libraries[0], types...)
	}
	return lib, fault.Invalid("the entities and the source of one call must be in one library, and these are in several").
		WithHint("Make one call for each library. A link or a merge cannot cross from one to another.")
}

var errNoSource = fault.Missing("source").WithHint("source_id is one that store or ingest_document returned. Leave it out for new information.")

// prepare hashes and seals the rows, which is the same whichever entities they turn out to be about.
func (w *write) prepare(library string, stamp attribution.Stamp) (err error) {
	for _, path := range w.paths() {
		if !stamp.Covers(path) {
			return errors.New("the stamp does not cover " + string(path))
		}
	}
	if w.draft, err = ledger.NewDraft(w.Vault, library, w.Action, stamp); err != nil {
		return err
	}
	row := func(table, id string, body any) ledger.Row {
		raw, failure := json.Marshal(body, json.Deterministic(true))
		if failure != nil {
			err = fault.Invalid("a value is not valid JSON, or its text is not valid UTF-8")
		}
		return ledger.NewRow(w.Vault, table, id, raw)
	}
	// A source's parts are the rows of its entry. It holds no copy of them, so erasure has none to find.
	if w.SourceID != "" {
		w.origin = []ledger.Row{row("interpretations", keys.NewID("int", w.draft.At), struct{}{})}
		w.origin[0].Links = []ledger.Link{{Column: "source_id", Value: w.SourceID}}
	} else if w.SourceKind != "" {
		w.origin = []ledger.Row{w.SourceRow(w.draft, w.SourceKind, []byte("{}"))}
	}
	ids := ObservationIDs(len(w.Observations), w.draft.At)
	for i, o := range w.Observations {
		w.observations = append(w.observations, row("observations", ids[i], o.body()))
	}
	for _, r := range w.Relationships {
		link := row("relationships", keys.NewID("rel", w.draft.At), r.body())
		link.Key = w.Entities.RelationshipKey(library, r.Type)
		w.relationships = append(w.relationships, link)
	}
	if err == nil && w.IdempotencyKey != "" {
		w.once, err = w.newIdempotent()
	}
	return err
}

// ObservationIDs returns ids for the observations of one entry, in order. Of two values that meet in a merge, the newer is told by its id.
func ObservationIDs(n int, at time.Time) []string {
	ids := make([]string, n)
	for i := range ids {
		ids[i] = keys.NewID("obs", at)
	}
	slices.Sort(ids)
	return ids
}

// planEarly returns nil if the plan has to wait for the transaction.
func (w *write) planEarly(ctx context.Context) (*plan, error) {
	// A deletion records its place in the chain.
	if w.has(snapshot.Deleted) {
		return nil, nil
	}
	var found []entities.Stored
	// One name that is stored is likely to be new, and being wrong costs no more than the read would.
	if len(w.Observations) > 1 || len(w.entityIDs()) > 0 || w.has(snapshot.Added) {
		var err error
		if found, err = w.load(ctx, w.DB); err != nil {
			return nil, err
		}
	}
	// A refusal is left to the transaction, as a repeated call gets its first result whatever has changed since.
	p, _ := w.plan(ctx, w.DB, found)
	return p, nil
}

func (w *write) commit(ctx context.Context, tx *store.Tx, p *plan) (out Written, err error) {
	if err := w.draft.Begin(ctx, tx); err != nil {
		return out, err
	}
	if w.once != nil {
		if out, err = w.replay(ctx, tx); err != nil || out.Replayed {
			return out, err
		}
	}
	found, err := w.load(ctx, tx)
	if err != nil {
		return out, err
	}
	if p == nil || w.repeats != nil || !slices.EqualFunc(found, p.basis, entities.Stored.Equal) {
		if p, err = w.plan(ctx, tx, found); err != nil {
			return out, err
		}
	}
	if err := p.save(ctx, tx); err != nil {
		return out, err
	}
	if w.Importing != nil {
		return p.result, w.Importing.save(ctx, tx, w.draft.Library)
	}
	out = p.result
	out.Replayed = w.repeats != nil
	if out.Relationships, err = w.firstAssertions(ctx, tx, out.Relationships); err != nil || w.once == nil {
		return out, err
	}
	return out, w.keepResult(ctx, tx, out)
}

// save stores the changed entities, and appends the rows.
func (p *plan) save(ctx context.Context, tx *store.Tx) error {
	for _, e := range p.changed {
		if err := p.Entities.Put(ctx, tx, e.Change, p.draft.Seq); err != nil {
			return err
		}
	}
	if err := p.checkRenames(ctx, tx); err != nil {
		return err
	}
	if err := p.draft.Append(ctx, tx, p.rows...); err != nil {
		return err
	}
	for _, o := range p.Observations {
		if o.Kind != snapshot.Parted {
			continue
		}
		if err := p.Entities.Rebuild(ctx, tx, p.draft.Library, o.EntityID); err != nil {
			return err
		}
	}
	return nil
}

// firstAssertions gives each link that was there already the id under which it is listed.
func (w *write) firstAssertions(ctx context.Context, tx *store.Tx, links []WrittenRelationship) ([]WrittenRelationship, error) {
	links = slices.Clone(links)
	asked := map[[3]string]entities.Link{}
	for i, link := range links {
		if w.Relationships[i].Kind != entities.Asserted {
			continue
		}
		same := [3]string{link.SourceID, link.TargetID, string(w.relationships[i].Key)}
		now, known := asked[same]
		if !known {
			var err error
			if now, err = entities.LinkBetween(ctx, tx, link.listedUnder, link.SourceID, link.TargetID, w.relationships[i].Key); err != nil {
				return nil, err
			}
			asked[same] = now
		}
		if now.Listed != "" && now.Listed != link.RelationshipID {
			links[i].RelationshipID, links[i].Action = now.Listed, "confirmed"
		}
	}
	return links, nil
}

// Importing is what sets a batch of imported records apart: it replays a history, so it names
// entities that it has yet to make, and passes through states that a caller could not ask for.
type Importing struct {
	Fresh map[string]bool
	// Marks are the foreign ids that this batch brings in, and what they are called here.
	Marks map[string]string
}

// Makes reports whether the batch itself makes the entity with this id.
func (i *Importing) Makes(id string) bool { return i != nil && i.Fresh[id] }

func (i *Importing) save(ctx context.Context, tx *store.Tx, library string) error {
	for foreign, local := range i.Marks {
		err := tx.Do(ctx, `INSERT INTO imported_ids (library_id, foreign_id, local_id) VALUES (?, ?, ?)`, library, foreign, local)
		if errors.Is(err, store.ErrDuplicate) {
			return fault.New(fault.Conflict, "the same records are being imported by another call").WithHint("Run the import again when that has ended.")
		} else if err != nil {
			return err
		}
	}
	return nil
}
