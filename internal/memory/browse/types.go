package browse

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
)

const (
	// sampled is how many of a type's entities, the last changed, give its fields.
	sampled = 200
	// mostFields is how many fields are named for one type.
	mostFields = 50
)

// TypesInput is the input of list_entity_types.
type TypesInput struct {
	page.Request
	core.Read
}

// Type is one type of entity.
type Type struct {
	EntityType string   `json:"entity_type"`
	Count      int      `json:"count"`
	Fields     []string `json:"fields" jsonschema:"Those of its 200 last changed entities, the most used first."`
	MoreFields int      `json:"more_fields,omitzero" jsonschema:"How many rarer fields are left out."`
	core.Origin
}

// Compare puts the commonest type first.
func (t Type) Compare(other Type) int {
	return cmp.Or(cmp.Compare(other.Count, t.Count), strings.Compare(t.EntityType, other.EntityType))
}

// Types is the result of list_entity_types.
type Types struct {
	Types      []Type `json:"types"`
	NextCursor string `json:"next_cursor,omitzero"`
	core.Noted
}

// Types lists the types of the entities that a reader sees, the commonest first.
func (s *Service) Types(ctx context.Context, scope iam.Scope, in TypesInput) (out Types, err error) {
	sel, err := Select(scope, Question{Read: in.Read})
	if err != nil {
		return out, err
	}
	offset, err := page.After(in.Request, 0)
	if err != nil || offset < 0 {
		return out, core.ErrCursor
	}
	err = s.DB.View(ctx, func(q store.Querier) error {
		all, err := countTypes(ctx, q, sel)
		if err != nil {
			return err
		}
		if out.Types = all[min(offset, len(all)):]; len(out.Types) > in.Size() {
			out.Types, out.NextCursor = out.Types[:in.Size()], page.Cursor(offset+in.Size())
		}
		for i := range out.Types {
			t := &out.Types[i]
			sel.EntityType = t.EntityType
			uses := map[string]int{}
			if err := s.eachRecent(ctx, q, sel, sampled, func(e entities.Seen) { countFields(uses, e) }); err != nil {
				return err
			}
			t.Fields, t.MoreFields = commonest(uses, mostFields), max(len(uses)-mostFields, 0)
		}
		return nil
	})
	return out, err
}

func countTypes(ctx context.Context, q store.Querier, sel Selection) ([]Type, error) {
	counts := map[string]int{}
	for _, lib := range sel.Scope.Libraries() {
		// An id ends with its low. Reading it there keeps the count within the index.
		err := store.Each(ctx, q, func(row store.Scanner) error {
			var t Type
			err := row.Scan(&t.EntityType, &t.Count)
			if sel.Scope.Reads(lib.UID, t.EntityType) {
				counts[t.EntityType] += t.Count
			}
			return err
		}, `SELECT entity_type, COUNT(*) FROM snapshots WHERE library_id = ? AND NOT deleted AND high + 0 >= ? AND substr(id, length(id)) <= ? GROUP BY entity_type`,
			lib.UID, sel.Rank, strconv.Itoa(sel.Rank))
		if err != nil {
			return nil, err
		}
	}
	var types []Type
	for _, name := range commonest(counts, len(counts)) {
		types = append(types, Type{EntityType: name, Count: counts[name]})
	}
	return types, nil
}

// eachRecent calls fn for the last changed entities of the selection's type, whatever else it asks.
func (s *Service) eachRecent(ctx context.Context, q store.Querier, sel Selection, most int, fn func(entities.Seen)) error {
	sel.conditions, sel.changed = nil, always
	return s.Each(ctx, q, sel, most, func(e entities.Seen) bool {
		fn(e)
		most--
		return most > 0
	})
}

func countFields(uses map[string]int, e entities.Seen) {
	for field, cell := range e.Cells {
		if cell.IsList() || len(cell.List()) > 0 {
			uses[field]++
		}
	}
}

// commonest lists the names with the highest counts.
func commonest(counts map[string]int, most int) []string {
	names := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(cmp.Compare(counts[b], counts[a]), strings.Compare(a, b)) })
	return names[:min(len(names), most)]
}
