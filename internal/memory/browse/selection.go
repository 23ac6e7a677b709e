package browse

import (
	"context"
	"encoding/json/jsontext"
	"maps"
	"math"
	"slices"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/moment"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/find"
	"github.com/colophon-mcp/colophon/internal/memory/search"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// A Question is what a read asks of entities.
type Question struct {
	EntityType   string
	Where        Where
	Since, Until moment.Moment
	core.Read
}

// A Selection is the entities that answer a question, as one reader sees them.
type Selection struct {
	Scope      iam.Scope
	Rank       int
	EntityType string

	conditions []condition
	changed    span
}

// span is the first and the last microsecond of a stretch of time.
type span struct{ from, to int64 }

var always = span{math.MinInt64, math.MaxInt64}

func spanOf(since, until moment.Moment) (span, error) {
	s := always
	if !since.IsZero() {
		s.from = since.First().UnixMicro()
	}
	if !until.IsZero() {
		s.to = until.Last().UnixMicro()
	}
	if s.from > s.to {
		return s, errBackwards
	}
	return s, nil
}

// Select checks a question.
func Select(scope iam.Scope, q Question) (sel Selection, err error) {
	if err := q.CheckSource(); err != nil {
		return sel, err
	}
	sel = Selection{Scope: scope, Rank: q.MinTier.Rank(), EntityType: snapshot.NormalType(q.EntityType)}
	// The type is no field, but it is written among them when an entity is stored.
	if named := snapshot.NormalType(snapshot.ScalarText(q.Where["entity_type"])); named != "" && (sel.EntityType == "" || sel.EntityType == named) {
		sel.EntityType, q.Where = named, maps.Clone(q.Where)
		delete(q.Where, "entity_type")
	}
	if sel.conditions, err = q.Where.conditions(); err != nil {
		return sel, err
	}
	sel.changed, err = spanOf(q.Since, q.Until)
	return sel, err
}

// AsksFields reports whether there is a where, which no document can meet.
func (sel Selection) AsksFields() bool { return len(sel.conditions) > 0 }

// Covers reports whether a time of change, in microseconds, is within since and until.
func (sel Selection) Covers(at int64) bool { return sel.changed.from <= at && at <= sel.changed.to }

// Admits reports whether an entity, which the reader may see, is among those selected.
func (sel Selection) Admits(e entities.Seen) bool {
	if !e.Live() || sel.EntityType != "" && sel.EntityType != e.EntityType || !sel.Covers(e.Updated.UnixMicro()) {
		return false
	}
	return !slices.ContainsFunc(sel.conditions, func(c condition) bool { return !c.holds(e.Cells) })
}

// And returns the selection with one more field that must have one of some values.
func (sel Selection) And(field string, values ...jsontext.Value) Selection {
	sel.conditions = append(slices.Clone(sel.conditions), condition{field: field, oneOf: values})
	return sel
}

// Each calls fn for the selected entities, the last changed first, until it returns false.
// It reads about as many at once as are expected. q must be one snapshot of the database.
func (s *Service) Each(ctx context.Context, q store.Querier, sel Selection, expected int, fn func(entities.Seen) bool) error {
	p, err := s.plan(ctx, q, sel)
	if err != nil {
		return err
	}
	return s.walk(ctx, q, p, start(p.favoursID()), expected, func(e entities.Seen, _ place) bool { return fn(e) })
}

// walk confirms the candidates that follow a place.
func (s *Service) walk(ctx context.Context, q store.Querier, p plan, after place, batch int, fn func(entities.Seen, place) bool) error {
	for goOn := true; ; batch = core.BatchSize {
		places, err := p.next(ctx, q, after, batch)
		if err != nil {
			return err
		}
		ids := make([]string, len(places))
		for i, at := range places {
			ids[i], after = at.ID, at
		}
		err = s.Entities.EachSnapshot(ctx, q, ids, func(i int, e entities.Seen) bool {
			goOn = !p.Admits(e) || fn(e, places[i])
			return goOn
		})
		if err != nil || !goOn || len(places) < batch {
			return err
		}
	}
}

// EachHit gives use the hits of a search, a page after another, until it takes fewer than it was given.
// It returns the cursor of the first hit that was not taken. The hits have yet to be tested by [Selection.Admits].
func (s *Service) EachHit(ctx context.Context, sel Selection, query search.Query, filter find.Filter, paging page.Request,
	use func(q store.Querier, hits []search.Hit) (used int, err error),
) (next string, err error) {
	const growth, mostAtOnce = 4, 2000
	query.Scope, query.Rank, filter.EntityType = sel.Scope, sel.Rank, sel.EntityType
	if sel.AsksFields() {
		query.Kind = entities.SearchKind
		p, err := s.plan(ctx, s.DB, sel)
		if err != nil {
			return "", err
		}
		if query.Owners = p.owners(); query.Owners != nil && len(query.Owners) == 0 {
			return "", nil
		}
	}
	for {
		var stopped bool
		next, err = find.Page(ctx, s.Base, query, filter, paging, func(q store.Querier, hits []search.Hit) (int, error) {
			used, err := use(q, hits)
			stopped = used < len(hits)
			return used, err
		})
		if err != nil || stopped || next == "" {
			return next, err
		}
		paging = page.Request{Cursor: next, Limit: min(growth*paging.Size(), mostAtOnce)}
	}
}
