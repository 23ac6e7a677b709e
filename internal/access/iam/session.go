package iam

import (
	"context"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// SessionLife is how long a browser stays signed in.
const SessionLife = 12 * time.Hour

// StartSession signs a browser in, and returns the secret for its cookie.
// method says how the user proved who they are, such as "password".
func (s *Service) StartSession(ctx context.Context, userID, method string) (string, error) {
	user, err := s.activeUser(ctx, userID)
	if err != nil {
		return "", err
	}
	if err := s.noteSignIn(ctx, user); err != nil {
		return "", err
	}
	secret, now := keys.NewToken(""), s.time()
	_, err = s.db.Exec(ctx, `INSERT INTO browser_sessions (secret_hash, user_id, method, created_at, purge_at) VALUES (?, ?, ?, ?, ?)`,
		keys.HashToken(secret), userID, method, now, now.Add(SessionLife))
	return secret, err
}

const markSignedIn = `UPDATE users SET has_signed_in = TRUE WHERE id = ?`

// noteSignIn marks an account as its user's own, which takes the personal library from the tokens that others made for it.
func (s *Service) noteSignIn(ctx context.Context, user User) error {
	if user.hasSignedIn {
		return nil
	}
	_, err := s.db.Exec(ctx, markSignedIn, user.ID)
	return err
}

// AuthenticateSession resolves the secret of a browser's cookie.
func (s *Service) AuthenticateSession(ctx context.Context, secret string) (*Identity, error) {
	if secret == "" {
		return nil, fault.New(fault.AuthRequired, "sign in first").Because("no_session")
	}
	h := holder{credential: Credential{Kind: KindBrowser, ID: keys.HashToken(secret), limits: delegation.Unlimited(), manage: true}}
	err := s.db.Row(ctx, `SELECT user_id, purge_at FROM browser_sessions WHERE secret_hash = ? AND purge_at > ?`, h.credential.ID, s.now()).
		Scan(&h.userID, &h.credential.Expires)
	if err != nil {
		return nil, store.OrMissing(err, invalid("unknown_session"))
	}
	return s.vouch(ctx, h)
}

// EndSession signs one browser out.
func (s *Service) EndSession(ctx context.Context, secret string) error {
	_, err := s.db.Exec(ctx, `DELETE FROM browser_sessions WHERE secret_hash = ?`, keys.HashToken(secret))
	return err
}

// SignOutEverywhere ends all of a user's browser sessions and login JWTs.
func (s *Service) SignOutEverywhere(ctx context.Context, userID string) error {
	return s.change(ctx, func(tx *store.Tx) error { return endSignIns(ctx, tx, userID, "") })
}

func endSignIns(ctx context.Context, tx *store.Tx, userID, keepSession string) error {
	if err := tx.Do(ctx, `UPDATE users SET epoch = epoch + 1 WHERE id = ?`, userID); err != nil {
		return err
	}
	return tx.Do(ctx, `DELETE FROM browser_sessions WHERE user_id = ? AND secret_hash <> ?`, userID, keepSession)
}
