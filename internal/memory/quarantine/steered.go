package quarantine

import (
	"context"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

var steeredNotice = core.Notice{
	Code: "steered_writes",
	Message: "This writer renamed or merged entities that others then wrote to. The quarantine takes back the rename or the merge, " +
		"but those later writes stay with the entity that the name or id led to at the time. Check the entities under steered.",
}

// steered returns the snapshots of up to limit entities that the selected writes renamed or merged, and that others wrote to afterwards.
func (s *Service) steered(ctx context.Context, p part, limit int) (snapshots []string, err error) {
	rows, args := p.Hides.rowsOf(s.DB, "observations", p.library)
	entries, more := p.Hides.entries(s.DB, p.library)
	// A name that only found its entity renames nothing.
	followed, err := store.All(ctx, s.DB, store.Value[string], `SELECT DISTINCT o.entity_id FROM (SELECT entity_id, into_entity_id, seq`+rows+` AND found_by = '') o
		WHERE EXISTS (SELECT 1 FROM observations l WHERE l.entity_id IN (o.entity_id, o.into_entity_id) AND l.seq > o.seq AND l.seq NOT IN (`+entries+`))
		ORDER BY 1`, append(args, more...)...)
	if err != nil || len(followed) == 0 {
		return nil, err
	}
	selected, err := store.All(ctx, s.DB, store.Value[int64], entries+` ORDER BY seq`, more...)
	if err != nil {
		return nil, err
	}
	for _, id := range followed {
		if len(snapshots) >= limit {
			break
		}
		facts, err := s.Entities.Facts(ctx, s.DB, id)
		if err != nil {
			return nil, err
		}
		whole, v := snapshot.Replay(facts).Whole(id, 0)
		if snapshotID := entities.SnapshotID(whole, 0); v.Live() && steers(facts, selected) && !slices.Contains(snapshots, snapshotID) {
			snapshots = append(snapshots, snapshotID)
		}
	}
	return snapshots, nil
}

// steers reports whether one of the selected entries merged or renamed, and a fact of another entry came after it.
func steers(facts []snapshot.Fact, selected []int64) bool {
	group, turned := snapshot.Group{}, false
	nameOf := func(id string) string {
		if _, v := group.Whole(id, 0); v != nil {
			return v.Name()
		}
		return ""
	}
	for _, f := range snapshot.MarkUndone(facts) {
		_, isSelected := slices.BinarySearch(selected, f.Seq)
		if turned && !isSelected {
			return true
		}
		_, known := group.Whole(f.Entity, 0)
		former := nameOf(f.Entity)
		group.Apply(f)
		renamed := known != nil && !snapshot.SameName(former, nameOf(f.Entity))
		turned = turned || isSelected && (renamed || f.Kind == snapshot.Merged)
	}
	return false
}
