package entities

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// Forget removes all that was derived from an entity's rows, down to the hashes of their content.
func (s *Service) Forget(ctx context.Context, tx *store.Tx, h Head, rows []ledger.Selection) error {
	for _, r := range rows {
		err := tx.Do(ctx, `DELETE FROM idempotency_keys WHERE library_id = ? AND seq IN (SELECT seq FROM `+r.Table+` WHERE `+r.Where+`)`, h.Library, h.ID)
		if err == nil && r.Table == "relationships" {
			err = tx.Do(ctx, `UPDATE relationships SET lookup_key = NULL WHERE `+r.Where, h.ID)
		}
		if err != nil {
			return err
		}
	}
	if err := tx.Do(ctx, `DELETE FROM entities WHERE id = ?`, h.ID); err != nil {
		return err
	}
	return s.Put(ctx, tx, Derived{Head: h}, false, 0)
}

// replay derives an entity from its observations alone. Its head is zero if they have all been erased.
func (s *Service) replay(ctx context.Context, q store.Querier, id string) (h Head, vs snapshot.Views, err error) {
	fold := func(condition string) (vs snapshot.Views, err error) {
		err = s.EachObservation(ctx, q, func(o Logged) bool {
			h, vs = Head{ID: id, Library: o.library, EntityType: o.EntityType}, vs.Apply(o.fact(o.rank))
			return true
		}, `o.entity_id = ? AND `+condition+` ORDER BY o.seq, o.ordinal`, id)
		return vs, err
	}
	vs, err = fold(core.Shown("o"))
	named := vs
	if err == nil && len(vs) == 0 {
		// It keeps its name in quarantine, or undoing that could leave two of the name.
		named, err = fold("TRUE")
	}
	if len(named) > 0 {
		h.Key = s.NameKey(h.Library, h.EntityType, named[0].Name())
	}
	return h, vs, err
}

func (s *Service) rebuild(ctx context.Context, tx *store.Tx, _, id string) error {
	h, vs, err := s.replay(ctx, tx, id)
	if err != nil || h.ID == "" {
		return err
	}
	d, err := s.Derive(h, vs)
	if err != nil {
		return err
	}
	if err := h.Save(ctx, tx); err != nil {
		return err
	}
	return s.Put(ctx, tx, d, false, 0)
}
