package iam

import (
	"context"
	"errors"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// OwnedWorkspace is a workspace as its owner sees it, with its first shared library.
type OwnedWorkspace struct {
	WorkspaceID string    `json:"workspace_id"`
	Name        string    `json:"name"`
	LibraryUID  string    `json:"library_uid,omitzero"`
	Enabled     bool      `json:"enabled"`
	Created     time.Time `json:"created"`
}

// Only a library that the owner is a member of is shown: others may have made private ones there.
const selectOwnedWorkspace = `SELECT w.id, w.name, w.enabled, w.created_at, COALESCE((
		SELECT l.id FROM libraries l JOIN library_members m ON m.library_id = l.id AND m.user_id = w.owner_id
		WHERE l.workspace_id = w.id AND l.deleted_at IS NULL ORDER BY l.created_at, l.id LIMIT 1), '')
	FROM workspaces w WHERE w.owner_id = ? `

func scanOwnedWorkspace(s store.Scanner) (w OwnedWorkspace, err error) {
	err = s.Scan(&w.WorkspaceID, &w.Name, &w.Enabled, &w.Created, &w.LibraryUID)
	return w, store.OrMissing(err, errNoWorkspace)
}

func ownedWorkspace(ctx context.Context, q store.Querier, id *Identity, workspace string) (OwnedWorkspace, error) {
	return scanOwnedWorkspace(q.Row(ctx, selectOwnedWorkspace+`AND w.id = ?`, id.UserID, workspace))
}

// OwnedWorkspace returns a workspace that the caller owns.
func (s *Service) OwnedWorkspace(ctx context.Context, id *Identity, workspace string) (OwnedWorkspace, error) {
	return ownedWorkspace(ctx, s.db, id, workspace)
}

// OwnedWorkspaces lists the workspaces that the caller owns.
func (s *Service) OwnedWorkspaces(ctx context.Context, id *Identity) ([]OwnedWorkspace, error) {
	return store.All(ctx, s.db, scanOwnedWorkspace, selectOwnedWorkspace+`ORDER BY w.id`, id.UserID)
}

// EnsureWorkspace makes a workspace of the caller's with one shared library, unless both are there.
func (s *Service) EnsureWorkspace(ctx context.Context, id *Identity, workspace, name string) (w OwnedWorkspace, created bool, err error) {
	err = s.change(ctx, func(tx *store.Tx) (err error) {
		w, err = ownedWorkspace(ctx, tx, id, workspace)
		if created = errors.Is(err, errNoWorkspace); created {
			if err := insertWorkspace(ctx, tx, Workspace{ID: workspace, Name: name, Owner: id.UserID, Enabled: true, Created: s.time()}); err != nil {
				return err
			}
			w, err = ownedWorkspace(ctx, tx, id, workspace)
		}
		if err != nil || w.LibraryUID != "" {
			return err
		}
		w.LibraryUID, err = s.insertLibrary(ctx, tx, id.UserID, workspace, w.Name, false)
		return err
	})
	return w, created, err
}

// RenameWorkspace renames a workspace of the caller's, and its library if that had the same name.
func (s *Service) RenameWorkspace(ctx context.Context, id *Identity, workspace, name string) (w OwnedWorkspace, err error) {
	if err := label.Required("name", &name); err != nil {
		return w, err
	}
	err = s.change(ctx, func(tx *store.Tx) (err error) {
		if w, err = ownedWorkspace(ctx, tx, id, workspace); err != nil {
			return err
		}
		if err := tx.Do(ctx, `UPDATE libraries SET name = ? WHERE id = ? AND name = ?`, name, w.LibraryUID, w.Name); err != nil {
			return err
		}
		w.Name = name
		return tx.Do(ctx, `UPDATE workspaces SET name = ? WHERE id = ?`, name, workspace)
	})
	return w, err
}

// DeleteWorkspace deletes a workspace of the caller's with its libraries and
// config. For any other id it does nothing, and says nothing.
func (s *Service) DeleteWorkspace(ctx context.Context, id *Identity, workspace string) error {
	return s.change(ctx, func(tx *store.Tx) error {
		w, err := ownedWorkspace(ctx, tx, id, workspace)
		if errors.Is(err, errNoWorkspace) {
			return nil
		}
		if err != nil {
			return err
		}
		if !w.Enabled && !id.Can(WorkspacesAdmin) {
			// Or its owner could make it anew, enabled.
			return errWorkspaceDisabled
		}
		home, err := store.Exists(ctx, tx, `SELECT 1 FROM users WHERE workspace_id = ?`, workspace)
		if err != nil {
			return err
		}
		if home || workspace == DefaultWorkspace {
			return notPermitted("the default workspace, or one that is home to users, cannot be deleted").WithHint("Disable it instead.")
		}
		if err := s.markDeleted(ctx, tx, `workspace_id = ?`, workspace); err != nil {
			return err
		}
		if err := tx.Do(ctx, `DELETE FROM config_values WHERE workspace_id = ?`, workspace); err != nil {
			return err
		}
		return tx.Do(ctx, `DELETE FROM workspaces WHERE id = ?`, workspace)
	})
}
