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
