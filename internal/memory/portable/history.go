package portable

import (
	"context"
	"slices"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// history is what an export gives of one entity: the observations that replay into it as it is now.
type history struct {
	observations []entities.Logged
	// names has the present name of each entity that the observations are about.
	names map[string]string
}

// historyOf leaves out merges that were undone. The parts of a merged entity keep their ids, so that the merge
// can be undone after an import. If a deletion or a quarantine hides what a merge joined, all comes under one id.
func (s *Service) historyOf(ctx context.Context, q store.Querier, e entities.Seen) (history, error) {
	h := history{names: map[string]string{e.ID: e.Name()}}
	parts, err := entities.Parts(ctx, q, e)
	if err != nil {
		return h, err
	}
	where, args := entities.InHistory(e, parts, 0)
	var all []entities.Logged
	err = s.Entities.EachObservation(ctx, q, func(o entities.Logged) bool {
		all = append(all, o)
		return true
	}, where+` ORDER BY o.seq, o.ordinal`, args...)
	if err != nil {
		return h, err
	}
	described := map[string]bool{}
	for i, f := range snapshot.MarkUndone(entities.FactsOf(all)) {
		joinsKnown := f.Stands(0) && described[f.Entity] && described[f.Into]
		if f.Into == "" || joinsKnown {
			h.observations = append(h.observations, all[i])
		}
		described[f.Entity] = described[f.Entity] || f.Kind.Describes()
	}
	if len(parts) > 1 {
		h.keepPartsOrJoin(e, parts)
	}
	return h, nil
}

func (h *history) keepPartsOrJoin(e entities.Seen, parts []entities.Part) {
	replayed := snapshot.Replay(entities.FactsOf(h.observations))
	joined := true
	for _, part := range parts {
		whole, v := replayed.Whole(part.ID, 0)
		if joined = joined && whole == e.ID && v != nil; joined {
			h.names[part.ID] = replayed[part.ID].At(0).Name()
		}
	}
	if joined {
		return
	}
	h.names = map[string]string{e.ID: e.Name()}
	h.observations = slices.DeleteFunc(h.observations, func(o entities.Logged) bool { return o.IntoEntityID != "" })
	for i := range h.observations {
		h.observations[i].EntityID, h.observations[i].EntityType = e.ID, e.EntityType
	}
}

// exportedAs returns the id under which an export has the observations of an entity, which may be a part of another.
func (s *Service) exportedAs(ctx context.Context, q store.Querier, scope iam.Scope, id string) (string, error) {
	e, err := s.Entities.Glimpse(ctx, q, scope, 0, id)
	if err != nil || e.ID == id {
		return id, err
	}
	h, err := s.historyOf(ctx, q, e)
	if _, kept := h.names[id]; kept {
		return id, err
	}
	return e.ID, err
}
