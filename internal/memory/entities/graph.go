package entities

import (
	"cmp"
	"context"
	"encoding/json/jsontext"
	"slices"
	"strconv"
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

// edge is a relationship as it is met from one of its ends.
type edge struct {
	Relationship
	at edgePlace
	// snapshot is the id of the other end's, and since is its last deletion.
	snapshot string
	since    int64
	size     int
}

// edgePlace orders an entity's relationships: the outgoing first, then by the other end.
type edgePlace struct {
	Incoming bool   `json:"in"`
	Other    string `json:"other"`
	ID       string `json:"id"`
}

// edgeQuery asks for the relationships of one entity whose other end the reader sees too.
type edgeQuery struct {
	scope     iam.Scope
	rank      int
	direction Direction
	// typeKey, if not nil, keeps to one type.
	typeKey []byte
}

func (s *Service) edges(ctx context.Context, q store.Querier, query edgeQuery, id string, since int64, after edgePlace, limit int) (all []edge, err error) {
	for _, incoming := range []bool{false, true} {
		if incoming && query.direction == Outgoing || !incoming && (query.direction == Incoming || after.Incoming) || len(all) == limit {
			continue
		}
		here, there, from := "r.source_entity_id", "r.target_entity_id", after
		if incoming {
			here, there = there, here
		}
		if incoming != after.Incoming {
			from = edgePlace{}
		}
		// The concatenation keeps the planners on the entity's index.
		where, args := query.scope.Where("s.library_id || ''", "s.entity_type")
		if query.typeKey != nil {
			where, args = where+` AND r.lookup_key = ?`, append(args, query.typeKey)
		}
		if incoming && query.direction != Incoming {
			where += ` AND r.source_entity_id <> r.target_entity_id`
		}
		rank := strconv.Itoa(query.rank)
		some, err := store.All(ctx, q, func(row store.Scanner) (edge, error) { return s.scanEdge(row, incoming) },
			`SELECT r.id, r.source_entity_id, r.target_entity_id, r.body_content, s.id, s.since_seq, `+ledger.AuthorColumns+`
			FROM relationships r`+ledger.JoinEntry("r")+JoinLive("s", there, query.rank)+`
			WHERE `+where+` AND `+here+` = ? AND `+there+` >= ? AND (`+there+` > ? OR r.id > ?)
			AND r.seq > ? AND r.seq > s.since_seq AND w.tier_rank >= `+rank+` AND r.body_content IS NOT NULL AND `+core.Shown("r")+`
			AND NOT EXISTS (SELECT 1 FROM relationships f JOIN ledger_entries fw ON fw.library_id = f.library_id AND fw.seq = f.seq
				WHERE f.source_entity_id = r.source_entity_id AND f.target_entity_id = r.target_entity_id AND f.lookup_key = r.lookup_key
				AND (f.seq, f.ordinal) < (r.seq, r.ordinal) AND f.seq > ? AND f.seq > s.since_seq AND fw.tier_rank >= `+rank+` AND `+core.Shown("f")+`)
			ORDER BY `+there+`, r.id `+store.Limit, append(args, id, from.Other, from.Other, from.ID, since, since, limit-len(all))...)
		if err != nil {
			return nil, err
		}
		all = append(all, some...)
	}
	return all, nil
}

func (s *Service) scanEdge(row store.Scanner, incoming bool) (e edge, err error) {
	var sealed []byte
	if err := row.Scan(e.Fields(&e.RelationshipID, &e.SourceID, &e.TargetID, &sealed, &e.snapshot, &e.since)...); err != nil {
		return e, err
	}
	body, err := core.OpenBody[RelationshipBody](s.Vault, "relationships", e.RelationshipID, sealed)
	e.Type, e.Metadata, e.Imported = body.Type, body.Metadata, body.Imported
	e.at, e.size = edgePlace{incoming, entityOf(e.snapshot), e.RelationshipID}, len(sealed)
	return e, err
}

// FirstAssertion returns the id under which a link is listed, or "" if it is not.
func FirstAssertion(ctx context.Context, q store.Querier, source, target string, typeKey []byte) (string, error) {
	first, err := store.Value[string](q.Row(ctx, `SELECT r.id FROM relationships r
		WHERE r.source_entity_id = ? AND r.target_entity_id = ? AND r.lookup_key = ? AND `+core.Shown("r")+`
		AND r.seq > (SELECT MAX(since_seq) FROM snapshots WHERE id IN (?, ?)) ORDER BY r.seq, r.ordinal LIMIT 1`,
		source, target, typeKey, snapshotID(source, 0), snapshotID(target, 0)))
	return first, store.OrMissing(err, nil)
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
	e, err := s.See(ctx, s.DB, scope, in.Read, in.EntityID)
	if err != nil {
		return out, err
	}
	query := edgeQuery{scope: scope, rank: in.MinTier.Rank(), direction: in.Direction}
	if snapshot.NormalType(in.Type) != "" {
		query.typeKey = s.RelationshipKey(e.Library, in.Type)
	}
	edges, err := s.edges(ctx, s.DB, query, e.ID, e.Since, after, in.Size()+1)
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
		out.Entity = start.entity()
		edges, reached, err := s.walk(ctx, q, edgeQuery{scope: scope, rank: in.MinTier.Rank()}, start, depth, limit, &out.Truncated)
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
		since int64
		depth int
	}
	met, size := map[string]bool{start.ID: true}, 0
	for queue := []node{{start.ID, start.Since, 0}}; len(queue) > 0 && queue[0].depth < depth; queue = queue[1:] {
		from := queue[0]
		around, err := s.edges(ctx, q, query, from.id, from.since, edgePlace{}, limit+1)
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
			if !met[e.at.Other] {
				met[e.at.Other], reached, queue = true, append(reached, e.snapshot), append(queue, node{e.at.Other, e.since, from.depth + 1})
			}
		}
	}
	return edges, reached, nil
}

// RelationshipBody is the body of a row of relationships.
type RelationshipBody struct {
	Type     string          `json:"relationship_type"`
	Metadata snapshot.Fields `json:"metadata,omitempty"`
	Imported jsontext.Value  `json:"imported,omitzero"`
}

// RelationshipKey is what a link is found by: its blinded type.
func (s *Service) RelationshipKey(library, relationshipType string) []byte {
	return s.Blind("relationship type", library, snapshot.NormalType(relationshipType))
}
