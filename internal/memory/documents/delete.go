package documents

import (
	"context"
	"errors"
	"strings"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// ChangePaths are what deleting and restoring count as, so that a policy which closes any of them closes these.
var ChangePaths = []attribution.Path{attribution.Sources, attribution.Observations, attribution.Corrections}

// emptyBody is that of a deletion and of a restoration.
const emptyBody = "{}"

// ItemRef names the document that a write is about.
type ItemRef struct {
	ItemID string `json:"item_id"`
	iam.Target
}

// AuditTarget is what the audit trail records of the input.
func (r ItemRef) AuditTarget() string { return r.ItemID }

// GivesDeletion checks that the rows of a ledger entry delete this document, and do nothing else.
func (r ItemRef) GivesDeletion(rows []ledger.OpenRow) error { return r.gives(deletion, rows) }

// GivesRestoration checks that the rows of a ledger entry restore this document, and do nothing else.
func (r ItemRef) GivesRestoration(rows []ledger.OpenRow) error { return r.gives(restoration, rows) }

func (r ItemRef) gives(kind string, rows []ledger.OpenRow) error {
	if len(rows) != 1 || rows[0].Table != "documents" || rows[0].Link("kind") != kind || string(rows[0].Body()) != emptyBody {
		return errors.New("the rows are not those of a " + kind)
	}
	if rows[0].Link("item_id") != strings.TrimSpace(r.ItemID) {
		return errors.New("the row is about another document")
	}
	return nil
}

// Changed is the result of delete_document and restore-document.
type Changed struct {
	ItemID  string `json:"item_id"`
	Library string `json:"library"`
	Action  string `json:"action" jsonschema:"deleted or restored."`
	ledger.Author
}

// Delete hides a document. Each writer's deletion is recorded, so that it outlasts the quarantine of another's.
func (s *Service) Delete(ctx context.Context, scope iam.Scope, stamper core.Stamper, in ItemRef) (Changed, error) {
	return s.change(ctx, scope, stamper, in, change{operation: "delete_document", kind: deletion, action: "deleted"})
}

// Restore takes a document's deletions back.
func (s *Service) Restore(ctx context.Context, scope iam.Scope, stamper core.Stamper, in ItemRef) (Changed, error) {
	return s.change(ctx, scope, stamper, in, change{operation: "restore-document", kind: restoration, action: "restored"})
}

// A change is a deletion or a restoration, as the ledger, the row and the reply each call it.
type change struct{ operation, kind, action string }

func (s *Service) change(ctx context.Context, scope iam.Scope, stamper core.Stamper, in ItemRef, c change) (out Changed, err error) {
	out = Changed{ItemID: strings.TrimSpace(in.ItemID), Action: c.action}
	if out.Library, err = s.LibraryOf(ctx, scope, out.ItemID); err != nil {
		return Changed{}, err
	}
	lib, err := scope.Writable(out.Library, documentType)
	if err != nil {
		return Changed{}, err
	}
	stamp, err := stamper(ctx, lib, ChangePaths...)
	if err != nil {
		return Changed{}, err
	}
	draft, err := ledger.NewDraft(s.Vault, lib.UID, c.operation, stamp)
	if err != nil {
		return Changed{}, err
	}
	texts, err := s.splitAhead(ctx, out.ItemID, c.kind, int(draft.Rank))
	if err != nil {
		return Changed{}, err
	}
	var job string
	err = ledger.Transact(ctx, s.DB, stamp, func(tx *store.Tx) (err error) {
		if out.Author, err = s.appendChange(ctx, tx, draft, out.ItemID, c.kind); err != nil {
			return err
		}
		_, job, err = s.catchUp(ctx, tx, lib.UID, out.ItemID, texts)
		return err
	})
	if err != nil {
		return Changed{}, err
	}
	if job != "" {
		s.await(ctx, job, texts)
	}
	return out, nil
}

// splitAhead cuts the text that a change is likely to have indexed again, which is too slow for the transaction.
func (s *Service) splitAhead(ctx context.Context, item, kind string, rank int) (splits, error) {
	texts := splits{}
	st, _, err := s.stateAt(ctx, s.DB, item, 0)
	if err == nil && st.exists() && (kind == restoration || st.current.rank > rank) {
		_, err = texts.of(ctx, s.DB, s, st.current)
	}
	return texts, err
}

// appendChange returns the author of the row, which for a writer who repeats a deletion is their earlier one.
func (s *Service) appendChange(ctx context.Context, tx *store.Tx, draft *ledger.Draft, item, kind string) (by ledger.Author, err error) {
	if err := draft.Begin(ctx, tx); err != nil {
		return by, err
	}
	exists, deleted := false, false
	// A less trusted writer may have stored or restored what is still deleted for this one's readers.
	for rank := range min(int(draft.Rank), topRank) + 1 {
		st, _, err := s.stateAt(ctx, tx, item, rank)
		if err != nil {
			return by, err
		}
		exists, deleted = exists || st.exists(), deleted || st.deleted
	}
	switch {
	case !exists:
		return by, errNoDocument
	case kind == restoration && !deleted:
		return by, fault.New(fault.Conflict, "the document is not deleted")
	case kind == deletion:
		last, err := s.lastRun(ctx, tx, item, draft.Writer, func(row Version) bool { return row.kind == deletion })
		if err != nil || last.own.ID != "" {
			return last.own.Author, err
		}
	}
	row := ledger.NewRow(s.Vault, "documents", keys.NewID("doc", draft.At), []byte(emptyBody),
		ledger.Link{Column: "item_id", Value: item}, ledger.Link{Column: "kind", Value: kind}, ledger.Link{Column: "source_id"})
	return draft.Author, draft.Append(ctx, tx, row)
}

// DeletedInput is the input of list-deleted-documents.
type DeletedInput struct {
	page.Request
	iam.Target
}

// DeletedItem is a document that can be restored. Its Author deleted it.
type DeletedItem struct {
	ItemID      string `json:"item_id"`
	SourceRef   string `json:"source_ref"`
	Title       string `json:"title"`
	Library     string `json:"library"`
	ContentType string `json:"content_type"`
	Size        int    `json:"size" jsonschema:"Bytes of UTF-8."`
	ledger.Author
}

// DeletedItems is the result of list-deleted-documents.
type DeletedItems struct {
	Items      []DeletedItem `json:"items"`
	NextCursor string        `json:"next_cursor,omitzero"`
}

// Deleted lists the deleted documents that the caller could restore, the last deleted first.
func (s *Service) Deleted(ctx context.Context, scope iam.Scope, in DeletedInput) (out DeletedItems, err error) {
	before, err := page.After(in.Request, lastID)
	if err != nil {
		return out, err
	}
	where, args := inScope(scope.Narrow(func(lib iam.Library) (iam.Types, bool) { return iam.Types{}, lib.Writable }))
	err = s.DB.View(ctx, func(q store.Querier) error {
		// An item is deleted if its last row that counts is a deletion, and it has a version.
		deletions, err := store.All(ctx, q, func(row store.Scanner) (Version, error) { return s.scanVersion(row) },
			`SELECT `+versionColumns+` FROM documents d`+ledger.JoinEntry("d")+`WHERE `+where+` AND d.kind = '`+deletion+`' AND d.id < ?
			AND d.body_content IS NOT NULL AND `+core.Shown("d")+`
			AND NOT EXISTS (SELECT 1 FROM documents o WHERE o.item_id = d.item_id AND o.seq > d.seq AND `+core.Shown("o")+`)
			AND EXISTS (SELECT 1 FROM documents o WHERE o.item_id = d.item_id AND o.source_id <> '' AND `+core.Shown("o")+`)
			ORDER BY d.id DESC `+store.Limit, append(args, before, in.Size()+1)...)
		if err != nil {
			return err
		}
		deletions, out.NextCursor = page.Cut(in.Request, deletions, func(row Version) string { return row.ID })
		for _, row := range deletions {
			st, _, err := s.stateAt(ctx, q, row.item, 0)
			if err != nil {
				return err
			}
			v := st.current
			out.Items = append(out.Items, DeletedItem{v.item, v.SourceRef, v.Title, v.library, string(v.Format), v.Size, row.Author})
		}
		return nil
	})
	return out, err
}
