package entities

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/moment"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/find"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// Event is a date field of an entity's snapshot. Its Author wrote the date.
type Event struct {
	EventID       string    `json:"event_id"`
	OccursAt      time.Time `json:"occurs_at" jsonschema:"The value in UTC."`
	Field         string    `json:"field"`
	Value         string    `json:"value" jsonschema:"The date as it was written."`
	EntityID      string    `json:"entity_id"`
	EntityType    string    `json:"entity_type"`
	EntityName    string    `json:"entity_name,omitzero"`
	Library       string    `json:"library"`
	ObservationID string    `json:"observation_id"`
	ledger.Author
	core.Origin
}

// TimelineInput is the input of list_timeline_events.
type TimelineInput struct {
	StartDate  moment.Moment `json:"start_date,omitzero" jsonschema:"A date or time."`
	EndDate    moment.Moment `json:"end_date,omitzero" jsonschema:"A date includes its whole day."`
	EntityType string        `json:"entity_type,omitzero"`
	EntityID   string        `json:"entity_id,omitzero"`
	page.Request
	core.Read
}

// Timeline is the result of list_timeline_events.
type Timeline struct {
	Events     []Event `json:"events"`
	NextCursor string  `json:"next_cursor,omitzero"`
	core.Noted
}

// instantsOf returns microseconds between which lies every time that is written with a date from one day to another, in any zone.
func instantsOf(firstDay, lastDay int64) (from, to int64) {
	const day, widestOffset = int64(moment.Day / time.Microsecond), int64(25 * time.Hour / time.Microsecond)
	return firstDay*day - widestOffset, (lastDay+1)*day + widestOffset
}

// listing selects the events after a place that are within the input's dates, by the rule of [moment.Moment.Compare].
func (in TimelineInput) listing(after place) listing {
	l := listing{columns: "occurs_at, id, entity_id, low, observation_id", table: "timeline_events", order: "occurs_at, id"}
	within := func(bound moment.Moment, is string) {
		if bound.Bare {
			l.where, l.args = l.where+` AND day `+is+` ?`, append(l.args, bound.Day())
		} else {
			l.where += ` AND CASE WHEN whole_day THEN day ` + is + ` ? ELSE occurs_at ` + is + ` ? END`
			l.args = append(l.args, bound.Day(), bound.Time.UnixMicro())
		}
	}
	// The index has only the instants, so those bound the stretch that is read.
	from, to := instantsOf(in.StartDate.Day(), in.EndDate.Day())
	if !in.StartDate.IsZero() && after.At < from {
		after = place{At: from}
	}
	if in.EndDate.IsZero() {
		to = math.MaxInt64
	}
	l.where, l.args = `(occurs_at, id) > (?, ?) AND occurs_at <= ?`, []any{after.At, after.ID, to}
	if !in.StartDate.IsZero() {
		within(in.StartDate, ">=")
	}
	if !in.EndDate.IsZero() {
		within(in.EndDate, "<=")
	}
	return l
}

type eventPlace struct {
	place
	snapshot, observation string
}

// Timeline lists the dates in a span, earliest first.
func (s *Service) Timeline(ctx context.Context, scope iam.Scope, in TimelineInput) (out Timeline, err error) {
	if !in.StartDate.IsZero() && !in.EndDate.IsZero() && in.StartDate.Compare(in.EndDate) > 0 {
		return out, fault.Invalid("start_date is after end_date")
	}
	after, err := page.After(in.Request, place{At: math.MinInt64})
	if err != nil {
		return out, err
	}
	err = s.DB.View(ctx, func(q store.Querier) error {
		places, err := s.eventPlaces(ctx, q, scope, in, in.listing(after))
		if err != nil {
			return err
		}
		slices.SortFunc(places, func(a, b eventPlace) int { return a.compare(b.place) })
		places, out.NextCursor = page.Cut(in.Request, places, func(p eventPlace) place { return p.place })
		out.Events, err = s.events(ctx, q, places)
		return err
	})
	return out, err
}

func (s *Service) eventPlaces(ctx context.Context, q store.Querier, scope iam.Scope, in TimelineInput, list listing) ([]eventPlace, error) {
	scan := func(row store.Scanner) (p eventPlace, err error) {
		var low int
		err = row.Scan(&p.At, &p.ID, &p.snapshot, &low, &p.observation)
		p.snapshot = SnapshotID(p.snapshot, low)
		return p, err
	}
	entityType := snapshot.NormalType(in.EntityType)
	if err := in.CheckSource(); err != nil {
		return nil, err
	}
	if in.EntityID == "" {
		return listRows(ctx, q, scope, list, entityType, in.MinTier.Rank(), in.Size()+1, scan)
	}
	e, err := s.See(ctx, q, scope, in.Read, in.EntityID)
	if err != nil || entityType != "" && entityType != e.EntityType {
		return nil, err
	}
	return store.All(ctx, q, scan, `SELECT `+list.columns+` FROM timeline_events WHERE `+list.where+` AND entity_id = ? AND low = ?`, append(list.args, e.ID, e.Low)...)
}

// events reads each event's field from its snapshot, and its writer from its observation.
func (s *Service) events(ctx context.Context, q store.Querier, places []eventPlace) ([]Event, error) {
	events, byID := make([]Event, len(places)), map[string]*Event{}
	var snapshots, observations []string
	for i, p := range places {
		events[i] = Event{EventID: p.ID, OccursAt: time.UnixMicro(p.At).UTC(), ObservationID: p.observation}
		byID[p.ID], snapshots, observations = &events[i], append(snapshots, p.snapshot), append(observations, p.observation)
	}
	authors, err := Authors(ctx, q, observations)
	if err != nil {
		return nil, err
	}
	slices.Sort(snapshots)
	return events, s.EachSnapshot(ctx, q, slices.Compact(snapshots), func(_ int, e Seen) bool {
		name := text.Snippet(e.Name(), nil, find.SnippetRunes)
		for _, date := range e.Events() {
			if event := byID[date.ID]; event != nil {
				event.Field, event.Value, event.Author = date.Field, snapshot.ScalarText(date.Value), authors[date.Observation]
				event.EntityID, event.EntityType, event.EntityName, event.Library = e.ID, e.EntityType, name, e.Library
			}
		}
		return true
	})
}

// Authors returns who wrote each of some observations. The caller checks the scope.
func Authors(ctx context.Context, q store.Querier, observations []string) (map[string]ledger.Author, error) {
	authors := map[string]ledger.Author{}
	for some := range slices.Chunk(slices.Compact(slices.Sorted(slices.Values(observations))), core.BatchSize) {
		list, args := store.In(some)
		err := store.Each(ctx, q, func(row store.Scanner) error {
			var id string
			var author ledger.Author
			err := row.Scan(author.Fields(&id)...)
			authors[id] = author
			return err
		}, `SELECT o.id, `+ledger.AuthorColumns+` FROM observations o`+ledger.JoinEntry("o")+`WHERE o.id IN `+list, args...)
		if err != nil {
			return nil, err
		}
	}
	return authors, nil
}

// DatedAround lists the snapshots that have the dates nearest to a day: up to limit
// of those before it, and as many from it on, which are at most some days ahead.
func DatedAround(ctx context.Context, q store.Querier, scope iam.Scope, entityType string, rank int, day, daysAhead int64, limit int) (ids []string, err error) {
	from, to := instantsOf(day, day+daysAhead)
	_, endOfEve := instantsOf(day, day-1)
	for _, l := range []listing{
		{where: `occurs_at BETWEEN ? AND ? AND day >= ?`, args: []any{from, to, day}, order: "occurs_at, id"},
		{where: `occurs_at <= ? AND day < ?`, args: []any{endOfEve, day}, order: "occurs_at DESC, id DESC"},
	} {
		l.columns, l.table = `entity_id || '.' || low`, "timeline_events"
		some, err := listRows(ctx, q, scope, l, entityType, rank, limit, store.Value[string])
		if err != nil {
			return nil, err
		}
		ids = append(ids, some...)
	}
	slices.Sort(ids)
	return slices.Compact(ids), nil
}
