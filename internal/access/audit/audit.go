// Package audit records who did what, as log lines and in a table.
//
// An event holds no secret and no content. Events that are alike in everything
// and close in time are kept as one with a count, so a flood costs little. Start
// with [Trail.Record].
package audit

import (
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"log/slog"
	"strings"
	"sync"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

const detailColumn keys.Column = "audit_events.detail_log"

const (
	// Interval is how long an event may wait in memory before it is written.
	Interval = 500 * time.Millisecond
	// maxPending bounds memory. Strangers get a small part of it, so that they cannot crowd users out.
	maxPending          = 20_000
	maxPendingStrangers = 200
	maxTargetBytes      = 200
)

// Outcome is how a request ended.
type Outcome string

// The outcomes.
const (
	OK      Outcome = "ok"
	Refused Outcome = "refused"
	Failed  Outcome = "error"
)

// Enum lists the outcomes' names.
func (Outcome) Enum() []string { return []string{string(OK), string(Refused), string(Failed)} }

// Event is something that happened.
type Event struct {
	UserID       string  `json:"user_id,omitzero"`
	Username     string  `json:"username,omitzero"`
	Workspace    string  `json:"workspace,omitzero"`
	Credential   string  `json:"credential,omitzero"`
	CredentialID string  `json:"credential_id,omitzero"`
	Address      string  `json:"address,omitzero"`
	Transport    string  `json:"transport,omitzero"`
	Operation    string  `json:"operation"`
	Target       string  `json:"target,omitzero" jsonschema:"The ids that a management operation was about."`
	Outcome      Outcome `json:"outcome"`
	Reason       string  `json:"reason,omitzero" jsonschema:"The true cause of a refusal."`
	Tier         string  `json:"tier,omitzero"`
	Agent        string  `json:"agent_thumbprint,omitzero"`
	ClientName   string  `json:"client_name,omitzero"`
	ConnectionID string  `json:"connection_id,omitzero"`
}

// Entry is an event as it is stored.
type Entry struct {
	ID string    `json:"id"`
	At time.Time `json:"at"`
	Event
	Count int `json:"count" jsonschema:"How many such events there were within half a second."`
}

// Trail is the audit trail.
type Trail struct {
	db    *store.DB
	vault *keys.Vault
	log   *slog.Logger
	now   func() time.Time

	mu        sync.Mutex
	pending   []*Entry
	index     map[Event]*Entry
	strangers int

	flushMu sync.Mutex
	unsaved []*Entry // logged, but the database refused them
}

// New returns a Trail. Call Flush every Interval, and before exit.
func New(db *store.DB, vault *keys.Vault, log *slog.Logger, now func() time.Time) *Trail {
	return &Trail{db: db, vault: vault, log: log, now: now, index: map[Event]*Entry{}}
}

// Record notes an event. It does not wait for the disk.
func (t *Trail) Record(e Event) {
	e.Target = strings.ToValidUTF8(e.Target[:min(len(e.Target), maxTargetBytes)], "")
	t.mu.Lock()
	defer t.mu.Unlock()
	entry := t.index[e]
	if entry == nil && (len(t.pending) >= maxPending || e.UserID == "" && t.strangers >= maxPendingStrangers) {
		// Keep the count, without the details that vary without bound.
		e = Event{UserID: e.UserID, Workspace: e.Workspace, Operation: e.Operation, Outcome: e.Outcome, Reason: e.Reason}
		entry = t.index[e]
	}
	if entry == nil {
		now := t.now().UTC().Truncate(time.Microsecond)
		entry = &Entry{ID: keys.NewID("evt", now), At: now, Event: e}
		t.index[e], t.pending = entry, append(t.pending, entry)
		if e.UserID == "" {
			t.strangers++
		}
	}
	entry.Count++
}

// Flush logs and stores the events recorded so far. Those that cannot be stored are tried again next time.
func (t *Trail) Flush(ctx context.Context) error {
	t.flushMu.Lock()
	defer t.flushMu.Unlock()
	t.mu.Lock()
	fresh := t.pending
	t.pending, t.strangers = nil, 0
	clear(t.index)
	t.mu.Unlock()

	for _, e := range fresh {
		t.log.LogAttrs(ctx, slog.LevelInfo, "audit", e.attrs()...)
	}
	t.unsaved = append(t.unsaved, fresh...)
	if t.unsaved = t.unsaved[max(0, len(t.unsaved)-maxPending):]; len(t.unsaved) == 0 {
		return nil
	}
	err := t.db.Write(ctx, func(tx *store.Tx) error {
		for _, e := range t.unsaved {
			if err := t.insert(ctx, tx, e); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		t.unsaved = nil
	}
	return err
}

func (t *Trail) insert(ctx context.Context, tx *store.Tx, e *Entry) error {
	detail, err := json.Marshal(e, jsontext.AllowInvalidUTF8(true))
	if err != nil {
		return err
	}
	return tx.Do(ctx, `INSERT INTO audit_events (id, at, user_id, workspace, operation, outcome, detail_log)
		VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`,
		e.ID, e.At, e.UserID, e.Workspace, e.Operation, string(e.Outcome), t.vault.Seal(detailColumn, e.ID, detail))
}

func (e *Entry) attrs() []slog.Attr {
	attrs := []slog.Attr{slog.Time("at", e.At), slog.Int("count", e.Count)}
	for _, field := range [...][2]string{
		{"operation", e.Operation}, {"outcome", string(e.Outcome)}, {"reason", e.Reason}, {"target", e.Target},
		{"user_id", e.UserID}, {"workspace", e.Workspace}, {"credential", e.Credential}, {"credential_id", e.CredentialID},
		{"transport", e.Transport}, {"address", e.Address},
		{"tier", e.Tier}, {"agent_thumbprint", e.Agent}, {"client_name", e.ClientName}, {"connection_id", e.ConnectionID},
	} {
		if field[1] != "" {
			attrs = append(attrs, slog.String(field[0], field[1]))
		}
	}
	return attrs
}
