package audit_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/audit"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/logged"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/store/storetest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

func TestTrail(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		var clock testenv.Clock
		var log bytes.Buffer
		trail := audit.New(db, keys.NewVault(keys.Generate(), true), logged.NewLogger(&log, logged.JSON, slog.LevelInfo), clock.Now, "")
		ada := logged.Word("ada")
		// count follows the cursor, and returns the rows and the events that they stand for.
		count := func(f audit.Filter) (rows, events int) {
			for f.Request = (page.Request{Limit: 70}); ; {
				p, err := trail.List(t.Context(), f)
				if err != nil {
					t.Fatal(err)
				}
				for _, e := range p.Events {
					rows, events = rows+1, events+e.Count
				}
				if f.Cursor = p.NextCursor; f.Cursor == "" {
					return rows, events
				}
			}
		}
		for i := range 1000 {
			trail.Record(t.Context(), audit.Note{Operation: logged.Word("authenticate"), Outcome: audit.Refused, Address: logged.Address(fmt.Sprintf("10.0.%d.%d", i/256, i%256))})
			trail.Record(t.Context(), audit.Note{Operation: logged.Word("store"), Outcome: audit.OK, UserID: ada, ClientName: logged.Name("a\n{\"forged\":1}")})
		}
		if rows, events := count(audit.Filter{Outcome: audit.Refused}); rows != 201 || events != 1000 {
			t.Errorf("a flood of strangers left %d rows for %d events", rows, events)
		}
		if rows, events := count(audit.Filter{UserID: "ada"}); rows != 1 || events != 1000 {
			t.Errorf("one user's calls left %d rows for %d events", rows, events)
		}
		if lines := strings.Count(log.String(), "\n"); lines != 202 {
			t.Errorf("%d log lines", lines)
		}
		stored, err := store.Value[[]byte](db.Row(t.Context(), `SELECT detail_log FROM audit_events WHERE user_id = 'ada'`))
		if err != nil || bytes.Contains(stored, []byte("forged")) {
			t.Errorf("stored %q, %v", stored, err)
		}
		clock.Advance(2 * time.Hour)
		trail.Record(t.Context(), audit.Note{Operation: logged.Word("search"), Outcome: audit.OK, UserID: ada})
		if err := trail.Trim(t.Context(), time.Hour); err != nil {
			t.Fatal(err)
		}
		if rows, _ := count(audit.Filter{}); rows != 1 {
			t.Errorf("retention left %d rows", rows)
		}
	})
}
