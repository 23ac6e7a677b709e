package quarantine

import (
	"context"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/entities"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/memory/writes"
)

// Erased is the result of erase-entity and erase-document.
type Erased struct {
	EntityID string `json:"entity_id,omitzero"`
	ItemID   string `json:"item_id,omitzero"`
	Scrubbed bool   `json:"scrubbed" jsonschema:"False if a long read kept old pages in SQLite's log. The server clears them when it ends."`
	ledger.Author
}

// Erase destroys an entity's content for good, whether it is live, deleted or in
// quarantine, and that of all that is merged with it. What other users wrote can be erased only by a manager of the library.
func (s *Service) Erase(ctx context.Context, scope iam.Scope, stamper core.Stamper, in writes.EntityRef) (Erased, error) {
	return s.EraseAfter(ctx, scope, stamper, strings.TrimSpace(in.EntityID), eraseAction, nil)
}

// EraseAfter is Erase under another action, in one transaction with a step that still needs the content.
func (s *Service) EraseAfter(ctx context.Context, scope iam.Scope, stamper core.Stamper, id, action string, first func(*store.Tx) error) (Erased, error) {
	h, err := entities.FindHead(ctx, s.DB, scope, id)
	if err != nil {
		return Erased{}, err
	}
	parts, err := entities.MergedWith(ctx, s.DB, h.ID, 0)
	if err != nil {
		return Erased{}, err
	}
	out, err := s.erase(ctx, scope, stamper, h.Library, action, entities.Rows(parts...), first, func(tx *store.Tx) error {
		return s.Entities.Forget(ctx, tx, scope, parts)
	})
	out.EntityID = h.ID
	return out, err
}

// erase drops the content of rows, and has forget remove what was derived from them. first, if not nil, runs before the library is locked.
func (s *Service) erase(ctx context.Context, scope iam.Scope, stamper core.Stamper, library, action string, rows []ledger.Selection,
	first, forget func(*store.Tx) error,
) (Erased, error) {
	lib, err := scope.Writable(library)
	if err != nil {
		return Erased{}, err
	}
	stamp, draft, err := s.draftChange(ctx, stamper, lib, action)
	if err != nil {
		return Erased{}, err
	}
	repeated := &repeats{Service: s, library: lib.UID, rows: rows}
	if err := repeated.search(ctx, s.DB); err != nil {
		return Erased{}, err
	}
	err = ledger.Transact(ctx, s.DB, stamp, func(tx *store.Tx) error {
		if first != nil {
			if err := first(tx); err != nil {
				return err
			}
		}
		if err := draft.Begin(ctx, tx); err != nil {
			return err
		}
		if err := mayErase(ctx, tx, scope, lib, rows); err != nil {
			return err
		}
		if err := repeated.search(ctx, tx); err != nil {
			return err
		}
		erasure, err := draft.Erase(ctx, tx, slices.Concat(rows, repeated.evidence)...)
		if err != nil {
			return err
		}
		if err := forget(tx); err != nil {
			return err
		}
		if err := s.markErased(ctx, tx, library); err != nil {
			return err
		}
		return draft.Append(ctx, tx, erasure)
	})
	if err != nil {
		return Erased{}, err
	}
	return Erased{Scrubbed: s.Scrub(ctx) == nil, Author: draft.Author}, nil
}

func mayErase(ctx context.Context, tx *store.Tx, scope iam.Scope, lib iam.Library, rows []ledger.Selection) error {
	if lib.Role.AtLeast(iam.LibraryManager) {
		return nil
	}
	for _, r := range rows {
		others, err := store.Exists(ctx, tx, `SELECT 1 FROM `+r.Table+` r`+ledger.JoinEntry("r")+
			`WHERE w.user_id <> ? AND r.body_content IS NOT NULL AND `+r.Where, append([]any{scope.UserID()}, r.Args...)...)
		if err != nil {
			return err
		}
		if others {
			return fault.Denied("library_role_insufficient", "other users have written to this, so erasing or moving it needs the manager role in the library").
				WithHint("Ask a manager. An entity can be hidden with delete_entity.")
		}
	}
	return nil
}

// ItemRef is the input of erase-document.
type ItemRef struct {
	ItemID string `json:"item_id"`
	iam.Target
}

// AuditTarget is what the audit trail records of the input.
func (r ItemRef) AuditTarget() string { return r.ItemID }

// EraseDocument destroys every version of a document for good. Entities that were derived from it stay.
func (s *Service) EraseDocument(ctx context.Context, scope iam.Scope, stamper core.Stamper, in ItemRef) (Erased, error) {
	item := strings.TrimSpace(in.ItemID)
	library, err := s.Documents.LibraryOf(ctx, scope, item)
	if err != nil {
		return Erased{}, err
	}
	rows := []ledger.Selection{
		{Table: "documents", Where: `item_id = ?`, Args: []any{item}},
		{Table: "sources", Where: `id IN (SELECT source_id FROM documents WHERE item_id = ?)`, Args: []any{item}},
	}
	out, err := s.erase(ctx, scope, stamper, library, eraseDocumentAction, rows, nil, func(tx *store.Tx) error {
		return s.Documents.Forget(ctx, tx, library, item)
	})
	out.ItemID = item
	return out, err
}
