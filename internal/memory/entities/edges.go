package entities

import (
	"bytes"
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// edge is a link as it is met from one of its ends.
type edge struct {
	Relationship
	at edgePlace
	// other is the other end's snapshot.
	other string
	size  int
}

// edgePlace orders an entity's relationships: the outgoing first, then by the other end.
// Where that is made of several entities, Other is the first of them that is linked.
type edgePlace struct {
	Incoming bool   `json:"in"`
	Other    string `json:"other"`
	ID       string `json:"id"`
}

// edgeQuery asks for the relationships of one entity whose other end the reader sees too.
type edgeQuery struct {
	scope     iam.Scope
	library   string
	rank      int
	direction Direction
	// typeKey, if not nil, keeps to one type.
	typeKey []byte
}

// side is the rows that leave the parts of one entity, or those that arrive at them.
type side struct {
	edgeQuery
	parts    []string
	incoming bool
}

// columns are those of the entity's own end, and of the other.
func (d side) columns() (here, there string) {
	if d.incoming {
		return "r.target_entity_id", "r.source_entity_id"
	}
	return "r.source_entity_id", "r.target_entity_id"
}

func (d side) far(r linkRow) linkEnd {
	if d.incoming {
		return r.source
	}
	return r.target
}

// edges returns up to limit of an entity's links, from after a place.
func (s *Service) edges(ctx context.Context, q store.Querier, query edgeQuery, id string, after edgePlace, limit int) (all []edge, err error) {
	parts, err := MergedWith(ctx, q, id, query.rank)
	if err != nil {
		return nil, err
	}
	if query.direction != Incoming && !after.Incoming {
		if all, err = s.edgesOf(ctx, q, side{query, parts, false}, after, limit); err != nil {
			return nil, err
		}
	}
	if query.direction != Outgoing && len(all) < limit {
		if !after.Incoming {
			after = edgePlace{}
		}
		incoming, err := s.edgesOf(ctx, q, side{query, parts, true}, after, limit-len(all))
		if err != nil {
			return nil, err
		}
		all = append(all, incoming...)
	}
	return all, s.fillEdges(ctx, q, all)
}

// edgesOf walks one side's neighbours in order of id, a batch at a time, until it has enough links.
func (s *Service) edgesOf(ctx context.Context, q store.Querier, d side, after edgePlace, limit int) (all []edge, err error) {
	const neighboursAtOnce = 64
	here, there := d.columns()
	parts, args := store.In(d.parts)
	ours := here + ` IN ` + parts + ` AND ` + there
	for from, compare := after.Other, ">="; len(all) < limit; compare = ">" {
		neighbours, err := store.All(ctx, q, store.Value[string], `SELECT DISTINCT `+there+` FROM relationships r WHERE `+ours+` `+compare+` ? ORDER BY 1 `+store.Limit,
			append(slices.Clone(args), from, neighboursAtOnce)...)
		if err != nil || len(neighbours) == 0 {
			return all, err
		}
		from = neighbours[len(neighbours)-1]
		rows, err := linkRows(ctx, q, d.rank, ours+` BETWEEN ? AND ?`, append(slices.Clone(args), neighbours[0], from)...)
		if err != nil {
			return nil, err
		}
		byNeighbour := map[string][]linkRow{}
		for _, r := range rows {
			byNeighbour[d.far(r).id] = append(byNeighbour[d.far(r).id], r)
		}
		for _, neighbour := range neighbours {
			found, err := s.edgesTo(ctx, q, d, byNeighbour[neighbour])
			if err != nil {
				return nil, err
			}
			all = append(all, slices.DeleteFunc(found, func(e edge) bool { return neighbour == after.Other && e.at.ID <= after.ID })...)
		}
		if len(neighbours) < neighboursAtOnce {
			break
		}
	}
	return all[:min(len(all), limit)], nil
}

// edgesTo turns the rows to one neighbour into links, in order of id.
func (s *Service) edgesTo(ctx context.Context, q store.Querier, d side, rows []linkRow) (edges []edge, err error) {
	if len(rows) == 0 {
		return nil, nil
	}
	far := d.far(rows[0])
	// A link to itself is on both sides, and is listed on the first.
	if d.incoming && d.direction != Incoming && slices.Contains(d.parts, far.id) {
		return nil, nil
	}
	if far.into != "" {
		if rows, far, err = s.rowsToMerged(ctx, q, d, far); err != nil {
			return nil, err
		}
	}
	if far.deleted || !d.scope.Reads(d.library, far.entityType) {
		return nil, nil
	}
	for _, link := range foldLinks(rows) {
		if link.Listed != "" && (d.typeKey == nil || bytes.Equal(link.typeKey, d.typeKey)) {
			r := Relationship{RelationshipID: link.Listed, SourceID: link.SourceID, TargetID: link.TargetID}
			edges = append(edges, edge{Relationship: r, at: edgePlace{d.incoming, far.id, link.Listed}, other: far.snapshot})
		}
	}
	slices.SortFunc(edges, func(a, b edge) int { return strings.Compare(a.at.ID, b.at.ID) })
	return edges, nil
}

// rowsToMerged returns the rows to all the parts of a merged neighbour, and the end with the snapshot of the
// whole. It does so for the first part that is linked, and gives no rows for the others, so that no link comes twice.
func (s *Service) rowsToMerged(ctx context.Context, q store.Querier, d side, far linkEnd) ([]linkRow, linkEnd, error) {
	whole, err := s.Glimpse(ctx, q, d.scope, d.rank, far.into)
	if errors.Is(err, ErrMissing) {
		return nil, far, nil
	}
	if err != nil {
		return nil, far, err
	}
	far.snapshot, far.entityType, far.deleted = SnapshotID(whole.ID, whole.Low), whole.EntityType, false
	sources := d.parts
	targets, err := MergedWith(ctx, q, far.id, d.rank)
	if err != nil {
		return nil, far, err
	}
	if d.incoming {
		sources, targets = targets, sources
	}
	rows, err := rowsBetween(ctx, q, d.rank, sources, targets, nil)
	if slices.ContainsFunc(rows, func(r linkRow) bool { return d.far(r).id < far.id }) {
		rows = nil
	}
	return rows, far, err
}

// fillEdges gives each edge the content and the writer of the assertion under which it is listed.
func (s *Service) fillEdges(ctx context.Context, q store.Querier, edges []edge) error {
	const atOnce = 16
	for some := range slices.Chunk(edges, atOnce) {
		ids := make([]string, len(some))
		for i, e := range some {
			ids[i] = e.RelationshipID
		}
		found, err := s.assertions(ctx, q, ids...)
		if err != nil {
			return err
		}
		for i := range some {
			e, a := &some[i], found[ids[i]]
			e.Type, e.Metadata, e.Imported, e.Author, e.size = a.Type, a.Metadata, a.Imported, a.Author, a.size
		}
	}
	return nil
}

// Links returns up to limit of the links of an entity that a reader sees, the outgoing first. q must be one snapshot of the database.
func (s *Service) Links(ctx context.Context, q store.Querier, scope iam.Scope, rank int, e Seen, limit int) ([]Relationship, error) {
	edges, err := s.edges(ctx, q, edgeQuery{scope: scope, library: e.Library, rank: rank}, e.ID, edgePlace{}, limit)
	links := make([]Relationship, len(edges))
	for i, edge := range edges {
		links[i] = edge.Relationship
	}
	return links, err
}
