package entities

import (
	"context"
	"math"
	"slices"
	"strings"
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
	StartDate  string `json:"start_date,omitzero" jsonschema:"The first date or time to include, such as 2030-01-31."`
	EndDate    string `json:"end_date,omitzero" jsonschema:"The last date or time to include. A date includes its whole day, in UTC."`
	EntityType string `json:"entity_type,omitzero" jsonschema:"Only entities of this type."`
	EntityID   string `json:"entity_id,omitzero" jsonschema:"Only this entity."`
	page.Request
	core.Read
}

// Timeline is the result of list_timeline_events.
type Timeline struct {
	Events     []Event `json:"events"`
	NextCursor string  `json:"next_cursor,omitzero"`
	core.Noted
}

// span returns the first and the last microsecond that the input asks for.
func (in TimelineInput) span() (from, to int64, err error) {
	read := func(name, value string, open int64, wholeDay time.Duration) int64 {
		m, ok := moment.Parse(value)
		t := m.First()
		switch value = strings.TrimSpace(value); {
		case value == "":
			return open
		case !ok:
			err = fault.Invalid("%s: must be a date such as 2030-01-31, or a time such as 2030-01-31T17:00:00Z", name)
		case len(value) == len(time.DateOnly):
			t = t.Add(wholeDay)
		}
		return t.UnixMicro()
	}
	from, to = read("start_date", in.StartDate, math.MinInt64, 0), read("end_date", in.EndDate, math.MaxInt64, 24*time.Hour-time.Microsecond)
	if err == nil && from > to {
		err = fault.Invalid("start_date is after end_date")
	}
	return from, to, err
}

type eventPlace struct {
	place
	snapshot, observation string
}

// Timeline lists the dates in a span, earliest first.
func (s *Service) Timeline(ctx context.Context, scope iam.Scope, in TimelineInput) (out Timeline, err error) {
	from, to, err := in.span()
	if err != nil {
		return out, err
	}
	after, err := page.After(in.Request, place{At: from})
	if err != nil {
		return out, err
	}
	if after.At < from {
		after = place{At: from}
	}
	list := listing{
		columns: "occurs_at, id, entity_id, low, observation_id", table: "timeline_events", order: "occurs_at, id",
		where: `(occurs_at, id) > (?, ?) AND occurs_at <= ?`, args: []any{after.At, after.ID, to},
	}
	err = s.DB.View(ctx, func(q store.Querier) error {
		places, err := s.eventPlaces(ctx, q, scope, in, list)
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
	authors := map[string]ledger.Author{}
	list, args := store.In(observations)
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
