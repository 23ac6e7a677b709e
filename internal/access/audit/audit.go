// Package audit records who did what, as log lines and in a table.
//
// An event holds no secret and no content: it comes in as a [Note], which is made
// of checked text. Events that are alike in everything and close in time are kept
// as one with a count, so a flood costs little. Start with [Trail.Record].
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
	"github.com/colophon-mcp/colophon/internal/base/logged"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

const detailColumn keys.Column = "audit_events.detail_log"

const (
	// Interval is how long an event may wait in memory before it is written.
	Interval = 500 * time.Millisecond
	// maxPending bounds memory. Strangers get a small part of it, so that they cannot crowd users out.
	maxPending          = 20_000
	maxPendingStrangers = 200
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

// Event is something that happened, as it is read from the trail.
type Event struct {
	UserID             string  `json:"user_id,omitzero"`
	Username           string  `json:"username,omitzero"`
	Workspace          string  `json:"workspace,omitzero"`
	RequestedWorkspace string  `json:"requested_workspace,omitzero" jsonschema:"With workspace_mismatch, the workspace that was asked for. Only admins see it."`
	Credential         string  `json:"credential,omitzero"`
	CredentialID       string  `json:"credential_id,omitzero"`
	Address            string  `json:"address,omitzero"`
	Transport          string  `json:"transport,omitzero"`
	Endpoint           string  `json:"endpoint,omitzero" jsonschema:"The HTTP route, with its wildcards unfilled."`
	Method             string  `json:"method,omitzero"`
	Status             int     `json:"status,omitzero" jsonschema:"The HTTP status of the reply. A tool's refusal over MCP has 200, and a socket's frame 101."`
	Operation          string  `json:"operation"`
	Target             string  `json:"target,omitzero" jsonschema:"The ids that a management operation was about."`
	Outcome            Outcome `json:"outcome"`
	Reason             string  `json:"reason,omitzero" jsonschema:"The true cause of a refusal."`
	Tier               string  `json:"tier,omitzero"`
	Agent              string  `json:"agent_thumbprint,omitzero"`
	ClientName         string  `json:"client_name,omitzero"`
	ConnectionID       string  `json:"connection_id,omitzero"`
}

// Entry is an event as it is stored.
type Entry struct {
	ID string    `json:"id"`
	At time.Time `json:"at"`
	Event
	Count int `json:"count" jsonschema:"How many such events there were within half a second."`
}

// tally is the events of one kind that wait to be written.
type tally struct {
	Note
	id    string
	at    time.Time
	count int
}

// Trail is the audit trail.
type Trail struct {
	db    *store.DB
	vault *keys.Vault
	log   *slog.Logger
	now   func() time.Time
	// secrets withholds the one secret whose form is the operator's choice.
	secrets *strings.Replacer

	mu        sync.Mutex
	pending   []*tally
	index     map[Note]*tally
	strangers int

	flushMu sync.Mutex
	unsaved []*tally // logged, but the database refused them
}

// New returns a Trail that never records serverToken, which may look like an id or a name. Call Flush every Interval, and before exit.
func New(db *store.DB, vault *keys.Vault, log *slog.Logger, now func() time.Time, serverToken string) *Trail {
	t := &Trail{db: db, vault: vault, log: log, now: now, index: map[Note]*tally{}, secrets: strings.NewReplacer()}
	if serverToken != "" {
		t.secrets = strings.NewReplacer(serverToken, logged.Withheld)
	}
	return t
}

// Record notes an event. It does not wait for the disk.
func (t *Trail) Record(ctx context.Context, n Note) {
	if x, ok := ctx.Value(exchangeKey{}).(*exchange); ok {
		x.record(n)
		return
	}
	t.add(n)
}

func (t *Trail) add(n Note) {
	t.mu.Lock()
	defer t.mu.Unlock()
	stranger := n.UserID.String() == ""
	waiting := t.index[n]
	if waiting == nil && (len(t.pending) >= maxPending || stranger && t.strangers >= maxPendingStrangers) {
		n = n.brief()
		waiting = t.index[n]
	}
	if waiting == nil {
		now := t.now().UTC().Truncate(time.Microsecond)
		waiting = &tally{Note: n, id: keys.NewID("evt", now), at: now}
		t.index[n], t.pending = waiting, append(t.pending, waiting)
		if stranger {
			t.strangers++
		}
	}
	waiting.count++
}

func (t *Trail) withholdSecrets(n *Note) {
	for _, text := range []*logged.Text{&n.Target, &n.Username, &n.Workspace, &n.RequestedWorkspace, &n.ClientName, &n.ConnectionID} {
		if clean := t.secrets.Replace(text.String()); clean != text.String() {
			*text = logged.Name(clean)
		}
	}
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
		t.withholdSecrets(&e.Note)
		t.log.InfoContext(ctx, "audit", append([]any{"at", e.at, "count", e.count}, e.logFields()...)...)
	}
	t.unsaved = append(t.unsaved, fresh...)
	if t.unsaved = t.unsaved[max(0, len(t.unsaved)-maxPending):]; len(t.unsaved) == 0 {
		return nil
	}
	err := t.db.Write(ctx, func(tx *store.Tx) error {
		for _, e := range t.unsaved {
			if err := t.insert(ctx, tx, Entry{e.id, e.at, e.event(), e.count}); err != nil {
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

func (t *Trail) insert(ctx context.Context, tx *store.Tx, e Entry) error {
	detail, err := json.Marshal(e, jsontext.AllowInvalidUTF8(true))
	if err != nil {
		return err
	}
	return tx.Do(ctx, `INSERT INTO audit_events (id, at, user_id, workspace, operation, outcome, detail_log)
		VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`,
		e.ID, e.At, e.UserID, e.Workspace, e.Operation, string(e.Outcome), t.vault.Seal(detailColumn, e.ID, detail))
}
