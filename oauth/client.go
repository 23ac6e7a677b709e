package oauth

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/store"
)

const (
	// builtInClient is the public client of the connection flow.
	builtInClient = "colophon-cli"

	// A client that no user has approved is forgotten after unusedLife, or when maxUnused newer ones wait.
	unusedLife = 30 * 24 * time.Hour
	maxUnused  = 10_000
)

type client struct {
	metadata
	secretHash string
	// freshUntil is when what was fetched for the client must be fetched again.
	freshUntil time.Time
	// approved is true once any user has approved it, or the operator has pinned it.
	approved bool
}

var errUnknownClient = badClient("unknown_client", "this server does not know that client; register again")

// client finds a client, whichever way it became known.
func (s *server) client(r *http.Request, id string) (*client, error) {
	if c := s.pinned[id]; c != nil {
		copied := *c
		return &copied, nil
	}
	if len(id) > maxURI || !printable(id) {
		return nil, errUnknownClient
	}
	c := &client{}
	err := s.DB.Row(r.Context(), `SELECT metadata, secret_hash, fresh_until, purge_at IS NULL FROM oauth_clients WHERE id = ?`, id).
		Scan(store.JSON(&c.metadata), &c.secretHash, &c.freshUntil, &c.approved)
	if err != nil && !errors.Is(err, store.ErrNoRow) {
		return nil, err
	}
	if isDocument(id) && s.Settings.ClientDocuments && !s.Now().Before(c.freshUntil) {
		return s.fetchDocument(r, id, c)
	}
	return c, store.OrMissing(err, errUnknownClient)
}

func (s *server) save(ctx context.Context, c *client) error {
	return s.DB.Write(ctx, func(tx *store.Tx) error {
		err := tx.Do(ctx, `INSERT INTO oauth_clients (id, metadata, secret_hash, fresh_until, purge_at) VALUES (?, ?, ?, ?, ?)
			ON CONFLICT (id) DO UPDATE SET metadata = excluded.metadata, fresh_until = excluded.fresh_until`,
			c.ID, store.JSON(&c.metadata), c.secretHash, c.freshUntil, s.Now().Add(unusedLife))
		if err != nil {
			return err
		}
		return tx.Do(ctx, `DELETE FROM oauth_clients WHERE purge_at <= (
			SELECT purge_at FROM oauth_clients WHERE purge_at IS NOT NULL ORDER BY purge_at DESC LIMIT 1 OFFSET ?)`, maxUnused)
	})
}

// keep makes sure that a client which a user has approved is never forgotten.
func (s *server) keep(ctx context.Context, clientID string) error {
	_, err := s.DB.Exec(ctx, `UPDATE oauth_clients SET purge_at = NULL WHERE id = ? AND purge_at IS NOT NULL`, clientID)
	return err
}
