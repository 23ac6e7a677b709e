package iam

import (
	"context"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/jose"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

const signingKeyColumn keys.Column = "signing_keys.key_secret"

// SigningKey is a key behind login and team JWTs. One is current; the others
// only verify, until they are retired.
type SigningKey struct {
	ID      string    `json:"id"`
	Current bool      `json:"current"`
	Created time.Time `json:"created"`
	Retired time.Time `json:"retired,omitzero"`
}

// addSigningKey makes a new current key. The old one's private half is no longer needed, so it goes.
func (s *Service) addSigningKey(ctx context.Context, tx *store.Tx) error {
	public, private, err := ed25519.GenerateKey(nil)
	if err != nil {
		return err
	}
	if err := tx.Do(ctx, `UPDATE signing_keys SET key_secret = NULL WHERE key_secret IS NOT NULL`); err != nil {
		return err
	}
	id := keys.NewID("sig", s.now())
	return tx.Do(ctx, `INSERT INTO signing_keys (id, public_key, key_secret, created_at) VALUES (?, ?, ?, ?)`,
		id, []byte(public), s.vault.Seal(signingKeyColumn, id, private.Seed()), s.time())
}

func (s *Service) sign(ctx context.Context, q store.Querier, c claims) (string, error) {
	var id string
	var sealed []byte
	if err := q.Row(ctx, `SELECT id, key_secret FROM signing_keys WHERE key_secret IS NOT NULL`).Scan(&id, &sealed); err != nil {
		return "", fmt.Errorf("read the signing key: %w", err)
	}
	seed, err := s.vault.Open(signingKeyColumn, id, sealed)
	if err != nil {
		return "", err
	}
	return jose.Sign(jose.Header{KeyID: id, Type: "JWT"}, c, ed25519.NewKeyFromSeed(seed))
}

func scanPublicKey(s store.Scanner) (jose.Key, error) {
	var id string
	var public []byte
	if err := s.Scan(&id, &public); err != nil {
		return jose.Key{}, err
	}
	return jose.NewKey(ed25519.PublicKey(public), id)
}

const selectLiveKeys = `SELECT id, public_key FROM signing_keys WHERE retired_at IS NULL `

func (s *Service) verifyingKey(ctx context.Context, id string) (jose.Key, error) {
	key, err := scanPublicKey(s.db.Row(ctx, selectLiveKeys+`AND id = ?`, id))
	if fault.Is(err, fault.InvalidArgument) {
		err = store.ErrNoRow
	}
	return key, store.OrMissing(err, invalid("unknown_signing_key"))
}

// KeySet returns the JWK Set of the keys that verify.
func (s *Service) KeySet(ctx context.Context) ([]byte, error) {
	live, err := store.All(ctx, s.db, scanPublicKey, selectLiveKeys+`ORDER BY id DESC`)
	if err != nil {
		return nil, err
	}
	return jose.MarshalKeySet(live)
}

// PublicKey is the public half of a signing key.
type PublicKey struct {
	ID  string `json:"key_id"`
	PEM string `json:"signing_key_public" jsonschema:"An Ed25519 key in PEM."`
}

// CurrentPublicKey returns the key that verifies the JWTs that are signed now.
func (s *Service) CurrentPublicKey(ctx context.Context) (key PublicKey, err error) {
	var public []byte
	if err := s.db.Row(ctx, selectLiveKeys+`AND key_secret IS NOT NULL`).Scan(&key.ID, &public); err != nil {
		return key, err
	}
	der, err := x509.MarshalPKIXPublicKey(ed25519.PublicKey(public))
	key.PEM = string(pem.EncodeToMemory(&pem.Block{Type: "PUBLIC KEY", Bytes: der}))
	return key, err
}

// SigningKeys lists all keys, the current one first.
func (s *Service) SigningKeys(ctx context.Context) ([]SigningKey, error) {
	return store.All(ctx, s.db, func(s store.Scanner) (k SigningKey, err error) {
		err = s.Scan(&k.ID, &k.Current, &k.Created, &k.Retired)
		return k, err
	}, `SELECT id, key_secret IS NOT NULL, created_at, retired_at FROM signing_keys ORDER BY key_secret IS NULL, id DESC`)
}

// RotateSigningKey signs with a new key from now on. What the old one signed stays valid.
func (s *Service) RotateSigningKey(ctx context.Context) error {
	return s.change(ctx, func(tx *store.Tx) error { return s.addSigningKey(ctx, tx) })
}

// RetireSigningKey ends all that a key signed. Retiring the current key also rotates it.
func (s *Service) RetireSigningKey(ctx context.Context, id string) error {
	return s.change(ctx, func(tx *store.Tx) error {
		current, err := store.Value[bool](tx.Row(ctx, `UPDATE signing_keys SET retired_at = COALESCE(retired_at, ?)
			WHERE id = ? RETURNING key_secret IS NOT NULL`, s.time(), id))
		if err != nil || !current {
			return store.OrMissing(err, fault.Missing("signing key"))
		}
		return s.addSigningKey(ctx, tx)
	})
}
