package passkey

import (
	"context"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

func refused(reason string) error {
	return fault.New(fault.AuthInvalid, "that passkey was not accepted").Because(reason).
		WithHint("Try again. If it has been removed from your account, sign in another way.")
}

// BeginSignIn returns a challenge that any user's passkey can answer.
func (s *Service) BeginSignIn() (Challenge, error) {
	if s.unusable != nil {
		return Challenge{}, s.unusable
	}
	return newChallenge(s.party.BeginDiscoverableLogin())
}

// SignIn checks the answer to a challenge, spends the challenge, and returns whose passkey it was.
func (s *Service) SignIn(ctx context.Context, challenge, credential string) (userID string, err error) {
	if s.unusable != nil {
		return "", s.unusable
	}
	answer, err := protocol.ParseCredentialRequestResponseBytes([]byte(credential))
	if err != nil {
		return "", refused("malformed_passkey")
	}
	if err := s.db.Row(ctx, `SELECT user_id FROM passkeys WHERE credential_id = ?`, answer.RawID).Scan(&userID); err != nil {
		return "", store.OrMissing(err, refused("unknown_passkey"))
	}
	return userID, s.changeFor(ctx, userID, func(tx *store.Tx, passkeys []Passkey) error {
		owner := func(_, _ []byte) (webauthn.User, error) { return holder{id: userID, passkeys: passkeys}, nil }
		c, err := s.party.ValidateDiscoverableLogin(owner, webauthn.SessionData{Challenge: challenge, UserVerification: protocol.VerificationRequired}, answer)
		if err != nil {
			return refused("passkey_rejected")
		}
		// A counter that does not rise means that there are two copies of the key (WebAuthn, section 6.1.1).
		if c.Authenticator.CloneWarning {
			return refused("passkey_cloned")
		}
		// Twice its life, for instances whose clocks differ.
		switch fresh, err := tx.Exec(ctx, `INSERT INTO spent_passkey_challenges (challenge, purge_at) VALUES (?, ?) ON CONFLICT DO NOTHING`,
			challenge, s.now().Add(2*ChallengeLife)); {
		case err != nil:
			return err
		case fresh == 0:
			return refused("passkey_replayed")
		}
		return tx.Do(ctx, `UPDATE passkeys SET sign_count = ?, last_used_at = ? WHERE credential_id = ?`, int64(c.Authenticator.SignCount), s.now(), c.ID)
	})
}
