package oauth

import (
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/jose"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
)

const (
	// builtInClient is the public client of the connection flow.
	builtInClient = "colophon-cli"

	// A client that no user has approved is forgotten after unusedLife, or when maxUnused newer ones wait.
	unusedLife = 30 * 24 * time.Hour
	maxUnused  = 10_000

	maxRedirects = 20
	maxKeySet    = 16 << 10
)

// metadata is what we keep of a client's description (RFC 7591, section 2).
type metadata struct {
	ID           string         `json:"client_id,omitzero"`
	Name         string         `json:"client_name,omitzero"`
	RedirectURIs []string       `json:"redirect_uris"`
	AuthMethod   string         `json:"token_endpoint_auth_method"`
	KeySet       jsontext.Value `json:"jwks,omitzero"`
	KeySetURL    string         `json:"jwks_uri,omitzero"`
}

type client struct {
	metadata
	secretHash string
	// freshUntil is when what was fetched for the client must be fetched again.
	freshUntil time.Time
	// approved is true once any user has approved it, or the operator has pinned it.
	approved bool
}

// parseMetadata checks a registration or a metadata document, and drops the redirect URIs that we would not use.
func (s *server) parseMetadata(raw []byte, defaultMethod string) (m metadata, err error) {
	const code = "invalid_client_metadata"
	err = json.Unmarshal(text.Unmarked(raw), &m)
	if e, ok := errors.AsType[*json.SemanticError](err); ok && e.JSONPointer != "" {
		return m, refuse(code, "%.60s has the wrong type", strings.TrimPrefix(string(e.JSONPointer), "/"))
	} else if err != nil {
		return m, refuse(code, "the client's metadata is not a valid JSON object")
	}
	if m.AuthMethod == "" {
		m.AuthMethod = defaultMethod
	}
	if m.Name = label.Clean(m.Name); m.AuthMethod != privateKeyJWT {
		m.KeySet, m.KeySetURL = nil, ""
	} else if m.KeySet.Kind() == 'n' {
		m.KeySet = nil
	}
	m.RedirectURIs = slices.DeleteFunc(m.RedirectURIs, func(uri string) bool { return !s.allowsRedirect(uri) })
	switch {
	case len(m.RedirectURIs) == 0:
		return m, refuse("invalid_redirect_uri", "redirect_uris has no URI that this server allows: %s", strings.Join(s.Settings.Redirects, " "))
	case len(m.RedirectURIs) > maxRedirects:
		return m, refuse("invalid_redirect_uri", "redirect_uris may hold at most %d URIs", maxRedirects)
	case !slices.Contains(authMethods, m.AuthMethod):
		return m, refuse(code, "token_endpoint_auth_method must be one of: %s", strings.Join(authMethods, ", "))
	case m.AuthMethod != privateKeyJWT:
	case (m.KeySet == nil) == (m.KeySetURL == ""):
		return m, refuse(code, "private_key_jwt needs one of jwks and jwks_uri")
	case m.KeySet == nil && (!strings.HasPrefix(m.KeySetURL, "https://") || len(m.KeySetURL) > maxURI):
		return m, refuse(code, "jwks_uri must be an HTTPS URL")
	case m.KeySet != nil && !usableKeys(m.KeySet):
		return m, refuse(code, "jwks must hold a public signing key, in at most %d bytes", maxKeySet)
	}
	return m, nil
}

func usableKeys(set []byte) bool {
	keys, err := jose.ParseKeySet(set)
	return err == nil && len(keys) > 0 && len(set) <= maxKeySet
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
func (s *server) keep(ctx context.Context, c *client) (err error) {
	if !c.approved {
		_, err = s.DB.Exec(ctx, `UPDATE oauth_clients SET purge_at = NULL WHERE id = ?`, c.ID)
	}
	return err
}
