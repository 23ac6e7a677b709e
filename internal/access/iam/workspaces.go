package iam

import (
	"cmp"
	"context"
	"errors"
	"regexp"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// SystemWorkspace holds the config that belongs to no tenant.
const SystemWorkspace = "_system"

// Workspace is a tenant.
type Workspace struct {
	ID      string    `json:"id"`
	Name    string    `json:"name"`
	Owner   string    `json:"owner"`
	Enabled bool      `json:"enabled"`
	Created time.Time `json:"created"`
	// OnlyAdminsOpen keeps other users from opening a library to the workspace.
	OnlyAdminsOpen bool `json:"only_admins_open,omitzero"`
}

// WorkspaceFields is the workspace record as a caller sends it.
type WorkspaceFields struct {
	ID             string  `json:"id"`
	Name           *string `json:"name,omitzero"`
	Enabled        *bool   `json:"enabled,omitzero"`
	OnlyAdminsOpen *bool   `json:"only_admins_open,omitzero" jsonschema:"Let only admins open a library to everyone in it."`
}

var (
	errNoWorkspace = fault.Missing("workspace")
	workspaceID    = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$`)
)

// CheckWorkspaceID refuses what cannot be the id of a workspace.
func CheckWorkspaceID(id string) error {
	if strings.HasPrefix(id, "_") {
		return fault.Invalid("workspace ids that start with _ are reserved")
	}
	if !workspaceID.MatchString(id) {
		return fault.Invalid("%s is not a workspace id: use 1 to 64 letters, digits, '_', '.' and '-'", fault.Quote(id))
	}
	return nil
}

const selectWorkspace = `SELECT id, name, owner_id, enabled, created_at, only_admins_open FROM workspaces `

func scanWorkspace(s store.Scanner) (w Workspace, err error) {
	err = s.Scan(&w.ID, &w.Name, &w.Owner, &w.Enabled, &w.Created, &w.OnlyAdminsOpen)
	return w, store.OrMissing(err, errNoWorkspace)
}

func workspaceByID(ctx context.Context, q store.Querier, id string) (Workspace, error) {
	return scanWorkspace(q.Row(ctx, selectWorkspace+`WHERE id = ?`, id))
}

func insertWorkspace(ctx context.Context, tx *store.Tx, w Workspace) error {
	if err := cmp.Or(CheckWorkspaceID(w.ID), label.Optional("name", &w.Name)); err != nil {
		return err
	}
	err := tx.Do(ctx, `INSERT INTO workspaces (id, name, owner_id, enabled, created_at, only_admins_open) VALUES (?, ?, ?, ?, ?, ?)`,
		w.ID, cmp.Or(w.Name, w.ID), w.Owner, w.Enabled, w.Created, w.OnlyAdminsOpen)
	if errors.Is(err, store.ErrDuplicate) {
		return fault.New(fault.Conflict, "Workspace id is already in use.")
	}
	return err
}

// CreateWorkspace adds a workspace that the caller owns.
func (s *Service) CreateWorkspace(ctx context.Context, id *Identity, f WorkspaceFields) (w Workspace, err error) {
	err = s.change(ctx, func(tx *store.Tx) error {
		w = Workspace{ID: f.ID, Owner: id.UserID, Enabled: true, Created: s.time()}
		assign(&w.Name, f.Name)
		assign(&w.Enabled, f.Enabled)
		assign(&w.OnlyAdminsOpen, f.OnlyAdminsOpen)
		if err := insertWorkspace(ctx, tx, w); err != nil {
			return err
		}
		w, err = workspaceByID(ctx, tx, f.ID)
		return err
	})
	return w, err
}

// Workspace returns any workspace.
func (s *Service) Workspace(ctx context.Context, id string) (Workspace, error) {
	return workspaceByID(ctx, s.db, id)
}

// Workspaces lists every workspace.
func (s *Service) Workspaces(ctx context.Context) ([]Workspace, error) {
	return store.All(ctx, s.db, scanWorkspace, selectWorkspace+`ORDER BY id`)
}

// MyWorkspaces lists the caller's home workspace, those they own, and those in
// which they are a member of a library. For an admin it lists all.
func (s *Service) MyWorkspaces(ctx context.Context, id *Identity) ([]Workspace, error) {
	if id.Permits(Need{Capability: WorkspacesAdmin, Manage: true}) == nil {
		return s.Workspaces(ctx)
	}
	return store.All(ctx, s.db, scanWorkspace, selectWorkspace+`WHERE id = ? OR owner_id = ? OR id IN (
		SELECT l.workspace_id FROM libraries l JOIN library_members m ON m.library_id = l.id
		WHERE m.user_id = ? AND l.deleted_at IS NULL) ORDER BY id`, id.Workspace, id.UserID, id.UserID)
}

// UpdateWorkspace changes any workspace.
func (s *Service) UpdateWorkspace(ctx context.Context, f WorkspaceFields) (w Workspace, err error) {
	err = s.KeepingAnAdmin(ctx, func(tx *store.Tx) (err error) {
		if w, err = workspaceByID(ctx, tx, f.ID); err != nil {
			return err
		}
		assign(&w.Name, f.Name)
		assign(&w.Enabled, f.Enabled)
		assign(&w.OnlyAdminsOpen, f.OnlyAdminsOpen)
		if err := label.Required("name", &w.Name); err != nil {
			return err
		}
		return tx.Do(ctx, `UPDATE workspaces SET name = ?, enabled = ?, only_admins_open = ? WHERE id = ?`, w.Name, w.Enabled, w.OnlyAdminsOpen, w.ID)
	})
	return w, err
}

// EnterWorkspace returns the workspace that a workspace-level operation
// addresses: by default the caller's own. Others must own it, or be an admin.
func (s *Service) EnterWorkspace(ctx context.Context, id *Identity, workspace string) (string, error) {
	return enterWorkspace(ctx, s.db, id, workspace)
}

func enterWorkspace(ctx context.Context, q store.Querier, id *Identity, workspace string) (string, error) {
	admin := id.Can(WorkspacesAdmin)
	if workspace == "" || workspace == id.Workspace || workspace == SystemWorkspace && admin {
		return cmp.Or(workspace, id.Workspace), nil
	}
	w, err := workspaceByID(ctx, q, workspace)
	switch {
	case err != nil && (admin || !errors.Is(err, errNoWorkspace)):
		return "", err
	case !admin && w.Owner != id.UserID:
		return "", errWorkspaceMismatch
	case !w.Enabled:
		return "", errWorkspaceDisabled
	}
	return workspace, nil
}

var errWorkspaceDisabled = fault.Denied(ReasonWorkspaceDisabled, "access denied")
