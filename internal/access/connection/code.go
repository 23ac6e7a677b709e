package connection

import (
	"context"
	"crypto/subtle"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// codeMemory is how long the replay of a code is noticed.
const codeMemory = 24 * time.Hour

// Binding is what a code is tied to, beside its client.
type Binding struct{ RedirectURI, Challenge string }

// Approve records a consent, and returns the authorization code for it.
func (s *Service) Approve(ctx context.Context, c Consent, b Binding) (code string, err error) {
	code, now := keys.NewToken("oac_"), s.now()
	return code, s.db.Write(ctx, func(tx *store.Tx) error {
		id, err := s.insert(ctx, tx, "", c)
		if err != nil {
			return err
		}
		return tx.Do(ctx, `INSERT INTO authorization_codes (code_hash, connection, redirect_uri, challenge, expires_at, purge_at)
			VALUES (?, ?, ?, ?, ?, ?)`, keys.HashToken(code), id, b.RedirectURI, b.Challenge, now.Add(pendingLife), now.Add(codeMemory))
	})
}

// Redeem spends a code. An empty redirect URI is not compared, as OAuth 2.1 clients send none.
//
// A second use ends the connection, but only if it is right in all else: whoever
// has seen just the code cannot log its client out (OAuth 2.1, section 4.1.3).
func (s *Service) Redeem(ctx context.Context, clientID, code string, shown Binding) (t Tokens, err error) {
	var id string
	var bound Binding
	var expires time.Time
	err = s.db.Row(ctx, `SELECT connection, redirect_uri, challenge, expires_at FROM authorization_codes WHERE code_hash = ?`,
		keys.HashToken(code)).Scan(&id, &bound.RedirectURI, &bound.Challenge, &expires)
	switch {
	case err != nil:
		return t, store.OrMissing(err, refused("unknown_code", "the code is unknown or has expired"))
	case shown.RedirectURI != "" && shown.RedirectURI != bound.RedirectURI:
		return t, refused("wrong_redirect_uri", "redirect_uri is not that of the authorization request")
	case subtle.ConstantTimeCompare([]byte(shown.Challenge), []byte(bound.Challenge)) != 1:
		return t, refused("wrong_verifier", "code_verifier does not match the code_challenge")
	}
	err = s.hold(ctx, id, clientID, func(tx *store.Tx, c Connection) (err error) {
		if t = (Tokens{Connection: c}); c.collected {
			return s.end(ctx, tx, id)
		}
		if !s.now().Before(expires) {
			return refused("code_expired", "the code has expired")
		}
		t, err = s.issue(ctx, tx, c, keys.NewToken(refreshPrefix), false)
		return err
	})
	if err == nil && t.Access == "" {
		err = refused("code_replayed", "the code has been used before, so its tokens are now revoked")
	}
	return t, err
}
