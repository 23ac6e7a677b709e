// Package connection keeps what users have approved for OAuth clients, and the
// codes and tokens by which a client holds on to that.
//
// Secrets are stored as hashes. A one-time secret is spent in the transaction that
// issues what it buys, so it is spent once on any number of instances. A refused
// secret is an AUTH_INVALID fault. Start with [Service.Approve] and [Service.Refresh].
package connection

import (
	"context"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

const (
	// pendingLife is how long a code or a connection request can be answered and collected.
	pendingLife = 10 * time.Minute
	// idleLife ends a connection whose client has stopped refreshing.
	idleLife = 180 * 24 * time.Hour
)

// Service keeps connections.
type Service struct {
	db       *store.DB
	chainKey []byte
	resource string
	now      func() time.Time
}

// New returns a Service whose access tokens are bound to resource.
func New(db *store.DB, root keys.Root, resource string, now func() time.Time) *Service {
	return &Service{db, root.Derive(keys.RefreshChain), resource, now}
}

// Consent is what a user approves.
type Consent struct {
	UserID, ClientID, ClientName string
	Limits                       iam.Limits
}

// Connection is one approval.
type Connection struct {
	// ID is what bind-credential takes.
	ID           string    `json:"id"`
	ConnectionID string    `json:"connection_id" jsonschema:"The name that is stamped on its writes."`
	UserID       string    `json:"user_id"`
	ClientID     string    `json:"client_id"`
	ClientName   string    `json:"client_name" jsonschema:"What the client called itself when it was approved."`
	Libraries    []string  `json:"libraries"`
	Peers        []string  `json:"peers"`
	ReadOnly     bool      `json:"read_only"`
	BoundAgent   string    `json:"bound_agent,omitzero"`
	Created      time.Time `json:"created_at"`
	LastUsed     time.Time `json:"last_used_at,omitzero"`

	collected, revoked bool
}

const selectConnection = `SELECT id, connection_id, user_id, client_id, client_name, limits, bound_agent, created_at, last_used_at,
	collected_at IS NOT NULL, revoked_at IS NOT NULL FROM connections `

func scanConnection(s store.Scanner) (c Connection, err error) {
	var limits iam.Limits
	err = s.Scan(&c.ID, &c.ConnectionID, &c.UserID, &c.ClientID, &c.ClientName, store.JSON(&limits), &c.BoundAgent,
		&c.Created, &c.LastUsed, &c.collected, &c.revoked)
	c.Libraries, c.Peers, c.ReadOnly = limits.Libraries, limits.Peers, limits.ReadOnly
	return c, err
}

func refused(reason, message string) *fault.Error {
	return fault.New(fault.AuthInvalid, "%s", message).Because(reason)
}

// insert adds a connection that disappears unless its tokens are collected in time.
func (s *Service) insert(ctx context.Context, tx *store.Tx, name string, c Consent) (id string, err error) {
	now := s.now()
	if id = keys.NewID("conn", now); name == "" {
		name = id
	}
	return id, tx.Do(ctx, `INSERT INTO connections (id, connection_id, user_id, client_id, client_name, limits, bound_agent, created_at, purge_at)
		VALUES (?, ?, ?, ?, ?, ?, '', ?, ?)`, id, name, c.UserID, c.ClientID, c.ClientName, store.JSON(&c.Limits), now, now.Add(pendingLife))
}

// live returns a connection that a client may still use.
func (s *Service) live(ctx context.Context, q store.Querier, id, clientID string) (Connection, error) {
	c, err := scanConnection(q.Row(ctx, selectConnection+`WHERE id = ? AND purge_at > ?`, id, s.now()))
	switch {
	case err != nil:
		return c, store.OrMissing(err, refused("connection_expired", "the connection has expired"))
	case c.ClientID != clientID:
		return c, refused("wrong_client", "it was issued to another client")
	case c.revoked:
		return c, refused("connection_revoked", "the connection has been revoked")
	}
	return c, nil
}

// hold runs fn on a live connection, while nothing else issues tokens for it.
func (s *Service) hold(ctx context.Context, id, clientID string, fn func(*store.Tx, Connection) error) error {
	return s.db.Write(ctx, func(tx *store.Tx) error {
		if err := tx.Lock(ctx, "connection "+id); err != nil {
			return err
		}
		c, err := s.live(ctx, tx, id, clientID)
		if err != nil {
			return err
		}
		return fn(tx, c)
	})
}

func (s *Service) end(ctx context.Context, tx *store.Tx, id string) error {
	return tx.Do(ctx, `UPDATE connections SET revoked_at = ? WHERE id = ? AND revoked_at IS NULL`, s.now(), id)
}

// List returns a user's connections, newest first. One counts from its approval, as it does for [Service.Status].
func (s *Service) List(ctx context.Context, userID string) ([]Connection, error) {
	return store.All(ctx, s.db, scanConnection, selectConnection+
		`WHERE user_id = ? AND revoked_at IS NULL AND purge_at > ? ORDER BY id DESC`, userID, s.now())
}

// Revoke ends the user's connection with this name or id.
func (s *Service) Revoke(ctx context.Context, userID, ref string) error {
	n, err := s.db.Exec(ctx, `UPDATE connections SET revoked_at = ? WHERE user_id = ? AND ? IN (connection_id, id) AND revoked_at IS NULL`,
		s.now(), userID, ref)
	if err == nil && n == 0 {
		return fault.Missing("connection")
	}
	return err
}
