package entities

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// Lineage is every observation of the entities that merges have ever connected, in the order of the ledger.
type Lineage struct {
	// Heads has those of the entities that are not erased, without their keys.
	Heads map[string]Head
	// Shown are the observations that no quarantine hides, and Hidden the others.
	Shown, Hidden []Logged
}

// Lineage reads an entity's observations, and those of all that it is or was merged with. The caller checks the scope.
func (s *Service) Lineage(ctx context.Context, q store.Querier, id string) (Lineage, error) {
	l := Lineage{Heads: map[string]Head{}}
	var all []Logged
	for ids, i := []string{id}, 0; i < len(ids); i++ { // ids grows meanwhile
		connected, err := store.All(ctx, q, store.Value[string],
			`SELECT entity_id FROM observations WHERE into_entity_id = ? AND into_entity_id <> '' AND body_content IS NOT NULL`, ids[i])
		if err != nil {
			return l, err
		}
		err = s.EachObservation(ctx, q, func(o Logged) bool {
			all = append(all, o)
			l.Heads[o.EntityID] = Head{ID: o.EntityID, Library: o.Library, EntityType: o.EntityType}
			if o.IntoEntityID != "" {
				connected = append(connected, o.IntoEntityID)
			}
			return true
		}, `o.entity_id = ?`, ids[i])
		if err != nil {
			return l, err
		}
		for _, other := range connected {
			if !slices.Contains(ids, other) {
				ids = append(ids, other)
			}
		}
	}
	slices.SortFunc(all, func(a, b Logged) int { return cmp.Or(cmp.Compare(a.Seq, b.Seq), cmp.Compare(a.Ordinal, b.Ordinal)) })
	for _, o := range all {
		switch _, there := l.Heads[o.IntoEntityID]; {
		case o.IntoEntityID != "" && !there: // the other end has been erased
		case o.hidden:
			l.Hidden = append(l.Hidden, o)
		default:
			l.Shown = append(l.Shown, o)
		}
	}
	return l, nil
}

// Facts returns, in order, all that replays into an entity and into those that it is or was merged with.
func (s *Service) Facts(ctx context.Context, q store.Querier, id string) ([]snapshot.Fact, error) {
	l, err := s.Lineage(ctx, q, id)
	return FactsOf(l.Shown), err
}

// FactsOf returns observations as facts.
func FactsOf(observations []Logged) []snapshot.Fact {
	facts := make([]snapshot.Fact, len(observations))
	for i, o := range observations {
		facts[i] = o.Fact()
	}
	return facts
}

// replay derives the entities of a lineage from their observations alone, in order of id.
func (s *Service) replay(l Lineage) (all []Derived, err error) {
	group := snapshot.Replay(FactsOf(l.Shown))
	for _, id := range slices.Sorted(maps.Keys(l.Heads)) {
		h := l.Heads[id]
		if len(group[id]) == 0 {
			h = s.named(h, l.hiddenName(id))
		}
		d, err := s.Derive(h, group[id])
		if err != nil {
			return nil, err
		}
		all = append(all, d)
	}
	return all, nil
}

// hiddenName is the name of an entity that is wholly in quarantine. It keeps it, or undoing that could leave two of the name.
func (l Lineage) hiddenName(id string) string {
	own := slices.DeleteFunc(FactsOf(l.Hidden), func(f snapshot.Fact) bool { return f.Entity != id || f.Into != "" })
	if v := snapshot.Replay(own)[id].At(0); v != nil {
		return v.Name()
	}
	return ""
}

// Rebuild replaces all that is derived from an entity's observations, and from those of all that it is or was merged with.
func (s *Service) Rebuild(ctx context.Context, tx *store.Tx, _, id string) error {
	l, err := s.Lineage(ctx, tx, id)
	if err != nil {
		return err
	}
	all, err := s.replay(l)
	if err != nil {
		return err
	}
	for _, d := range all {
		if err := s.clearFootprint(ctx, tx, d.ID); err != nil {
			return err
		}
		if err := s.Put(ctx, tx, Change{After: d}, 0); err != nil {
			return err
		}
	}
	return nil
}

// Forget removes all that was derived from the erased rows of an entity's parts, down to the hashes of their content.
// What else was once merged with them is derived again without them.
func (s *Service) Forget(ctx context.Context, tx *store.Tx, scope iam.Scope, parts []string) error {
	now, err := MergedWith(ctx, tx, parts[0], 0)
	if err != nil {
		return err
	}
	if !slices.Equal(now, parts) {
		return fault.New(fault.Conflict, "the entity was merged or parted meanwhile").WithHint("Look at it again first.")
	}
	var others []string
	for _, id := range parts {
		h, err := FindHead(ctx, tx, scope, id)
		if err != nil {
			return err
		}
		connected, err := store.All(ctx, tx, store.Value[string], `SELECT into_entity_id FROM observations WHERE entity_id = ? AND into_entity_id <> ''
			UNION SELECT entity_id FROM observations WHERE into_entity_id = ? AND into_entity_id <> ''`, id, id)
		if err != nil {
			return err
		}
		others = append(others, connected...)
		if err := s.forget(ctx, tx, h); err != nil {
			return err
		}
	}
	for _, id := range others {
		if err := s.Rebuild(ctx, tx, "", id); err != nil {
			return err
		}
	}
	return nil
}

func (s *Service) forget(ctx context.Context, tx *store.Tx, h Head) error {
	for _, r := range Rows(h.ID) {
		err := tx.Do(ctx, `DELETE FROM idempotency_keys WHERE library_id = ? AND seq IN (SELECT seq FROM `+r.Table+` WHERE `+r.Where+`)`, h.Library, h.ID)
		if err == nil && r.Table == "relationships" {
			err = tx.Do(ctx, `UPDATE relationships SET lookup_key = NULL WHERE `+r.Where, h.ID)
		}
		if err != nil {
			return err
		}
	}
	if err := s.clearFootprint(ctx, tx, h.ID); err != nil {
		return err
	}
	if err := dropSnapshots(ctx, tx, h.ID, false); err != nil {
		return err
	}
	if err := tx.Do(ctx, `DELETE FROM entities WHERE id = ?`, h.ID); err != nil {
		return err
	}
	if err := tx.Do(ctx, `DELETE FROM imported_ids WHERE library_id = ? AND local_id = ?`, h.Library, h.ID); err != nil {
		return err
	}
	return s.Index.Replace(ctx, tx, h.Library, h.ID)
}

// Rows selects the ledger rows that hold the content of some entities.
func Rows(ids ...string) (rows []ledger.Selection) {
	for _, id := range ids {
		rows = append(rows,
			ledger.Selection{Table: "observations", Where: `entity_id = ?`, Args: []any{id}},
			ledger.Selection{Table: "relationships", Where: `source_entity_id = ?`, Args: []any{id}},
			ledger.Selection{Table: "relationships", Where: `target_entity_id = ?`, Args: []any{id}})
	}
	return rows
}
