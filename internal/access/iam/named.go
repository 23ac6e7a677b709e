package iam

import (
	"context"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Named is what an input is about, in the caller's own words. The audit trail gets the ids that [Service.Look] finds for them.
type Named struct{ Workspace, Library, User string }

// Named is the user.
func (r UserRef) Named() Named { return Named{User: r.UserID} }

// Named is the library.
func (r LibraryRef) Named() Named { return Named{Library: r.Library} }

// Named is the library and the user.
func (r MemberRef) Named() Named { return Named{Library: r.Library, User: r.UserID} }

// Look returns the ids of those of the named things that exist. It checks no right, and leaves out what it cannot read.
func (s *Service) Look(ctx context.Context, id *Identity, n Named) (ids Named) {
	if n.Workspace == SystemWorkspace {
		ids.Workspace = SystemWorkspace
	} else if n.Workspace != "" {
		if w, err := workspaceByID(ctx, s.db, n.Workspace); err == nil {
			ids.Workspace = w.ID
		}
	}
	if n.User != "" {
		if user, err := findUser(ctx, s.db, n.User); err == nil {
			ids.User = user.ID
		}
	}
	if n.Library != "" {
		if libraries, err := managedLibraries(ctx, s.db, id); err == nil {
			lib, _ := findLibrary(libraries, n.Library) // an unknown one has no uid
			ids.Library = lib.UID
		}
	}
	return ids
}

// TokenID returns the id of the user token whose secret is given. Any other text is returned as it is.
func (s *Service) TokenID(ctx context.Context, idOrSecret string) (string, error) {
	// It may have been copied from a header.
	secret := strings.TrimSpace(strings.TrimPrefix(strings.TrimSpace(idOrSecret), "Bearer "))
	if !strings.HasPrefix(secret, userTokenPrefix) {
		return idOrSecret, nil
	}
	id := idOrSecret
	err := s.db.Row(ctx, `SELECT id FROM user_tokens WHERE token_hash = ?`, keys.HashToken(secret)).Scan(&id)
	return id, store.OrMissing(err, nil)
}

// LibraryCount is how many libraries the credential reaches.
func (id *Identity) LibraryCount() int { return len(id.libraries) }
