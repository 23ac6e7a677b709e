package audit

import (
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"regexp"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/logged"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

const (
	scrubbedFact = "audit_scrubbed"
	scrubBatch   = 1000
)

var userToken = regexp.MustCompile(`tok_[\w-]{43}`)

// Scrub takes callers' text out of the events of releases that recorded a target
// as it was sent. It does so once for a database, and returns the user tokens that it found.
func (t *Trail) Scrub(ctx context.Context) (tokens []string, err error) {
	// In this order, last is an old event even if another instance finishes first and records new ones.
	last, err := store.Value[string](t.db.Row(ctx, `SELECT COALESCE(MAX(id), '') FROM audit_events`))
	if err != nil {
		return nil, err
	}
	if done, err := store.Fact(ctx, t.db, scrubbedFact); err != nil || done != "" {
		return nil, err
	}
	for after := ""; after < last; {
		rows, err := store.All(ctx, t.db, scanSealed,
			`SELECT id, detail_log FROM audit_events WHERE id > ? AND id <= ? ORDER BY id LIMIT ?`, after, last, scrubBatch)
		if err != nil {
			return nil, err
		}
		if len(rows) == 0 {
			break
		}
		found, err := t.scrubRows(ctx, rows)
		if err != nil {
			return nil, err
		}
		tokens, after = append(tokens, found...), rows[len(rows)-1].id
	}
	if !t.db.Postgres() {
		// SQLite overwrites what it frees, but its log has the earlier pages.
		var busy, pages, moved int64
		if err := t.db.Row(ctx, `PRAGMA wal_checkpoint(TRUNCATE)`).Scan(&busy, &pages, &moved); err != nil {
			return nil, err
		}
	}
	slices.Sort(tokens)
	return slices.Compact(tokens), t.db.Write(ctx, func(tx *store.Tx) error { return tx.SetFact(ctx, scrubbedFact, "true") })
}

func (t *Trail) scrubRows(ctx context.Context, rows []sealed) (tokens []string, err error) {
	var changed []Entry
	for _, row := range rows {
		entry, err := t.open(row)
		if err != nil {
			continue // nobody can read it, and it must not keep the server from starting
		}
		if clean := t.scrubbed(entry.Event); clean != entry.Event {
			tokens = append(tokens, userToken.FindAllString(strings.Join([]string{entry.Target, entry.Workspace, entry.ClientName}, " "), -1)...)
			entry.Event = clean
			changed = append(changed, entry)
		}
	}
	if len(changed) == 0 {
		return nil, nil
	}
	return tokens, t.db.Write(ctx, func(tx *store.Tx) error {
		for _, e := range changed {
			detail, err := json.Marshal(e, jsontext.AllowInvalidUTF8(true))
			if err != nil {
				return err
			}
			err = tx.Do(ctx, `UPDATE audit_events SET workspace = ?, detail_log = ? WHERE id = ?`, e.Workspace, t.vault.Seal(detailColumn, e.ID, detail), e.ID)
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func (t *Trail) scrubbed(e Event) Event {
	if !targetWasKnown(e) {
		e.Target = logged.IDs(e.Target).String()
	}
	for _, name := range []*string{&e.Target, &e.Username, &e.Workspace, &e.ClientName, &e.ConnectionID} {
		*name = t.secrets.Replace(logged.WithoutSecrets(*name))
	}
	return e
}

// targetWasKnown reports whether an old event's target named something that the server had, and so is worth keeping.
func targetWasKnown(e Event) bool {
	if e.Operation == "sign-in" || strings.HasPrefix(e.Operation, "oauth-") {
		return true
	}
	ignoresUnknown := slices.Contains([]string{"delete-owned-workspace", "remove-member"}, e.Operation)
	return e.Outcome == OK && !ignoresUnknown
}
