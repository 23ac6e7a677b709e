package connection

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"errors"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

const (
	refreshPrefix = "ort_"
	accessLife    = time.Hour
	// grace is how long a spent refresh token still answers. The official SDKs
	// refresh several times at once, and a refusal would wipe the winner's tokens.
	grace = 120 * time.Second
	// spentMemory is how long the reuse of a refresh token is noticed.
	spentMemory = 30 * 24 * time.Hour
	// expiredMemory is how long an access token is called expired, not unknown.
	expiredMemory = 24 * time.Hour
)

// Tokens is what a client is given. After a refusal, Connection may still say whose it was.
// ReadOnly is that of the access token, which may be narrower than its connection.
type Tokens struct {
	Connection
	Access, Refresh string
	ExpiresIn       time.Duration
}

// derive makes a token of a refresh token. So a repeated refresh can be given
// the same answer by any instance, though no token is stored.
func (s *Service) derive(prefix, refresh string) string {
	mac := hmac.New(sha256.New, s.chainKey)
	mac.Write([]byte(prefix + refresh))
	return prefix + base64.RawURLEncoding.EncodeToString(mac.Sum(nil))
}

// issue records a refresh token and its access token. With narrow, the access token only reads.
func (s *Service) issue(ctx context.Context, tx *store.Tx, c Connection, refresh string, narrow bool) (Tokens, error) {
	now := s.now()
	err := tx.Do(ctx, `INSERT INTO refresh_tokens (token_hash, connection, purge_at) VALUES (?, ?, ?)`,
		keys.HashToken(refresh), c.ID, now.Add(idleLife))
	if err == nil {
		err = tx.Do(ctx, `UPDATE connections SET collected_at = COALESCE(collected_at, ?), purge_at = ? WHERE id = ?`, now, now.Add(idleLife), c.ID)
	}
	if err != nil {
		return Tokens{Connection: c}, err
	}
	return s.withAccess(ctx, tx, Tokens{Connection: c, Refresh: refresh, ExpiresIn: accessLife}, narrow)
}

// withAccess adds the access token that goes with t.Refresh. A narrow one is another token than the
// wide one, so that a repeated refresh gets the scope that it asks for, whatever the first one got.
func (s *Service) withAccess(ctx context.Context, tx *store.Tx, t Tokens, narrow bool) (Tokens, error) {
	seed := t.Refresh
	if narrow {
		seed, t.ReadOnly = seed+" read-only", true
	}
	t.Access = s.derive(iam.AccessTokenPrefix, seed)
	expires := s.now().Add(t.ExpiresIn)
	return t, tx.Do(ctx, `INSERT INTO access_tokens (token_hash, connection, resource, read_only, expires_at, purge_at)
		VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO NOTHING`, keys.HashToken(t.Access), t.ID, s.resource, narrow, expires, expires.Add(expiredMemory))
}

var errUnknownRefresh = refused("unknown_refresh_token", "the refresh token is unknown or has expired")

func findRefresh(ctx context.Context, q store.Querier, token string) (connection string, spent time.Time, err error) {
	err = q.Row(ctx, `SELECT connection, spent_at FROM refresh_tokens WHERE token_hash = ?`, keys.HashToken(token)).Scan(&connection, &spent)
	return connection, spent, store.OrMissing(err, errUnknownRefresh)
}

// Refresh spends a refresh token for its successor. vouch runs first, and may end the user's connections.
// With narrow, the access token only reads, and the successor keeps the connection's scope (RFC 6749, section 6).
func (s *Service) Refresh(ctx context.Context, clientID, token string, narrow bool, vouch func(ctx context.Context, userID string) error) (t Tokens, err error) {
	id, _, err := findRefresh(ctx, s.db, token)
	if err == nil {
		t.Connection, err = s.live(ctx, s.db, id, clientID)
	}
	if err == nil {
		err = vouch(ctx, t.UserID)
	}
	if err != nil {
		return t, err
	}
	err = s.hold(ctx, id, clientID, func(tx *store.Tx, c Connection) error {
		t = Tokens{Connection: c}
		now := s.now()
		_, spent, err := findRefresh(ctx, tx, token)
		switch {
		case err != nil:
		case spent.IsZero():
			err = tx.Do(ctx, `UPDATE refresh_tokens SET spent_at = ?, purge_at = ? WHERE token_hash = ?`, now, now.Add(spentMemory), keys.HashToken(token))
			if err == nil {
				t, err = s.issue(ctx, tx, c, s.derive(refreshPrefix, token), narrow)
			}
		case now.Sub(spent) <= grace:
			t, err = s.repeat(ctx, tx, c, token, spent, narrow)
		default:
			err = s.end(ctx, tx, id)
		}
		return err
	})
	if err == nil && t.Access == "" {
		err = refused("refresh_token_reused", "the refresh token has been used before, so the connection is now revoked")
	}
	return t, err
}

// repeat answers a token that was just spent with the newest of its successors,
// so that a slow caller cannot leave its client holding a spent one.
func (s *Service) repeat(ctx context.Context, tx *store.Tx, c Connection, token string, spent time.Time, narrow bool) (_ Tokens, err error) {
	var issued time.Time
	for err == nil && !spent.IsZero() {
		token, issued = s.derive(refreshPrefix, token), spent
		_, spent, err = findRefresh(ctx, tx, token)
	}
	if err != nil {
		return Tokens{Connection: c}, err
	}
	return s.withAccess(ctx, tx, Tokens{Connection: c, Refresh: token, ExpiresIn: issued.Add(accessLife).Sub(s.now())}, narrow)
}

// RevokeToken ends the connection of a client's access or refresh token. An unknown token is no error (RFC 7009, section 2.2).
func (s *Service) RevokeToken(ctx context.Context, clientID, token string) (Connection, error) {
	hash := keys.HashToken(token)
	c, err := scanConnection(s.db.Row(ctx, selectConnection+`WHERE id IN (
		SELECT connection FROM refresh_tokens WHERE token_hash = ? UNION ALL SELECT connection FROM access_tokens WHERE token_hash = ?)`, hash, hash))
	switch {
	case errors.Is(err, store.ErrNoRow):
		return c, nil
	case err != nil:
		return c, err
	case c.ClientID != clientID:
		return c, refused("wrong_client", "it was issued to another client")
	}
	return c, s.db.Write(ctx, func(tx *store.Tx) error { return s.end(ctx, tx, c.ID) })
}
