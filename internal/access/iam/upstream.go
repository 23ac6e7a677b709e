package iam

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Join adds a user, and runs link in the same transaction, to tie them to their upstream account.
func (s *Service) Join(ctx context.Context, workspace string, f UserFields, link func(tx *store.Tx, userID string) error) (User, error) {
	user, err := s.newUser(ctx, workspace, f)
	if err != nil {
		return User{}, err
	}
	return user, s.change(ctx, func(tx *store.Tx) error {
		if _, err := workspaceByID(ctx, tx, workspace); err != nil {
			return err
		}
		if err := insertUser(ctx, tx, user); err != nil {
			return err
		}
		return link(tx, user.ID)
	})
}

// SignOutLapsed ends the connections and sign-ins of a user whose upstream account has lapsed.
// Their other credentials only rest, as the provider may merely have let its token expire.
func (s *Service) SignOutLapsed(ctx context.Context, tx *store.Tx, userID string) error {
	if err := s.revokeConnections(ctx, tx, userID); err != nil {
		return err
	}
	return endSignIns(ctx, tx, userID, "")
}

func (s *Service) checkUpstream(ctx context.Context, userID string) error {
	lapsed, err := store.Exists(ctx, s.db, `SELECT 1 FROM upstream_accounts WHERE user_id = ? AND lapsed`, userID)
	if lapsed {
		return fault.New(fault.AuthInvalid, "the credential is not valid").Because("upstream_lapsed").
			WithHint("Sign in to the console through your organisation's sign-in.")
	}
	return err
}
