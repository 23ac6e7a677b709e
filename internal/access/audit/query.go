package audit

import (
	"context"
	"encoding/json/v2"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/moment"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Filter picks events. What is left out matches all.
type Filter struct {
	UserID    string        `json:"user_id,omitzero"`
	Workspace string        `json:"workspace,omitzero"`
	Operation string        `json:"event_operation,omitzero" jsonschema:"The operation that the events record."`
	Outcome   Outcome       `json:"outcome,omitzero"`
	Since     moment.Moment `json:"since,omitzero" jsonschema:"A time, or a date from its beginning in UTC."`
	Until     moment.Moment `json:"until,omitzero" jsonschema:"Only events before this time, or up to the end of this date in UTC."`
	page.Request
}

// Page is a page of events, newest first.
type Page struct {
	Events     []Entry `json:"events"`
	NextCursor string  `json:"next_cursor,omitzero"`
}

type position struct {
	At time.Time
	ID string
}

// List returns the stored events that match.
func (t *Trail) List(ctx context.Context, f Filter) (p Page, err error) {
	after, err := page.After(f.Request, position{})
	if err != nil {
		return p, err
	}
	// With a full disk, what is stored is still worth showing.
	_ = t.Flush(ctx)
	query, args := `SELECT id, detail_log FROM audit_events WHERE TRUE`, []any{}
	where := func(wanted bool, condition string, values ...any) {
		if wanted {
			query, args = query+" AND "+condition, append(args, values...)
		}
	}
	where(f.UserID != "", "user_id = ?", f.UserID)
	where(f.Workspace != "", "workspace = ?", f.Workspace)
	where(f.Operation != "", "operation = ?", f.Operation)
	where(f.Outcome != "", "outcome = ?", string(f.Outcome))
	where(!f.Since.IsZero(), "at >= ?", f.Since.First().UnixMicro())
	where(f.Until.Bare, "at <= ?", f.Until.Last().UnixMicro())
	where(!f.Until.Bare && !f.Until.IsZero(), "at < ?", f.Until.First().UnixMicro())
	where(after.ID != "", "(at, id) < (?, ?)", after.At, after.ID)
	entries, err := store.All(ctx, t.db, t.scan, query+` ORDER BY at DESC, id DESC LIMIT ?`, append(args, f.Size()+1)...)
	p.Events, p.NextCursor = page.Cut(f.Request, entries, func(e Entry) position { return position{e.At, e.ID} })
	return p, err
}

// sealed is a row of the table.
type sealed struct {
	id     string
	detail []byte
}

func scanSealed(s store.Scanner) (row sealed, err error) {
	err = s.Scan(&row.id, &row.detail)
	return row, err
}

func (t *Trail) open(row sealed) (e Entry, err error) {
	detail, err := t.vault.Open(detailColumn, row.id, row.detail)
	if err == nil {
		err = json.Unmarshal(detail, &e)
	}
	return e, err
}

func (t *Trail) scan(s store.Scanner) (Entry, error) {
	row, err := scanSealed(s)
	if err != nil {
		return Entry{}, err
	}
	return t.open(row)
}

// maxStrangerRows bounds what callers without a credential can add to the table.
const maxStrangerRows = 100_000

// Trim deletes the events that are older than the retention, and the oldest of those without a user.
func (t *Trail) Trim(ctx context.Context, retention time.Duration) error {
	if _, err := t.db.Exec(ctx, `DELETE FROM audit_events WHERE at < ?`, t.now().Add(-retention)); err != nil {
		return err
	}
	_, err := t.db.Exec(ctx, `DELETE FROM audit_events WHERE user_id = '' AND at <= (
		SELECT at FROM audit_events WHERE user_id = '' ORDER BY at DESC LIMIT 1 OFFSET ?)`, maxStrangerRows)
	return err
}
