package recall

import (
	"cmp"
	"context"
	"encoding/json/jsontext"
	"slices"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/base/moment"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/documents"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

// Why an entity is in a briefing.
const (
	pinned   = "pinned"
	overdue  = "overdue"
	due      = "due"
	upcoming = "upcoming"
	changed  = "changed"
)

// partOf is the place of a result's part in a briefing.
func partOf(why string) int {
	return slices.Index([]string{pinned, overdue, due, upcoming, changed}, why)
}

const (
	// PinnedField pins an entity if it is true and the reader wrote that in person.
	PinnedField = "pinned"
	// daysAhead is how far a briefing looks.
	daysAhead = 14
	// datesRead is how many dates a briefing looks at on either side of today.
	datesRead = 300
	// leastResult is fewer bytes than any result has.
	leastResult = 90
)

// yes is the ways in which a person writes true.
var yes = []jsontext.Value{[]byte(`true`), []byte(`"true"`), []byte(`"True"`), []byte(`"yes"`), []byte(`"Yes"`)}

// Pins reports whether a value of PinnedField pins its entity for a user.
func Pins(value jsontext.Value, by ledger.Author, user string) bool {
	saysYes := slices.ContainsFunc(yes, func(word jsontext.Value) bool { return snapshot.Identity(word) == snapshot.Identity(value) })
	return saysYes && by.Attribution.Rank() == attribution.UserRank && by.UserID == user
}

// brief fills the sheet from its three parts by turns, so that none crowds out another.
func (r *recalling) brief(ctx context.Context, in Input) error {
	r.today = r.Now().UTC().Format(time.DateOnly)
	most := min(r.limit, r.budget/leastResult) + 1
	recentDocuments, err := r.recentDocuments(ctx, in, most)
	if err != nil {
		return err
	}
	return r.DB.View(ctx, func(q store.Querier) error {
		pins, err := r.pins(ctx, q, most)
		if err != nil {
			return err
		}
		dates, err := r.dates(ctx, q)
		if err != nil {
			return err
		}
		var recent []pick
		err = r.Browse.Each(ctx, q, r.Selection, most, func(e entities.Seen) bool {
			recent = append(recent, pick{Seen: e, why: changed})
			return len(recent) < most
		})
		if err != nil {
			return err
		}
		dates, recent = without(dates, pins), without(recent, slices.Concat(pins, dates))
		for len(pins)+len(dates)+len(recent)+len(recentDocuments) > 0 && !r.full() {
			turn := slices.Concat(take(&pins, 3), take(&dates, 2))
			documentIsNewer := len(recentDocuments) > 0 && (len(recent) == 0 || recentDocuments[0].Attribution.AttributedAt.After(recent[0].Updated))
			if !documentIsNewer {
				turn = append(turn, take(&recent, 1)...)
			}
			for _, p := range turn {
				if err := r.offerEntity(ctx, q, p); err != nil {
					return err
				}
			}
			if documentIsNewer {
				r.offer(r.document(take(&recentDocuments, 1)[0]))
			}
		}
		return nil
	})
}

func take[T any](list *[]T, n int) (first []T) {
	n = min(n, len(*list))
	first, *list = (*list)[:n], (*list)[n:]
	return first
}

func without(picks, others []pick) []pick {
	return slices.DeleteFunc(picks, func(p pick) bool {
		return slices.ContainsFunc(others, func(other pick) bool { return other.ID == p.ID })
	})
}

func (r *recalling) recentDocuments(ctx context.Context, in Input, most int) ([]documents.Item, error) {
	if r.AsksFields() || r.EntityType != "" && r.EntityType != documentType {
		return nil, nil
	}
	found, err := r.Documents.Items(ctx, r.Scope, documents.ItemsInput{Request: page.Request{Limit: most}, Read: in.Read})
	return slices.DeleteFunc(found.Items, func(item documents.Item) bool { return !r.Covers(item.Attribution.AttributedAt.UnixMicro()) }), err
}

func (r *recalling) document(item documents.Item) *draft {
	d := r.newDraft(item.ItemID, documentType, item.Title, item.Library, item.Attribution.AttributedAt)
	d.head.Why, d.head.By = changed, r.by(item.Author)
	return d
}

func (r *recalling) pins(ctx context.Context, q store.Querier, most int) (pins []pick, err error) {
	var failure error
	err = r.Browse.Each(ctx, q, r.And(PinnedField, yes...), most, func(e entities.Seen) bool {
		cell := e.Cells[PinnedField]
		authors, err := entities.Authors(ctx, q, []string{cell.Observation})
		if Pins(cell.Value, authors[cell.Observation], r.Scope.UserID()) {
			pins = append(pins, pick{Seen: e, why: pinned})
		}
		failure = err
		return failure == nil && len(pins) < most
	})
	return pins, cmp.Or(err, failure)
}

// dates picks what is not finished and has a date soon, or a deadline that has passed. The nearest to today come first.
func (r *recalling) dates(ctx context.Context, q store.Querier) (picks []pick, err error) {
	now := moment.At(r.Now().UTC())
	ids, err := entities.DatedAround(ctx, q, r.Scope, r.EntityType, r.Rank, now.Day(), daysAhead, datesRead)
	if err != nil {
		return nil, err
	}
	distances := map[string]int64{}
	err = r.Entities.EachSnapshot(ctx, q, ids, func(_ int, e entities.Seen) bool {
		if p, distance := nearestDate(e, now); p.why != "" && r.Admits(e) && !isFinished(e) {
			picks, distances[e.ID] = append(picks, p), distance
		}
		return true
	})
	slices.SortStableFunc(picks, func(a, b pick) int { return cmp.Compare(distances[a.ID], distances[b.ID]) })
	return picks, err
}

func nearestDate(e entities.Seen, now moment.Moment) (p pick, distance int64) {
	events := e.Events()
	slices.SortFunc(events, func(a, b snapshot.Event) int { return strings.Compare(a.ID, b.ID) })
	for _, event := range events {
		when, _ := snapshot.DateOf(event.Value)
		days, passed, why := when.Day()-now.Day(), when.Compare(now) < 0, upcoming
		switch deadline := isDeadline(event.Field); {
		case days > daysAhead || passed && !deadline:
			continue
		case passed:
			days, why = -days, overdue
		case deadline:
			why = due
		}
		if p.why == "" || days < distance {
			p, distance = pick{Seen: e, why: why, focus: event.Field}, days
		}
	}
	return p, distance
}

func isDeadline(field string) bool {
	field = strings.ToLower(field)
	return strings.HasPrefix(field, "due") || strings.HasSuffix(field, "due") || strings.Contains(field, "_due_") || strings.Contains(field, "deadline")
}

func isFinished(e entities.Seen) bool {
	finished := []string{"done", "completed", "complete", "finished", "closed", "resolved", "paid", "cancelled", "canceled", "archived"}
	for field, cell := range e.Cells {
		field, value := strings.ToLower(field), strings.ToLower(snapshot.ScalarText(cell.Value))
		if (field == "status" || field == "state") && slices.Contains(finished, value) || slices.Contains(finished, field) && cell.Value.Kind() == 't' {
			return true
		}
	}
	return false
}
