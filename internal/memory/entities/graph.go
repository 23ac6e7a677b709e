package entities

import (
	"cmp"
	"context"
	"encoding/json/jsontext"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// Relationship is a link from one entity to another. If several writers have asserted it, this is the first assertion.
type Relationship struct {
	RelationshipID string          `json:"relationship_id"`
	Type           string          `json:"relationship_type"`
	SourceID       string          `json:"source_entity_id"`
	TargetID       string          `json:"target_entity_id"`
	Metadata       snapshot.Fields `json:"metadata,omitempty"`
	Imported       jsontext.Value  `json:"imported,omitzero" jsonschema:"What an imported file claimed about the first writer. It is not verified."`
	ledger.Author
	core.Origin
}

// Direction is which of an entity's relationships to list.
type Direction string

// The directions.
const (
	Both     Direction = "both"
	Outgoing Direction = "outgoing"
	Incoming Direction = "incoming"
)

// Enum lists the directions' names.
func (Direction) Enum() []string { return []string{string(Both), string(Outgoing), string(Incoming)} }

// UnmarshalText accepts the usual words for a direction, in any case.
func (d *Direction) UnmarshalText(text []byte) error {
	switch strings.ToLower(strings.TrimSpace(string(text))) {
	case "", "both", "all", "any":
		*d = Both
	case "outgoing", "outbound", "out":
		*d = Outgoing
	case "incoming", "inbound", "in":
		*d = Incoming
	default:
		return fault.Invalid("%s is not a direction; use outgoing, incoming or both", fault.Quote(string(text)))
	}
	return nil
}

// RelationshipsInput is the input of list_relationships.
type RelationshipsInput struct {
	EntityID  string    `json:"entity_id"`
	Direction Direction `json:"direction,omitzero" jsonschema:"outgoing where the entity is the source, incoming where it is the target. Default both."`
	Type      string    `json:"relationship_type,omitzero" jsonschema:"Only relationships of this type."`
	page.Request
	core.Read
}

// Relationships is the result of list_relationships.
type Relationships struct {
	Relationships []Relationship `json:"relationships"`
	NextCursor    string         `json:"next_cursor,omitzero"`
	core.Noted
}

// ListRelationships lists an entity's links.
func (s *Service) ListRelationships(ctx context.Context, scope iam.Scope, in RelationshipsInput) (out Relationships, err error) {
	after, err := page.After(in.Request, edgePlace{})
	if err != nil {
		return out, err
	}
	if err := in.CheckSource(); err != nil {
		return out, err
	}
	var edges []edge
	err = s.DB.View(ctx, func(q store.Querier) error {
		e, err := s.Glimpse(ctx, q, scope, in.MinTier.Rank(), in.EntityID)
		if err != nil {
			return err
		}
		query := edgeQuery{scope: scope, library: e.Library, rank: in.MinTier.Rank(), direction: in.Direction}
		if snapshot.NormalType(in.Type) != "" {
			query.typeKey = s.RelationshipKey(e.Library, in.Type)
		}
		edges, err = s.edges(ctx, q, query, e.ID, after, in.Size()+1)
		return err
	})
	size := 0
	for i, edge := range edges {
		if size += edge.size; i == in.Size() || i > 0 && size > core.PageBytes {
			out.NextCursor = page.Cursor(edges[i-1].at)
			break
		}
		out.Relationships = append(out.Relationships, edge.Relationship)
	}
	return out, err
}

// NeighborhoodInput is the input of retrieve_graph_neighborhood.
type NeighborhoodInput struct {
	NodeID string `json:"node_id" jsonschema:"The entity_id to start from."`
	Depth  int    `json:"depth,omitzero" jsonschema:"How many links to follow, in either direction. Default 1."`
	Limit  int    `json:"limit,omitzero" jsonschema:"Most relationships to return, nearest first. Default 200."`
	core.Read
}

// Neighborhood is the result of retrieve_graph_neighborhood.
type Neighborhood struct {
	Entity          Entity         `json:"entity"`
	Relationships   []Relationship `json:"relationships"`
	RelatedEntities []Entity       `json:"related_entities"`
	Truncated       bool           `json:"truncated,omitzero" jsonschema:"True if there is more. list_relationships pages through all of an entity's links."`
	core.Noted
}

// Neighborhood walks out from an entity, breadth first. No path leads through an entity that the reader cannot see.
func (s *Service) Neighborhood(ctx context.Context, scope iam.Scope, in NeighborhoodInput) (out Neighborhood, err error) {
	const usual = 200
	depth, limit := cmp.Or(in.Depth, 1), cmp.Or(in.Limit, min(usual, s.Limits.PageRows))
	switch {
	case depth < 1 || depth > s.Limits.GraphDepth:
		return out, fault.Invalid("depth must be between 1 and the graph depth limit of %d", s.Limits.GraphDepth)
	case limit < 1 || limit > s.Limits.PageRows:
		return out, fault.Invalid("limit must be between 1 and the page limit of %d rows", s.Limits.PageRows)
	}
	err = s.DB.View(ctx, func(q store.Querier) error {
		start, err := s.See(ctx, q, scope, in.Read, in.NodeID)
		if err != nil {
			return err
		}
		out.Entity = start.Entity()
		edges, reached, err := s.walk(ctx, q, edgeQuery{scope: scope, library: start.Library, rank: in.MinTier.Rank()}, start, depth, limit, &out.Truncated)
		if err != nil {
			return err
		}
		var used int
		if out.RelatedEntities, used, err = s.Page(ctx, q, reached); used < len(reached) {
			out.Truncated = true
		}
		cut := func(id string) bool {
			return slices.ContainsFunc(reached[used:], func(snapshot string) bool { return entityOf(snapshot) == id })
		}
		for _, e := range edges {
			if !cut(e.SourceID) && !cut(e.TargetID) {
				out.Relationships = append(out.Relationships, e.Relationship)
			}
		}
		return err
	})
	return out, err
}

// walk returns the edges that it met, and the snapshots of the entities that they led to.
func (s *Service) walk(ctx context.Context, q store.Querier, query edgeQuery, start Seen, depth, limit int, truncated *bool) (edges []edge, reached []string, err error) {
	type node struct {
		id    string
		depth int
	}
	met, size := map[string]bool{start.ID: true}, 0
	for queue := []node{{start.ID, 0}}; len(queue) > 0 && queue[0].depth < depth; queue = queue[1:] {
		from := queue[0]
		around, err := s.edges(ctx, q, query, from.id, edgePlace{}, limit+1)
		if err != nil {
			return nil, nil, err
		}
		for _, e := range around {
			if met[e.RelationshipID] {
				continue
			}
			if *truncated = len(edges) == limit || size > core.PageBytes; *truncated {
				return edges, reached, nil
			}
			met[e.RelationshipID], edges, size = true, append(edges, e), size+e.size
			if other := entityOf(e.other); !met[other] {
				met[other] = true
				reached = append(reached, e.other)
				queue = append(queue, node{other, from.depth + 1})
			}
		}
	}
	return edges, reached, nil
}
