package writes

import (
	"context"
	"encoding/json/v2"
	"errors"
	"slices"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// write is one batch on its way into a library.
type write struct {
	*Service
	Batch
	scope iam.Scope
	draft *ledger.Draft
	// origin is the source or interpretation, if the batch is one.
	origin, observations, relationships []ledger.Row
	// nameKeys has, for each observation that finds its entity by name, the key of that name.
	nameKeys [][]byte
	once     *idempotent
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
	return out, err
}

// destination returns the library that a batch goes to, if the scope may write its types there.
func (s *Service) destination(ctx context.Context, scope iam.Scope, b Batch) (lib iam.Library, err error) {
	var libraries, types []string
	for _, id := range b.entityIDs() {
		h, err := entities.FindHead(ctx, s.DB, scope, id)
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
		WithHint("Make one call for each library. A relationship cannot cross from one to another.")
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
	row := func(table, prefix string, body any) ledger.Row {
		raw, failure := json.Marshal(body, json.Deterministic(true))
		if failure != nil {
			err = fault.Invalid("a value is not valid JSON, or its text is not valid UTF-8")
		}
		return ledger.NewRow(w.Vault, table, keys.NewID(prefix, w.draft.At), raw)
	}
	// A source's parts are the rows of its entry. It holds no copy of them, so erasure has none to find.
	if w.SourceID != "" {
		w.origin = []ledger.Row{row("interpretations", "int", struct{}{})}
		w.origin[0].Links = []ledger.Link{{Column: "source_id", Value: w.SourceID}}
	} else if w.SourceKind != "" {
		w.origin = []ledger.Row{w.SourceRow(w.draft, w.SourceKind, []byte("{}"))}
	}
	w.nameKeys = make([][]byte, len(w.Observations))
	for i, o := range w.Observations {
		w.observations = append(w.observations, row("observations", "obs", o.body()))
		if o.EntityID == "" {
			w.nameKeys[i] = w.Entities.NameKey(library, o.EntityType, o.Fields.Name())
		}
	}
	for _, r := range w.Relationships {
		link := row("relationships", "rel", r.body())
		link.Key = w.Entities.RelationshipKey(library, r.Type)
		w.relationships = append(w.relationships, link)
	}
	if err == nil && w.IdempotencyKey != "" {
		w.once, err = w.newIdempotent()
	}
	return err
}

// planEarly returns nil if the plan has to wait for the transaction.
func (w *write) planEarly(ctx context.Context) (*plan, error) {
	// A deletion records its place in the chain.
	if slices.ContainsFunc(w.Observations, func(o NewObservation) bool { return o.Kind == snapshot.Deleted }) {
		return nil, nil
	}
	var found []entities.Stored
	// One name is likely to be new, and being wrong costs no more than the read would.
	if len(w.Observations) > 1 || len(w.entityIDs()) > 0 {
		var err error
		if found, err = w.load(ctx, w.DB); err != nil {
			return nil, err
		}
	}
	// A refusal is left to the transaction, as a repeated call gets its first result whatever has changed since.
	p, _ := w.plan(found)
	return p, nil
}

func (w *write) commit(ctx context.Context, tx *store.Tx, p *plan) (out Written, err error) {
	if err := w.draft.Begin(ctx, tx); err != nil {
		return out, err
	}
	if w.once != nil {
		if out, err = w.recall(ctx, tx); err != nil || out.Replayed {
			return out, err
		}
	}
	found, err := w.load(ctx, tx)
	if err != nil {
		return out, err
	}
	if p == nil || !slices.EqualFunc(found, p.basis, entities.Stored.Equal) {
		if p, err = w.plan(found); err != nil {
			return out, err
		}
	}
	if err := w.saveEntities(ctx, tx, p); err != nil {
		return out, err
	}
	if err := w.draft.Append(ctx, tx, p.rows...); err != nil {
		return out, err
	}
	if w.Importing != nil {
		return p.result, w.Importing.save(ctx, tx, w.draft.Library)
	}
	out = p.result
	if out.Relationships, err = w.firstAssertions(ctx, tx, out.Relationships); err != nil || w.once == nil {
		return out, err
	}
	return out, w.remember(ctx, tx, out)
}

func (w *write) saveEntities(ctx context.Context, tx *store.Tx, p *plan) error {
	for _, e := range p.changed {
		if e.isNew || e.renamed {
			if err := e.Save(ctx, tx); err != nil {
				return err
			}
		}
		if err := w.Entities.Put(ctx, tx, e.Derived, e.isNew, w.draft.Seq); err != nil {
			return err
		}
	}
	for _, e := range p.changed {
		if !e.renamed || e.Key == nil || w.Importing != nil {
			continue
		}
		other, err := store.Value[string](tx.Row(ctx, `SELECT e.id FROM entities e JOIN snapshots s ON s.id = e.id || '.0'
			WHERE e.library_id = ? AND e.lookup_key = ? AND e.id <> ? AND NOT s.deleted`, e.Library, e.Key, e.ID))
		if err == nil {
			return fault.New(fault.Conflict, "another %s has that name: %s", e.EntityType, other).
				WithHint("Add to that entity, or choose a name that tells the two apart.")
		}
		if !errors.Is(err, store.ErrNoRow) {
			return err
		}
	}
	return nil
}

// firstAssertions gives each link that was there already the id under which it is listed.
func (w *write) firstAssertions(ctx context.Context, tx *store.Tx, links []WrittenRelationship) ([]WrittenRelationship, error) {
	links = slices.Clone(links)
	for i, link := range links {
		first, err := entities.FirstAssertion(ctx, tx, link.SourceID, link.TargetID, w.relationships[i].Key)
		if err != nil {
			return nil, err
		}
		if first != "" && first != link.RelationshipID {
			links[i].RelationshipID, links[i].Action = first, "confirmed"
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
