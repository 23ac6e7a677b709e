package federation

import (
	"cmp"
	"reflect"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/memory"
)

// neighborhoodRows is what retrieve_graph_neighborhood returns without a limit.
const neighborhoodRows = 200

// Query points at the parts of a read's input that federation sets or checks. Limit and Cursor may be nil.
type Query struct {
	Read       *memory.Read
	EntityType string
	Limit      *int
	Cursor     *string
}

// Read describes one read tool.
type Read[In, Out any] struct {
	Tool  string
	Query func(*In) Query
	// list is nil for a result that is one thing.
	list lister[In, Out]
	// spans is true for rows that any source may have. The others are about one id, which one source has.
	spans bool
}

// The read tools that take a source.
var (
	Search = Read[memory.SearchInput, memory.Results]{
		Tool: "search", spans: true,
		Query: func(in *memory.SearchInput) Query { return Query{&in.Read, in.EntityType, &in.Limit, &in.Cursor} },
		list: rows[memory.SearchInput, memory.Results, memory.Result]{
			of:      func(out *memory.Results) (*[]memory.Result, *string) { return &out.Results, &out.NextCursor },
			compare: func(_ *memory.SearchInput, a, b *memory.Result) int { return cmp.Compare(b.Score, a.Score) },
		},
	}
	Entities = Read[memory.EntitiesInput, memory.Entities]{
		Tool: "retrieve_entities", spans: true,
		Query: func(in *memory.EntitiesInput) Query { return Query{&in.Read, in.EntityType, &in.Limit, &in.Cursor} },
		list: rows[memory.EntitiesInput, memory.Entities, memory.Entity]{
			of: func(out *memory.Entities) (*[]memory.Entity, *string) { return &out.Entities, &out.NextCursor },
			compare: func(in *memory.EntitiesInput, a, b *memory.Entity) int {
				if in.Search != "" {
					return 0 // ranked, but without a score: the sources take turns
				}
				return b.UpdatedAt.Compare(a.UpdatedAt)
			},
		},
	}
	Timeline = Read[memory.TimelineInput, memory.Timeline]{
		Tool: "list_timeline_events", spans: true,
		Query: func(in *memory.TimelineInput) Query { return Query{&in.Read, in.EntityType, &in.Limit, &in.Cursor} },
		list: rows[memory.TimelineInput, memory.Timeline, memory.Event]{
			of:      func(out *memory.Timeline) (*[]memory.Event, *string) { return &out.Events, &out.NextCursor },
			compare: func(_ *memory.TimelineInput, a, b *memory.Event) int { return a.OccursAt.Compare(b.OccursAt) },
		},
	}
	Observations = Read[memory.ObservationsInput, memory.Observations]{
		Tool:  "list_observations",
		Query: func(in *memory.ObservationsInput) Query { return Query{&in.Read, "", &in.Limit, &in.Cursor} },
		list: rows[memory.ObservationsInput, memory.Observations, memory.Observation]{
			of: func(out *memory.Observations) (*[]memory.Observation, *string) {
				return &out.Observations, &out.NextCursor
			},
		},
	}
	Relationships = Read[memory.RelationshipsInput, memory.Relationships]{
		Tool:  "list_relationships",
		Query: func(in *memory.RelationshipsInput) Query { return Query{&in.Read, "", &in.Limit, &in.Cursor} },
		list: rows[memory.RelationshipsInput, memory.Relationships, memory.Relationship]{
			of: func(out *memory.Relationships) (*[]memory.Relationship, *string) {
				return &out.Relationships, &out.NextCursor
			},
		},
	}
	Items = Read[memory.ItemsInput, memory.Items]{
		Tool: "list_items", spans: true,
		Query: func(in *memory.ItemsInput) Query { return Query{&in.Read, "", &in.Limit, &in.Cursor} },
		list: rows[memory.ItemsInput, memory.Items, memory.Item]{
			of: func(out *memory.Items) (*[]memory.Item, *string) { return &out.Items, &out.NextCursor },
			compare: func(_ *memory.ItemsInput, a, b *memory.Item) int {
				return b.Attribution.AttributedAt.Compare(a.Attribution.AttributedAt)
			},
		},
	}
	Chunk = Read[memory.ChunkInput, memory.Chunk]{
		Tool: "get_chunk", Query: func(in *memory.ChunkInput) Query { return Query{Read: &in.Read} },
	}
	Snapshot = Read[memory.SnapshotInput, memory.Snapshot]{
		Tool: "retrieve_entity_snapshot", Query: func(in *memory.SnapshotInput) Query { return Query{Read: &in.Read} },
	}
	Provenance = Read[memory.ProvenanceInput, memory.Provenance]{
		Tool: "retrieve_field_provenance", Query: func(in *memory.ProvenanceInput) Query { return Query{Read: &in.Read} },
	}
	Neighborhood = Read[memory.NeighborhoodInput, memory.Neighborhood]{
		Tool: "retrieve_graph_neighborhood", Query: func(in *memory.NeighborhoodInput) Query { return Query{Read: &in.Read, Limit: &in.Limit} },
	}
)

// tag sets the _source of every row in a result. With a peer's host, it also marks every
// attribution as that peer's word, drops the peer's notices, and reports whether each row has
// an attribution. It walks the type, so that a field that is added later is not missed.
func tag(result any, source, host string) (whole bool) {
	whole = true
	var walk func(reflect.Value)
	walk = func(v reflect.Value) {
		switch v.Kind() {
		case reflect.Pointer:
			walk(v.Elem())
		case reflect.Slice:
			if v.Type().Elem().Kind() == reflect.Struct {
				for i := range v.Len() {
					walk(v.Index(i))
				}
			}
		case reflect.Struct:
			switch part := v.Addr().Interface().(type) {
			case *memory.Origin:
				part.SetSource(source)
			case *attribution.Stamped:
				part.AssertedBy, whole = host, whole && part.Tier != ""
			case *memory.Noted:
				if host != "" {
					part.Notices = nil
				}
			default:
				for field, value := range v.Fields() {
					if field.IsExported() {
						walk(value)
					}
				}
			}
		}
	}
	walk(reflect.ValueOf(result))
	return whole
}
