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
	// joined has, for a part whose merge is not among the observations, the entity that it was merged into.
	joined map[string]string
	// names has the present name of each entity that the observations are about.
	names map[string]string
}

// idOf returns the id under which the observations of a part are given.
func (h history) idOf(part string) string {
	for h.joined[part] != "" {
		part = h.joined[part]
	}
	return part
}

// historyOf leaves out merges that were undone. The parts of a merged entity keep their ids, so that the merge can be
// undone after an import. But where a deletion or a quarantine hides what a merge joined, the two come under one id.
func (s *Service) historyOf(ctx context.Context, q store.Querier, e entities.Seen) (history, error) {
	h := history{joined: map[string]string{}, names: map[string]string{e.ID: e.Name()}}
	parts, err := entities.Parts(ctx, q, e)
	if err != nil {
		return h, err
	}
	where, args := entities.InHistory(e, parts, 0)
	err = s.Entities.EachObservation(ctx, q, func(o entities.Logged) bool {
		h.observations = append(h.observations, o)
		return true
	}, where+` ORDER BY o.seq, o.ordinal`, args...)
	if err != nil || len(parts) == 1 {
		h.observations = slices.DeleteFunc(h.observations, func(o entities.Logged) bool { return o.IntoEntityID != "" })
		return h, err
	}
	lineage, err := s.Entities.Lineage(ctx, q, e.ID)
	if err != nil {
		return h, err
	}
	h.settleMerges(lineage, entities.PartIDs(parts))
	for id, views := range snapshot.Replay(entities.FactsOf(h.observations)) {
		h.names[id] = views.At(0).Name()
	}
	return h, nil
}

// settleMerges keeps each merge that stands and whose two sides are both in the history, and joins the sides of the others.
func (h *history) settleMerges(lineage entities.Lineage, parts []string) {
	inHistory, described, kept := map[string]bool{}, map[string]bool{}, map[string]bool{}
	for _, o := range h.observations {
		inHistory[o.ObservationID] = true
	}
	for _, f := range snapshot.MarkUndone(entities.FactsOf(lineage.Shown)) {
		from, into := h.idOf(f.Entity), h.idOf(f.Into)
		switch {
		case !f.Stands(0) || from == into || !slices.Contains(parts, from):
			described[from] = described[from] || inHistory[f.ID] && f.Kind.Describes()
		case inHistory[f.ID] && described[from] && described[into]:
			kept[f.ID] = true
		default:
			h.joined[from] = into
			described[into] = described[into] || described[from]
		}
	}
	h.observations = slices.DeleteFunc(h.observations, func(o entities.Logged) bool { return o.IntoEntityID != "" && !kept[o.ObservationID] })
	for i := range h.observations {
		o := &h.observations[i]
		o.EntityID, o.IntoEntityID = h.idOf(o.EntityID), h.idOf(o.IntoEntityID)
		o.EntityType = lineage.Heads[o.EntityID].EntityType
	}
}

// exportedAs returns the id under which an export has the observations of an entity, which may be a part of another.
func (s *Service) exportedAs(ctx context.Context, q store.Querier, scope iam.Scope, id string) (string, error) {
	e, err := s.Entities.Glimpse(ctx, q, scope, 0, id)
	if err != nil || e.Into == "" {
		return id, err
	}
	h, err := s.historyOf(ctx, q, e)
	return h.idOf(id), err
}
