package federation

import (
	"cmp"
	"reflect"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/memory/browse"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/documents"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/find"
	"github.com/colophon-mcp/colophon/internal/memory/recall"
)

// neighborhoodRows is what retrieve_graph_neighborhood returns without a limit.
const neighborhoodRows = 200

// Query points at the parts of a read's input that federation sets or checks. Limit and Cursor may be nil.
type Query struct {
	Read       *core.Read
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
	Search = Read[find.SearchInput, find.Results]{
		Tool: "search", spans: true,
		Query: func(in *find.SearchInput) Query { return Query{&in.Read, in.EntityType, &in.Limit, &in.Cursor} },
		list: rows[find.SearchInput, find.Results, find.Result]{
			of:      func(out *find.Results) (*[]find.Result, *string) { return &out.Results, &out.NextCursor },
			compare: func(_ *find.SearchInput, a, b *find.Result) int { return cmp.Compare(b.Score, a.Score) },
		},
	}
	Recall = Read[recall.Input, recall.Output]{
		Tool: "recall", spans: true, list: recalled{},
		Query: func(in *recall.Input) Query { return Query{&in.Read, in.EntityType, &in.Limit, new(string)} },
	}
	Entities = Read[browse.Input, entities.Entities]{
		Tool: "retrieve_entities", spans: true,
		Query: func(in *browse.Input) Query { return Query{&in.Read, in.EntityType, &in.Limit, &in.Cursor} },
		list: rows[browse.Input, entities.Entities, entities.Entity]{
			of:      func(out *entities.Entities) (*[]entities.Entity, *string) { return &out.Entities, &out.NextCursor },
			compare: (*browse.Input).Compare,
		},
	}
	Types = Read[browse.TypesInput, browse.Types]{
		Tool: "list_entity_types", spans: true,
		Query: func(in *browse.TypesInput) Query { return Query{&in.Read, "", &in.Limit, &in.Cursor} },
		list: rows[browse.TypesInput, browse.Types, browse.Type]{
			of:      func(out *browse.Types) (*[]browse.Type, *string) { return &out.Types, &out.NextCursor },
			compare: func(_ *browse.TypesInput, a, b *browse.Type) int { return a.Compare(*b) },
		},
	}
	Changes = Read[browse.ChangesInput, browse.Changes]{
		Tool: "list_changes", spans: true,
		Query: func(in *browse.ChangesInput) Query { return Query{&in.Read, "", &in.Limit, &in.Cursor} },
		list: rows[browse.ChangesInput, browse.Changes, browse.Change]{
			of:      func(out *browse.Changes) (*[]browse.Change, *string) { return &out.Changes, &out.NextCursor },
			compare: func(_ *browse.ChangesInput, a, b *browse.Change) int { return b.At.Compare(a.At) },
		},
	}
	Timeline = Read[entities.TimelineInput, entities.Timeline]{
		Tool: "list_timeline_events", spans: true,
		Query: func(in *entities.TimelineInput) Query { return Query{&in.Read, in.EntityType, &in.Limit, &in.Cursor} },
		list: rows[entities.TimelineInput, entities.Timeline, entities.Event]{
			of:      func(out *entities.Timeline) (*[]entities.Event, *string) { return &out.Events, &out.NextCursor },
			compare: func(_ *entities.TimelineInput, a, b *entities.Event) int { return a.OccursAt.Compare(b.OccursAt) },
		},
	}
	Observations = Read[entities.ObservationsInput, entities.Observations]{
		Tool:  "list_observations",
		Query: func(in *entities.ObservationsInput) Query { return Query{&in.Read, "", &in.Limit, &in.Cursor} },
		list: rows[entities.ObservationsInput, entities.Observations, entities.Observation]{
			of: func(out *entities.Observations) (*[]entities.Observation, *string) {
				return &out.Observations, &out.NextCursor
			},
		},
	}
	Relationships = Read[entities.RelationshipsInput, entities.Relationships]{
		Tool:  "list_relationships",
		Query: func(in *entities.RelationshipsInput) Query { return Query{&in.Read, "", &in.Limit, &in.Cursor} },
		list: rows[entities.RelationshipsInput, entities.Relationships, entities.Relationship]{
			of: func(out *entities.Relationships) (*[]entities.Relationship, *string) {
				return &out.Relationships, &out.NextCursor
			},
		},
	}
	Items = Read[documents.ItemsInput, documents.Items]{
		Tool: "list_items", spans: true,
		Query: func(in *documents.ItemsInput) Query { return Query{&in.Read, "", &in.Limit, &in.Cursor} },
		list: rows[documents.ItemsInput, documents.Items, documents.Item]{
			of: func(out *documents.Items) (*[]documents.Item, *string) { return &out.Items, &out.NextCursor },
			compare: func(_ *documents.ItemsInput, a, b *documents.Item) int {
				return b.Attribution.AttributedAt.Compare(a.Attribution.AttributedAt)
			},
		},
	}
	Chunk = Read[documents.ChunkInput, documents.Chunk]{
		Tool: "get_chunk", Query: func(in *documents.ChunkInput) Query { return Query{Read: &in.Read} },
	}
	Document = Read[documents.ReadInput, documents.Page]{
		Tool: "get_document", Query: func(in *documents.ReadInput) Query { return Query{Read: &in.Read} },
	}
	Snapshot = Read[entities.SnapshotInput, entities.Snapshot]{
		Tool: "retrieve_entity_snapshot", Query: func(in *entities.SnapshotInput) Query { return Query{Read: &in.Read} },
	}
	Provenance = Read[entities.ProvenanceInput, entities.Provenance]{
		Tool: "retrieve_field_provenance", Query: func(in *entities.ProvenanceInput) Query { return Query{Read: &in.Read} },
	}
	Neighborhood = Read[entities.NeighborhoodInput, entities.Neighborhood]{
		Tool: "retrieve_graph_neighborhood", Query: func(in *entities.NeighborhoodInput) Query { return Query{Read: &in.Read, Limit: &in.Limit} },
	}
)

// recalled is the lister of recall, which has no pages. Its caller holds the merged reply to the budget.
type recalled struct{}

func (recalled) fits(out *recall.Output, _ int) bool { return out.Whole() }

func (recalled) merge(_ *recall.Input, parts []part[recall.Output], _ int) recall.Output {
	replies := make([]recall.Output, len(parts))
	for i, p := range parts {
		replies[i] = p.out
	}
	return recall.Merge(replies)
}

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
			case *core.Origin:
				part.SetSource(source)
			case *attribution.Stamped:
				part.AssertedBy, whole = host, whole && part.Tier != ""
			case *recall.Writer:
				part.AssertedBy = host
			case *core.Noted:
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
