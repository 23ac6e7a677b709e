package iam

import (
	"context"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// reachOf lists what a user can reach, before any credential narrows it.
func reachOf(ctx context.Context, q store.Querier, userID, openIn string) ([]Library, error) {
	offered, err := offeredTo(ctx, q, userID, openIn)
	return slices.DeleteFunc(offered, func(lib Library) bool { return lib.Left }), err
}

// offeredTo lists a user's personal library, their memberships, and the open libraries of one workspace, left or not.
func offeredTo(ctx context.Context, q store.Querier, userID, openIn string) ([]Library, error) {
	return store.All(ctx, q, func(s store.Scanner) (Library, error) {
		lib, err := scanLibrary(s)
		if lib.Open && lib.Workspace == openIn && !lib.Left && !lib.Role.AtLeast(LibraryWriter) {
			lib.Role = LibraryWriter
		}
		return lib, err
	}, selectLibrary+`AND w.enabled AND l.id IN (
			SELECT id FROM libraries WHERE personal_to = ?
			UNION SELECT library_id FROM library_members WHERE user_id = ?
			UNION SELECT id FROM libraries WHERE workspace_id = ? AND is_open)`+libraryOrder,
		userID, userID, userID, openIn)
}

// The first argument is the user whose role and choice are wanted.
const (
	selectLibrary = `SELECT l.id, l.name, w.id, l.personal_to IS NOT NULL, l.is_open, COALESCE(m.role, ''),
			l.made_by = me.id, COALESCE(c.choice, ''), me.mutes_new_libraries
		FROM libraries l
		JOIN users me ON me.id = ?
		LEFT JOIN users u ON u.id = l.personal_to
		JOIN workspaces w ON w.id = COALESCE(l.workspace_id, u.workspace_id)
		LEFT JOIN library_members m ON m.library_id = l.id AND m.user_id = me.id
		LEFT JOIN library_choices c ON c.library_id = l.id AND c.user_id = me.id
		WHERE l.deleted_at IS NULL `
	libraryOrder = ` ORDER BY l.personal_to IS NULL, l.created_at, l.id`
)

func scanLibrary(s store.Scanner) (lib Library, err error) {
	var choice Choice
	var mutesNew bool
	err = s.Scan(&lib.UID, &lib.Name, &lib.Workspace, &lib.Personal, &lib.Open, &lib.Role, &lib.own, &choice, &mutesNew)
	switch member := lib.Role != ""; {
	case lib.Personal:
		lib.Role = LibraryOwner
	case choice == Left:
		lib.Left, lib.Muted = !member, member
	case choice == "":
		lib.Muted = mutesNew && !lib.own
	default:
		lib.Muted = choice == Muted
	}
	return lib, err
}

// ManagedLibraries lists all that the caller's user reaches or has left, whatever the
// credential's limits. An admin also sees the other shared libraries, without a role.
func (s *Service) ManagedLibraries(ctx context.Context, id *Identity) ([]Library, error) {
	return managedLibraries(ctx, s.db, id)
}

func managedLibraries(ctx context.Context, q store.Querier, id *Identity) ([]Library, error) {
	libraries, err := offeredTo(ctx, q, id.UserID, id.Workspace)
	if err != nil {
		return nil, err
	}
	for i, lib := range libraries {
		libraries[i].Writable = lib.Role.AtLeast(LibraryWriter) && id.Can(MemoryWrite)
	}
	if !id.Can(WorkspacesAdmin) {
		return libraries, nil
	}
	shared, err := store.All(ctx, q, scanLibrary, selectLibrary+`AND l.personal_to IS NULL`+libraryOrder, id.UserID)
	return append(libraries, slices.DeleteFunc(shared, func(other Library) bool {
		return slices.ContainsFunc(libraries, func(lib Library) bool { return lib.UID == other.UID })
	})...), err
}

// LibraryRef names the shared library that an operation is about.
type LibraryRef struct {
	Library string `json:"library" jsonschema:"The library's uid or name."`
}

// AuditTarget is what the audit trail records of the input.
func (r LibraryRef) AuditTarget() string { return r.Library }

// find returns a shared library in which the caller has at least a role. An admin counts as an owner.
func (r LibraryRef) find(ctx context.Context, q store.Querier, id *Identity, least MemberRole) (Library, error) {
	libraries, err := managedLibraries(ctx, q, id)
	if err != nil {
		return Library{}, err
	}
	lib, err := findLibrary(libraries, r.Library)
	switch {
	case err != nil:
		return Library{}, err
	case lib.Personal:
		return Library{}, notPermitted("a personal library cannot be shared, changed or deleted")
	case !standing(id, lib).AtLeast(least):
		return Library{}, fault.Denied("library_role_insufficient", "this needs the %s role in the library", least)
	}
	return lib, nil
}

func standing(id *Identity, lib Library) MemberRole {
	if id.Can(WorkspacesAdmin) {
		return LibraryOwner
	}
	return lib.Role
}

// NewLibrary is the input of create-library.
type NewLibrary struct {
	Name      string `json:"name"`
	Workspace string `json:"workspace,omitzero" jsonschema:"Default: the caller's own."`
	Open      bool   `json:"open,omitzero" jsonschema:"Let everyone in the workspace reach it, each by their role."`
}

// CreateLibrary makes a shared library that the caller owns.
func (s *Service) CreateLibrary(ctx context.Context, id *Identity, in NewLibrary) (lib Library, err error) {
	if err := label.Required("name", &in.Name); err != nil {
		return lib, err
	}
	lib = Library{Name: in.Name, Open: in.Open, Role: LibraryOwner, Writable: true}
	err = s.change(ctx, func(tx *store.Tx) (err error) {
		if lib.Workspace, err = enterWorkspace(ctx, tx, id, in.Workspace); err != nil {
			return err
		}
		if err := CheckWorkspaceID(lib.Workspace); err != nil {
			return err
		}
		if lib.Open {
			if err := mayOpen(ctx, tx, id, lib.Workspace); err != nil {
				return err
			}
		}
		lib.UID, err = s.insertLibrary(ctx, tx, id.UserID, lib.Workspace, lib.Name, lib.Open)
		return err
	})
	return lib, err
}

func mayOpen(ctx context.Context, q store.Querier, id *Identity, workspace string) error {
	w, err := workspaceByID(ctx, q, workspace)
	if err == nil && w.OnlyAdminsOpen && !id.Can(WorkspacesAdmin) {
		return fault.Denied("role_insufficient", "in this workspace, only an admin may open a library to everyone").
			WithHint("Add its members one by one, or ask an admin to open it.")
	}
	return err
}

func (s *Service) insertLibrary(ctx context.Context, tx *store.Tx, ownerID, workspace, name string, open bool) (string, error) {
	made, err := store.Value[int](tx.Row(ctx, `SELECT COUNT(*) FROM libraries WHERE made_by = ? AND deleted_at IS NULL`, ownerID))
	if err != nil {
		return "", err
	}
	if made >= s.maxLibraries {
		return "", fault.New(fault.TooLarge, "a user may make at most %d shared libraries (COLOPHON_MAX_LIBRARIES)", s.maxLibraries).
			WithHint("Delete one, or ask the operator to raise the limit.")
	}
	uid := keys.NewID("lib", s.now())
	err = tx.Do(ctx, `INSERT INTO libraries (id, name, workspace_id, is_open, made_by, created_at) VALUES (?, ?, ?, ?, ?, ?)`,
		uid, name, workspace, open, ownerID, s.time())
	if err != nil {
		return "", err
	}
	return uid, putMember(ctx, tx, uid, ownerID, LibraryOwner)
}

// LibraryChange is the input of update-library.
type LibraryChange struct {
	LibraryRef
	Name *string `json:"name,omitzero"`
	Open *bool   `json:"open,omitzero"`
}

// UpdateLibrary renames, opens or closes a library that the caller owns.
func (s *Service) UpdateLibrary(ctx context.Context, id *Identity, in LibraryChange) (lib Library, err error) {
	err = s.change(ctx, func(tx *store.Tx) (err error) {
		if lib, err = in.find(ctx, tx, id, LibraryOwner); err != nil {
			return err
		}
		if opens := in.Open != nil && *in.Open && !lib.Open; opens {
			if err := mayOpen(ctx, tx, id, lib.Workspace); err != nil {
				return err
			}
		}
		assign(&lib.Name, in.Name)
		assign(&lib.Open, in.Open)
		if err := label.Required("name", &lib.Name); err != nil {
			return err
		}
		return tx.Do(ctx, `UPDATE libraries SET name = ?, is_open = ? WHERE id = ?`, lib.Name, lib.Open, lib.UID)
	})
	return lib, err
}

// DeleteLibrary puts a library that the caller owns out of reach, and marks its content for erasure.
func (s *Service) DeleteLibrary(ctx context.Context, id *Identity, ref LibraryRef) error {
	return s.change(ctx, func(tx *store.Tx) error {
		lib, err := ref.find(ctx, tx, id, LibraryOwner)
		if err != nil {
			return err
		}
		return s.markDeleted(ctx, tx, `id = ?`, lib.UID)
	})
}
