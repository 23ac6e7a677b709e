package quarantine

import (
	"cmp"
	"context"
	"encoding/json/v2"
	"slices"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/moment"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/writers"
)

// The actions of the entries that no quarantine hides.
const (
	quarantineAction    = "quarantine"
	undoAction          = "undo-quarantine"
	eraseAction         = "erase-entity"
	eraseDocumentAction = "erase-document"
	MoveAction          = "move-entity"
)

// QuarantineInput is the input of quarantine and of preview-quarantine.
type QuarantineInput struct {
	Writer    writers.Writer `json:"writer" jsonschema:"Whose writes to hide: agent:<thumbprint>, credential:<id>, connection:<id>, client:<name>, or a writer_id."`
	Since     moment.Moment  `json:"since,omitzero" jsonschema:"Hide only what was written at this date or time, or later."`
	WrittenBy string         `json:"written_by,omitzero" jsonschema:"The id of the user for whom it wrote. For a connection or a client, the default is the caller. Another user's writes need the library's manager role."`
	Reason    string         `json:"reason,omitzero" jsonschema:"A note to keep with the quarantine."`
	iam.Target
}

// AuditTarget is what the audit trail records of the input.
func (in QuarantineInput) AuditTarget() string { return string(in.Writer) }

// Quarantine is one act of hiding, as far as it touches the caller's libraries. Its Author made it.
type Quarantine struct {
	QuarantineID string         `json:"quarantine_id"`
	Writer       writers.Writer `json:"writer"`
	Since        time.Time      `json:"since,omitzero"`
	Reason       string         `json:"reason,omitzero"`
	Libraries    []string       `json:"libraries"`
	Impact
	UndoneAt   time.Time `json:"undone_at,omitzero"`
	Rebuilding bool      `json:"rebuilding,omitzero" jsonschema:"True if some snapshots are still being rebuilt in the background."`
	ledger.Author
}

// AuditTarget is what the audit trail records of the result.
func (q Quarantine) AuditTarget() string { return q.QuarantineID + " " + string(q.Writer) }

// quarantineBody is the body of the row that begins a quarantine in one library.
type quarantineBody struct {
	Writer writers.Writer `json:"writer"`
	Reason string         `json:"reason,omitzero"`
	Hides  selection      `json:"hides"`
	Impact Impact         `json:"impact"`
}

// part is a quarantine in one library.
type part struct {
	quarantineBody
	id, library string
	author      ledger.Author
	undoneAt    time.Time
}

// Quarantine hides all that a writer has written so far, in every library of the scope where the caller may.
func (s *Service) Quarantine(ctx context.Context, scope iam.Scope, stamper core.Stamper, in QuarantineInput) (Quarantine, error) {
	if err := label.Optional("reason", &in.Reason); err != nil {
		return Quarantine{}, err
	}
	found, err := s.survey(ctx, scope, in)
	if err != nil {
		return Quarantine{}, err
	}
	if len(found) == 0 {
		return Quarantine{}, fault.New(fault.NotFound, "that writer has written nothing that this caller may hide").
			WithHint("list-writers shows who has written. Another user's writes need written_by, and the library's manager role.")
	}
	id := keys.NewID("qua", s.Now())
	return s.amend(ctx, scope, stamper, quarantineAction, id, found, func(tx *store.Tx, lib iam.Library) ([]byte, error) {
		// The writer may have gone on writing since the survey.
		hides, err := in.selection(ctx, tx, scope, lib)
		if err != nil {
			return nil, err
		}
		impact, err := hides.impact(ctx, tx, s.Subjects, lib.UID)
		if err != nil {
			return nil, err
		}
		entries, args := hides.entries(tx, lib.UID)
		if err := tx.Do(ctx, `INSERT INTO hidden_writes (library_id, seq, quarantine_id) SELECT ?, seq, ? FROM (`+entries+`) e`, append([]any{lib.UID, id}, args...)...); err != nil {
			return nil, err
		}
		if err := hides.markStale(ctx, tx, s.Subjects, lib.UID); err != nil {
			return nil, err
		}
		return json.Marshal(quarantineBody{in.Writer, in.Reason, hides, impact})
	})
}

// QuarantineRef is the input of undo-quarantine.
type QuarantineRef struct {
	QuarantineID string `json:"quarantine_id"`
	iam.Target
}

// AuditTarget is what the audit trail records of the input.
func (r QuarantineRef) AuditTarget() string { return r.QuarantineID }

var errUndone = fault.New(fault.Conflict, "the quarantine has been undone already")

// UndoQuarantine shows again what a quarantine hid, unless another hides it too. It is for
// the user who made the quarantine, and for a library's managers.
func (s *Service) UndoQuarantine(ctx context.Context, scope iam.Scope, stamper core.Stamper, in QuarantineRef) (Quarantine, error) {
	id := strings.TrimSpace(in.QuarantineID)
	parts, err := s.partsOf(ctx, scope, id)
	if err != nil {
		return Quarantine{}, err
	}
	if parts = slices.DeleteFunc(parts, func(p part) bool { return !p.undoneAt.IsZero() }); len(parts) == 0 {
		return Quarantine{}, errUndone
	}
	parts = slices.DeleteFunc(parts, func(p part) bool {
		lib, _ := scope.Library(p.library)
		return !lib.Writable || p.author.UserID != scope.UserID() && !lib.Role.AtLeast(iam.LibraryManager)
	})
	if len(parts) == 0 {
		return Quarantine{}, fault.Denied("library_role_insufficient", "only the user who made a quarantine, or a manager of the library, may undo it")
	}
	return s.amend(ctx, scope, stamper, undoAction, id, parts, func(tx *store.Tx, lib iam.Library) ([]byte, error) {
		shown, err := tx.Exec(ctx, `DELETE FROM hidden_writes WHERE library_id = ? AND quarantine_id = ?`, lib.UID, id)
		if err != nil || shown == 0 {
			return nil, cmp.Or[error](err, errUndone)
		}
		p := parts[slices.IndexFunc(parts, func(p part) bool { return p.library == lib.UID })]
		return []byte("{}"), p.Hides.markStale(ctx, tx, s.Subjects, lib.UID)
	})
}

// amend makes one change to a quarantine in the libraries of several parts, all or
// none, and rebuilds what it touched. change returns the body of the row to append.
func (s *Service) amend(ctx context.Context, scope iam.Scope, stamper core.Stamper, action, id string, parts []part,
	change func(tx *store.Tx, lib iam.Library) ([]byte, error),
) (Quarantine, error) {
	// Locks are taken in one order.
	slices.SortFunc(parts, func(a, b part) int { return strings.Compare(a.library, b.library) })
	var stamp attribution.Stamp
	drafts := make([]*ledger.Draft, len(parts))
	for i, p := range parts {
		lib, err := scope.Writable(p.library)
		if err == nil {
			stamp, drafts[i], err = s.draftChange(ctx, stamper, lib, action)
		}
		if err != nil {
			return Quarantine{}, err
		}
	}
	err := ledger.Transact(ctx, s.DB, stamp, func(tx *store.Tx) error {
		for _, d := range drafts {
			if err := d.Begin(ctx, tx); err != nil {
				return err
			}
			lib, _ := scope.Library(d.Library)
			body, err := change(tx, lib)
			if err != nil {
				return err
			}
			row := ledger.NewRow(s.Vault, "quarantines", keys.NewID("qrw", d.At), body,
				ledger.Link{Column: "quarantine_id", Value: id}, ledger.Link{Column: "kind", Value: action})
			if err := d.Append(ctx, tx, row); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return Quarantine{}, err
	}
	deadline, done := time.Now().Add(core.WaitForRest), true
	for _, d := range drafts {
		// The quarantine stands now, so what is left undone here is for Tidy, and no failure of the call.
		finished, err := s.rebuildStale(ctx, d.Library, deadline)
		done = done && finished && err == nil
	}
	if parts, err = s.partsOf(ctx, scope, id); err != nil {
		return Quarantine{}, err
	}
	out := joinParts(parts)[0]
	out.Rebuilding = !done
	return out, nil
}

// draftChange starts an entry that takes writes back, and so counts as an observation and as a correction.
func (s *Service) draftChange(ctx context.Context, stamper core.Stamper, lib iam.Library, action string) (attribution.Stamp, *ledger.Draft, error) {
	stamp, err := stamper(ctx, lib, attribution.Observations, attribution.Corrections)
	if err != nil {
		return stamp, nil, err
	}
	draft, err := ledger.NewDraft(s.Vault, lib.UID, action, stamp)
	return stamp, draft, err
}

// parts reads a library's quarantines.
func (s *Service) parts(ctx context.Context, q store.Querier, library string) (parts []part, err error) {
	err = store.Each(ctx, q, func(row store.Scanner) (err error) {
		p := part{library: library}
		var rowID, kind string
		var sealed []byte
		if err := row.Scan(p.author.Fields(&rowID, &p.id, &kind, &sealed)...); err != nil {
			return err
		}
		if i := slices.IndexFunc(parts, func(begun part) bool { return begun.id == p.id }); kind == undoAction && i >= 0 {
			parts[i].undoneAt = p.author.Attribution.AttributedAt
			return nil
		}
		p.quarantineBody, err = core.OpenBody[quarantineBody](s.Vault, "quarantines", rowID, sealed)
		parts = append(parts, p)
		return err
	}, `SELECT q.id, q.quarantine_id, q.kind, q.body_content, `+ledger.AuthorColumns+` FROM quarantines q`+ledger.JoinEntry("q")+
		`WHERE q.library_id = ? ORDER BY q.seq`, library)
	return parts, err
}

func (s *Service) partsIn(ctx context.Context, scope iam.Scope) (all []part, err error) {
	for _, lib := range core.WhollyRead(scope) {
		parts, err := s.parts(ctx, s.DB, lib.UID)
		if err != nil {
			return nil, err
		}
		all = append(all, parts...)
	}
	return all, nil
}

func (s *Service) partsOf(ctx context.Context, scope iam.Scope, id string) ([]part, error) {
	parts, err := s.partsIn(ctx, scope)
	if parts = slices.DeleteFunc(parts, func(p part) bool { return p.id != id }); err == nil && len(parts) == 0 {
		err = fault.Missing("quarantine").WithHint("list-quarantines shows them.")
	}
	return parts, err
}

// joinParts returns the quarantines, newest first. One counts as undone once all of its parts are.
func joinParts(parts []part) (all []Quarantine) {
	slices.SortStableFunc(parts, func(a, b part) int { return strings.Compare(b.id, a.id) })
	for _, p := range parts {
		if len(all) == 0 || all[len(all)-1].QuarantineID != p.id {
			all = append(all, Quarantine{QuarantineID: p.id, Writer: p.Writer, Since: p.Hides.Since, Reason: p.Reason, UndoneAt: p.undoneAt, Author: p.author})
		}
		q := &all[len(all)-1]
		if p.undoneAt.IsZero() {
			q.UndoneAt = time.Time{}
		}
		q.Libraries, q.Impact = append(q.Libraries, p.library), q.plus(p.Impact)
	}
	return all
}

// QuarantinesInput is the input of list-quarantines.
type QuarantinesInput struct {
	page.Request
	iam.Target
}

// Quarantines is the result of list-quarantines.
type Quarantines struct {
	Quarantines []Quarantine `json:"quarantines"`
	NextCursor  string       `json:"next_cursor,omitzero"`
}

// Quarantines lists the quarantines in the scope, undone ones too, newest first.
func (s *Service) Quarantines(ctx context.Context, scope iam.Scope, in QuarantinesInput) (out Quarantines, err error) {
	after, err := page.After(in.Request, "")
	if err != nil {
		return out, err
	}
	parts, err := s.partsIn(ctx, scope)
	all := slices.DeleteFunc(joinParts(parts), func(q Quarantine) bool { return after != "" && q.QuarantineID >= after })
	out.Quarantines, out.NextCursor = page.Cut(in.Request, all, func(q Quarantine) string { return q.QuarantineID })
	return out, err
}
