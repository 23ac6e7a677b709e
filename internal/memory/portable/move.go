package portable

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/quarantine"
	"github.com/colophon-mcp/colophon/internal/memory/twins"
	"github.com/colophon-mcp/colophon/internal/memory/writes"
)

// MoveInput is the input of move-entity.
type MoveInput struct {
	EntityID  string `json:"entity_id"`
	ToLibrary string `json:"to_library,omitzero" jsonschema:"The uid or name of the library to move it to."`
	Library   string `json:"library,omitzero" jsonschema:"The same, if to_library is left out."`
}

// AuditTarget is what the audit trail records of the input.
func (in MoveInput) AuditTarget() string { return in.EntityID }

// Moved is the result of move-entity.
type Moved struct {
	EntityID     string `json:"entity_id" jsonschema:"Its id in the new library."`
	FormerID     string `json:"former_entity_id" jsonschema:"The id that it had, which leads nowhere now."`
	Library      string `json:"library"`
	Observations int    `json:"observations" jsonschema:"How many went with it, each with its first writer's stamp."`
	// A link cannot cross from one library to another.
	DroppedLinks []entities.Relationship `json:"dropped_relationships,omitempty" jsonschema:"Its links to entities that stayed behind, as they were."`
	Similar      []twins.Twin            `json:"similar,omitempty" jsonschema:"Entities of the new library that it may be a twin of."`
	ledger.Author
}

// move is one entity on its way to another library.
type move struct {
	*Service
	scope    iam.Scope
	from, to string
	// mover is the entry that says, in the new library, who brought the entity.
	mover *ledger.Draft
	// ids has the new id of each of the entity's parts.
	ids map[string]string
	out Moved
}

// Move takes an entity to another library. Each of its writes is repeated there with the stamp that it has, so that
// min_tier and quarantine go on working, and the originals are erased. All happens or nothing does.
func (s *Service) Move(ctx context.Context, scope iam.Scope, stamper core.Stamper, in MoveInput) (Moved, error) {
	e, err := s.Entities.Glimpse(ctx, s.DB, scope, 0, in.EntityID)
	if err != nil {
		return Moved{}, err
	}
	to, err := destination(scope, e, strings.TrimSpace(cmp.Or(in.ToLibrary, in.Library)))
	if err != nil {
		return Moved{}, err
	}
	stamp, err := stamper(ctx, to, attribution.Observations, attribution.Corrections)
	if err != nil {
		return Moved{}, err
	}
	m := &move{Service: s, scope: scope, from: e.Library, to: to.UID}
	if m.mover, err = ledger.NewDraft(s.Vault, to.UID, quarantine.MoveAction, stamp); err != nil {
		return Moved{}, err
	}
	_, err = s.Quarantine.EraseAfter(ctx, scope, stamper, e.ID, quarantine.MoveAction, func(tx *store.Tx) error { return m.carry(ctx, tx, e.ID) })
	if err != nil {
		return Moved{}, err
	}
	moved := twins.Twin{EntityID: m.out.EntityID, EntityType: e.EntityType, Name: e.Name()}
	// The move stands, so a failure to look for twins is none of the call's.
	if similar, err := s.Writes.Twins.Similar(ctx, scope, to.UID, []twins.Twin{moved}, true); err == nil {
		m.out.Similar = similar[0]
	}
	return m.out, nil
}

func destination(scope iam.Scope, e entities.Seen, ref string) (iam.Library, error) {
	if ref == "" {
		return iam.Library{}, fault.Invalid("to_library is required").WithHint("list_libraries shows the libraries within reach.")
	}
	to, err := scope.Find(ref)
	if err != nil {
		return to, err
	}
	if to.UID == e.Library {
		return to, fault.New(fault.Conflict, "the entity is in that library already").WithHint("Name another as to_library.")
	}
	return scope.Writable(to.UID, e.EntityType)
}

// carry repeats an entity's history in the new library.
func (m *move) carry(ctx context.Context, tx *store.Tx, id string) error {
	// Locks are taken in one order.
	for _, library := range []string{min(m.from, m.to), max(m.from, m.to)} {
		if err := ledger.Lock(ctx, tx, library); err != nil {
			return err
		}
	}
	e, err := m.Entities.Glimpse(ctx, tx, m.scope, 0, id)
	if err != nil {
		return err
	}
	history, err := m.history(ctx, tx, e)
	if err != nil {
		return err
	}
	m.out = Moved{EntityID: m.ids[e.ID], FormerID: e.ID, Library: m.to, Observations: len(history), Author: m.mover.Author}
	if m.out.DroppedLinks, err = m.Entities.Links(ctx, tx, m.scope, 0, e, m.Limits.PageRows); err != nil {
		return err
	}
	for len(history) > 0 {
		n := 1
		for n < len(history) && history[n].Seq == history[0].Seq {
			n++
		}
		if err := m.carryEntry(ctx, tx, history[:n]); err != nil {
			return err
		}
		history = history[n:]
	}
	if err := m.mover.Begin(ctx, tx); err != nil {
		return err
	}
	if err := m.mover.Append(ctx, tx, m.SourceRow(m.mover, "move", []byte("{}"))); err != nil {
		return err
	}
	return m.Entities.Rebuild(ctx, tx, m.to, m.out.EntityID)
}

// history returns the observations that go with an entity, and gives each of its parts a new id.
func (m *move) history(ctx context.Context, tx *store.Tx, e entities.Seen) ([]entities.Logged, error) {
	parts, err := entities.Parts(ctx, tx, e)
	if err != nil {
		return nil, err
	}
	lineage, err := m.Entities.Lineage(ctx, tx, e.ID)
	if err != nil {
		return nil, err
	}
	m.ids = map[string]string{}
	for _, part := range parts {
		if _, err := m.scope.Writable(m.to, lineage.Heads[part.ID].EntityType); err != nil {
			return nil, err
		}
		m.ids[part.ID] = keys.NewID("ent", m.mover.At)
	}
	ours := func(o entities.Logged) bool {
		return m.ids[o.EntityID] != "" && (o.IntoEntityID == "" || m.ids[o.IntoEntityID] != "")
	}
	// In the new library nothing would hide them, and leaving them behind would erase them.
	if slices.ContainsFunc(lineage.Hidden, ours) {
		return nil, fault.New(fault.Conflict, "some of the entity's history is in quarantine, and a move would lose it").
			WithHint("Undo the quarantine, move the entity, and make the quarantine again.")
	}
	return slices.DeleteFunc(lineage.Shown, func(o entities.Logged) bool { return !ours(o) }), nil
}

// carryEntry repeats the observations of one ledger entry.
func (m *move) carryEntry(ctx context.Context, tx *store.Tx, observations []entities.Logged) error {
	draft, err := ledger.Carry(ctx, tx, m.Vault, m.from, observations[0].Seq, m.to)
	if err != nil {
		return err
	}
	var rows []ledger.Row
	for i, id := range writes.ObservationIDs(len(observations), draft.At) {
		o := observations[i]
		body, err := ledger.IntactBody(ctx, tx, m.Vault, "observations", o.ObservationID)
		if err != nil {
			return err
		}
		f := o.Fact()
		f.Entity, f.Into = m.ids[f.Entity], m.ids[f.Into]
		rows = append(rows, ledger.NewRow(m.Vault, "observations", id, body, writes.ObservationLinks(f, o.EntityType, "")...))
	}
	if err := draft.Begin(ctx, tx); err != nil {
		return err
	}
	return draft.Append(ctx, tx, rows...)
}
