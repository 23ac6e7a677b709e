package iam

import (
	"context"
	"errors"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// DevUserID is the user of a request without credentials under serve --dev.
const DevUserID = "00000000-0000-0000-0000-000000000000"

// AsDev returns the identity of a request without credentials under serve --dev.
// Any user id will do: an unknown one becomes a writer without a password.
func (s *Service) AsDev(ctx context.Context, userID string) (*Identity, error) {
	if err := label.Required("user_id", &userID); err != nil {
		return nil, err
	}
	_, err := userByID(ctx, s.db, userID)
	if errors.Is(err, errNoUser) {
		err = s.change(ctx, func(tx *store.Tx) error {
			if _, err := userByID(ctx, tx, userID); !errors.Is(err, errNoUser) {
				return err
			}
			return insertUser(ctx, tx, User{
				ID: userID, Username: "dev-" + userID, Workspace: DefaultWorkspace,
				Roles: []Role{Writer}, Enabled: true, Created: s.time(),
			})
		})
	}
	if err != nil {
		return nil, err
	}
	// It cannot manage, so nothing made in development outlives it as a credential.
	return s.vouch(ctx, holder{userID, Credential{Kind: KindDev, limits: delegation.Unlimited()}})
}
