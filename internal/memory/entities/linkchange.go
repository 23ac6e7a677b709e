package entities

import (
	"cmp"
	"context"
	"errors"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// LinkChange is a row of relationships that made a link appear or go. Its RelationshipID is the one that the link is or was listed under.
type LinkChange struct {
	Relationship
	From, To Seen
	Removed  bool
}

// LinkChange returns what a row of relationships did for a reader, or nil if it changed nothing that they see.
func (s *Service) LinkChange(ctx context.Context, q store.Querier, scope iam.Scope, rank int, id string) (*LinkChange, error) {
	found, err := s.assertions(ctx, q, id)
	a, there := found[id]
	if err != nil || !there {
		return nil, err
	}
	var ends [2]Seen
	var parts [2][]string
	for i, end := range []string{a.SourceID, a.TargetID} {
		if ends[i], err = s.Glimpse(ctx, q, scope, rank, end); errors.Is(err, ErrMissing) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		if parts[i], err = MergedWith(ctx, q, end, rank); err != nil {
			return nil, err
		}
	}
	rows, err := rowsBetween(ctx, q, rank, parts[0], parts[1], s.RelationshipKey(a.library, a.Type))
	var link Link
	for _, row := range rows {
		before := link.Listed
		if link.apply(row); row.id == id && link.Listed != before {
			a.RelationshipID = cmp.Or(link.Listed, before)
			return &LinkChange{a.Relationship, ends[0], ends[1], link.Listed == ""}, nil
		}
	}
	return nil, err
}
