package browse

import (
	"context"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/moment"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/find"
	"github.com/colophon-mcp/colophon/internal/memory/search"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

var errBackwards = fault.Invalid("since is after until")

// Input is the input of retrieve_entities.
type Input struct {
	entities.EntitiesInput
	Where Where         `json:"where,omitempty" jsonschema:"Exact: {field: value}, or {field: {gte, lte, contains, in, ne}}."`
	Since moment.Moment `json:"since,omitzero" jsonschema:"Last changed from this date or time."`
	Until moment.Moment `json:"until,omitzero"`
	Sort  string        `json:"sort,omitzero" jsonschema:"A field, or -field for the highest first."`
}

// Question is what the input asks of entities.
func (in Input) Question() Question {
	return Question{EntityType: in.EntityType, Where: in.Where, Since: in.Since, Until: in.Until, Read: in.Read}
}

func (in Input) searches() bool { return in.Search != "" || in.Writer != "" }

// List lists entities: in the order asked for, or with a search the best first, or else the last changed first.
func (s *Service) List(ctx context.Context, scope iam.Scope, in Input) (out entities.Entities, err error) {
	sel, err := Select(scope, in.Question())
	if err != nil {
		return out, err
	}
	order, err := ReadOrder(in.Sort)
	if err != nil {
		return out, err
	}
	in.Search, in.EntityType = strings.TrimSpace(in.Search), sel.EntityType
	switch {
	case order == Order{updatedAt, true} && !in.searches():
		return s.listed(ctx, sel, in.Request, true)
	case order.field != "":
		return s.sorted(ctx, sel, in, order)
	case !sel.AsksFields() && sel.changed == always:
		return s.Entities.Entities(ctx, scope, in.EntitiesInput)
	case in.searches():
		return s.ranked(ctx, sel, in)
	}
	return s.listed(ctx, sel, in.Request, false)
}

// A pageOfEntities fills up to its size, or until it holds core.PageBytes.
type pageOfEntities struct {
	rows        []entities.Entity
	size, bytes int
}

// add reports whether there was room.
func (p *pageOfEntities) add(e entities.Seen) bool {
	p.bytes += snapshot.Views{e.View}.Extent().Bytes
	if len(p.rows) == p.size || len(p.rows) > 0 && p.bytes > core.PageBytes {
		return false
	}
	p.rows = append(p.rows, e.Entity())
	return true
}

func (s *Service) listed(ctx context.Context, sel Selection, paging page.Request, byTime bool) (out entities.Entities, err error) {
	found := pageOfEntities{size: paging.Size()}
	err = s.DB.View(ctx, func(q store.Querier) error {
		p, err := s.plan(ctx, q, sel)
		if err != nil {
			return err
		}
		last, err := page.After(paging, start(!byTime && p.favoursID()))
		if err != nil || last.ID == "" && paging.Cursor != "" {
			return core.ErrCursor
		}
		return s.walk(ctx, q, p, last, found.size+1, func(e entities.Seen, at place) bool {
			if !found.add(e) {
				out.NextCursor = page.Cursor(last)
			}
			last = at
			return out.NextCursor == ""
		})
	})
	out.Entities = found.rows
	return out, err
}

// eachFound calls fn for the selected entities that a search finds, the best first, and returns the cursor of the one that it refused.
func (s *Service) eachFound(ctx context.Context, sel Selection, in Input, paging page.Request, fn func(entities.Seen) bool) (string, error) {
	query := search.Query{Text: in.Search, Kind: entities.SearchKind}
	return s.EachHit(ctx, sel, query, in.Filter, paging, func(q store.Querier, hits []search.Hit) (int, error) {
		used := len(hits)
		err := s.Entities.EachSnapshot(ctx, q, find.HitIDs(hits), func(i int, e entities.Seen) bool {
			if sel.Admits(e) && !fn(e) {
				used = i
			}
			return used == len(hits)
		})
		return used, err
	})
}

func (s *Service) ranked(ctx context.Context, sel Selection, in Input) (out entities.Entities, err error) {
	found := pageOfEntities{size: in.Size()}
	out.NextCursor, err = s.eachFound(ctx, sel, in, page.Request{Cursor: in.Cursor, Limit: found.size + 1}, found.add)
	out.Entities = found.rows
	return out, err
}

// sorted opens every selected entity, as the database cannot order sealed values, and keeps the places of one page.
func (s *Service) sorted(ctx context.Context, sel Selection, in Input, order Order) (out entities.Entities, err error) {
	after, err := page.After(in.Request, rung{})
	if err != nil || after.Snapshot == "" && in.Cursor != "" {
		return out, core.ErrCursor
	}
	var best []rung
	keep := in.Size() + 1
	trim := func() {
		slices.SortFunc(best, order.compareRungs)
		best = best[:min(len(best), keep)]
	}
	consider := func(e entities.Seen) bool {
		if r := (rung{order.valueOf(e.Entity()), entities.SnapshotID(e.ID, e.Low)}); in.Cursor == "" || order.compareRungs(r, after) > 0 {
			best = append(best, r)
		}
		if len(best) == 2*keep {
			trim()
		}
		return true
	}
	if in.searches() {
		if _, err := s.eachFound(ctx, sel, in, page.Request{Limit: core.BatchSize}, consider); err != nil {
			return out, err
		}
	}
	err = s.DB.View(ctx, func(q store.Querier) error {
		if !in.searches() {
			if err := s.Each(ctx, q, sel, core.BatchSize, consider); err != nil {
				return err
			}
		}
		trim()
		out, err = s.pageOf(ctx, q, sel, best, in.Size())
		return err
	})
	if in.Cursor == "" && len(best) > 0 && best[0].Value.Kind == absent {
		out.Note(core.Notice{Code: "unknown_field", Message: "None of these has the field " + fault.Quote(order.field) + ", so they are not sorted."})
	}
	return out, err
}

func (s *Service) pageOf(ctx context.Context, q store.Querier, sel Selection, rungs []rung, size int) (out entities.Entities, err error) {
	ids := make([]string, len(rungs))
	for i, r := range rungs {
		ids[i] = r.Snapshot
	}
	found := pageOfEntities{size: size}
	err = s.Entities.EachSnapshot(ctx, q, ids, func(i int, e entities.Seen) bool {
		if i == size || sel.Admits(e) && !found.add(e) {
			out.NextCursor = page.Cursor(rungs[i-1])
		}
		return out.NextCursor == ""
	})
	out.Entities = found.rows
	return out, err
}
