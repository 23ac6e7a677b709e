// Package iam knows users, workspaces, libraries and credentials, and is the
// only package that knows roles.
//
// Everything else asks two questions: [Service.Authenticate] turns a credential
// into an [Identity], and [Service.Authorize] turns that into the [Scope] that
// a query must use. A credential only narrows what its user can reach, and both
// answers follow the database as of the request.
package iam

import (
	"context"
	"crypto/sha256"
	"sync"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/password"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/throttle"
)

// Options configures a Service.
type Options struct {
	DB    *store.DB
	Root  keys.Root
	Vault *keys.Vault
	Now   func() time.Time
	// BearerToken, if set, signs in as the first admin.
	BearerToken string
	// Resource is the public MCP URL, to which OAuth access tokens are bound.
	Resource string
	// BootstrapByAPI leaves a new installation empty until Bootstrap is called.
	BootstrapByAPI bool
	// SignDeletion runs in the transaction that deletes a library.
	SignDeletion func(ctx context.Context, tx *store.Tx, library string) error
	// MaxLibraries is the most shared libraries that one user may have made.
	MaxLibraries int
}

// Service answers who a caller is and what they may reach, and manages both.
type Service struct {
	db             *store.DB
	root           keys.Root
	vault          *keys.Vault
	now            func() time.Time
	resource       string
	bootstrapByAPI bool
	signDeletion   func(ctx context.Context, tx *store.Tx, library string) error
	maxLibraries   int

	serverTokens map[[sha256.Size]byte]Kind
	identities   *store.Cache[[sha256.Size]byte, *Identity]
	throttle     throttle.Counter
	passwords    *password.Hasher

	usedMu sync.Mutex
	used   map[usedCredential]time.Time
}

// New returns a Service on an open database.
func New(o Options) *Service {
	s := &Service{
		db: o.DB, root: o.Root, vault: o.Vault, now: o.Now, resource: o.Resource, bootstrapByAPI: o.BootstrapByAPI,
		signDeletion: o.SignDeletion,
		maxLibraries: o.MaxLibraries,
		serverTokens: map[[sha256.Size]byte]Kind{},
		identities:   store.NewCache[[sha256.Size]byte, *Identity](4096),
		throttle:     throttle.Counter{DB: o.DB, Now: o.Now},
		passwords:    password.NewHasher(),
		used:         map[usedCredential]time.Time{},
	}
	if o.BearerToken != "" {
		s.serverTokens[sha256.Sum256([]byte(o.BearerToken))] = KindServerToken
	}
	if o.Vault.Encrypted() {
		s.serverTokens[sha256.Sum256([]byte(o.Root.BearerToken()))] = KindDerivedToken
	}
	return s
}

// change runs a management write. They all take turns, so that a rule such as
// "one admin must remain" can be checked by reading.
func (s *Service) change(ctx context.Context, fn func(tx *store.Tx) error) error {
	return s.db.Write(ctx, func(tx *store.Tx) error {
		if err := tx.Lock(ctx, "iam"); err != nil {
			return err
		}
		return fn(tx)
	})
}

// time is now, as precise as the database keeps it.
func (s *Service) time() time.Time { return s.now().UTC().Truncate(time.Microsecond) }
