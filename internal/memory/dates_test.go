package memory_test

import (
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func TestABareDateIsItsWholeDay(t *testing.T) {
	t.Parallel()
	servertest.EachDatabase(t, func(t *testing.T, database string) {
		s := servertest.StartAt(t, time.Date(2030, 1, 15, 12, 0, 0, 0, time.UTC), database)
		p := newPlace(t, s)
		id := p.store(note("Plan", "first"))
		s.Advance(24 * time.Hour)
		p.store(note("Plan", "second"))

		for _, at := range []string{"2030-01-15", "2030-01-15T14:30:00+0100", "2030-01-15 13:30 UTC", "20300115T133000Z"} {
			p.do("retrieve_entity_snapshot", M{"entity_id": id, "at": at}).Has("snapshot.text", "first")
		}
		p.do("retrieve_entity_snapshot", M{"entity_id": id, "at": "2030-01-16"}).Has("snapshot.text", "second")
		p.do("retrieve_entity_snapshot", M{"entity_id": id, "at": "2030-01-14"}).Refused("NOT_FOUND")
		for _, wrong := range []any{"yesterday", 20300115, "20300115"} {
			p.do("retrieve_entity_snapshot", M{"entity_id": id, "at": wrong}).Refused("INVALID_ARGUMENT").Contains("at: must be a date such as")
		}

		p.Call("list-audit-events", M{"event_operation": "store", "since": "2030-01-15", "until": "2030-01-15"}).Has("events.#", "1")
		p.Call("list-audit-events", M{"event_operation": "store", "until": "2030-01-15T11:00:00+0100"}).Has("events.#", "0")
		p.do("preview-quarantine", M{"writer": "client:tester", "since": "2030-01-16T09:30:00+01"}).OK().Has("writes", "1")

		today := p.NewToken(M{"expires": "2030-01-16"})
		today.Call("get_health", nil).OK()
		s.Advance(12 * time.Hour)
		today.Call("get_health", nil).Refused("AUTH_EXPIRED")
	})
}

func TestTheTimelineGoesByTheDateAsWritten(t *testing.T) {
	cases(t, map[string]func(*testing.T, *server, place){
		"forms": func(t *testing.T, _ *server, p place) {
			forms := []string{"2030-01-15T09:30:00+01", "20300115T093000Z", "2030-01-15 09:31:00+00", "2030-01-15 09:32 UTC"}
			p.store(M{"entity_type": "t", "a": forms[0], "b": forms[1], "c": forms[2], "list": []string{"x", forms[3]}, "order": "20300115"})
			equal(t, "events", p.all("list_timeline_events", M{"limit": 3}, "events", "value"), forms...)
		},
		"bounds": func(t *testing.T, _ *server, p place) {
			p.store(M{"entity_type": "t", "due": "2030-03-05", "evening": "2030-03-05T19:00-08:00", "dawn": "2030-03-06T05:00+09:00"})
			between := func(start, end string) []string {
				return p.all("list_timeline_events", M{"start_date": start, "end_date": end, "limit": 1}, "events", "field")
			}
			equal(t, "the fifth", between("2030-03-05", "2030-03-05"), "due", "evening")
			equal(t, "the sixth", between("2030-03-06", ""), "dawn")
			equal(t, "a morning in California", between("2030-03-05T09:00-08:00", "2030-03-05T11:00:00-0800"), "due")
			equal(t, "an evening there", between("2030-03-05T18:00-08:00", "2030-03-05"), "due", "evening")
			equal(t, "the day before there", between("2030-03-04T00:00-08:00", "2030-03-04T23:59-08:00"))
			p.do("list_timeline_events", M{"start_date": "2030-03-06", "end_date": "2030-03-05"}).Refused("INVALID_ARGUMENT")
			p.do("list_timeline_events", M{"end_date": "soon"}).Refused("INVALID_ARGUMENT").Contains("end_date: must be a date")
		},
	})
}
