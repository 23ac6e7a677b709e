package iam

import (
	"context"
	"time"
	"uuid"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// DefaultWorkspace is the workspace of the first admin.
const DefaultWorkspace = "default"

// SetupLinkLife is how long the first admin has to follow a setup link.
const SetupLinkLife = 30 * time.Minute

const firstAdminFact = "first_admin"

// FirstAdmin returns the id of the user that the root key signs in as, or ""
// before bootstrap. It never passes to another user.
func (s *Service) FirstAdmin(ctx context.Context) (string, error) {
	return store.Fact(ctx, s.db, firstAdminFact)
}

// Prepare gives a new installation its default workspace and first admin,
// unless that is left to Bootstrap.
func (s *Service) Prepare(ctx context.Context) error {
	if admin, err := s.FirstAdmin(ctx); err != nil || admin != "" || s.bootstrapByAPI {
		return err
	}
	return s.change(ctx, func(tx *store.Tx) error {
		_, err := s.found(ctx, tx)
		return err
	})
}

// found makes the first admin and returns their id, or "" if there has been one.
func (s *Service) found(ctx context.Context, tx *store.Tx) (string, error) {
	if admin, err := store.Fact(ctx, tx, firstAdminFact); err != nil || admin != "" {
		return "", err
	}
	admin := User{
		ID: uuid.NewV4().String(), Username: "admin", Name: "Administrator", Workspace: DefaultWorkspace,
		Roles: []Role{Admin}, Enabled: true, Created: s.time(),
	}
	err := insertWorkspace(ctx, tx, Workspace{ID: DefaultWorkspace, Name: "Default", Owner: admin.ID, Enabled: true, Created: admin.Created})
	if err != nil {
		return "", err
	}
	if err := insertUser(ctx, tx, admin); err != nil {
		return "", err
	}
	if err := s.addSigningKey(ctx, tx); err != nil {
		return "", err
	}
	return admin.ID, tx.SetFact(ctx, firstAdminFact, admin.ID)
}

// BootstrapAvailable reports whether Bootstrap would succeed.
func (s *Service) BootstrapAvailable(ctx context.Context) (bool, error) {
	admin, err := s.FirstAdmin(ctx)
	return err == nil && s.bootstrapByAPI && admin == "", err
}

// Bootstrapped is the result of Bootstrap.
type Bootstrapped struct {
	UserID string `json:"bootstrap_admin_user_id"`
	APIKey string `json:"bootstrap_admin_api_key"`
}

// Bootstrap makes the first admin and their API key. It works once, and only in bootstrap mode.
func (s *Service) Bootstrap(ctx context.Context) (out Bootstrapped, err error) {
	spent := invalid("bootstrap_unavailable")
	if available, err := s.BootstrapAvailable(ctx); err != nil {
		return out, err
	} else if !available {
		return out, spent
	}
	err = s.change(ctx, func(tx *store.Tx) (err error) {
		if out.UserID, err = s.found(ctx, tx); err != nil {
			return err
		}
		if out.UserID == "" {
			return spent
		}
		minted, err := s.insertToken(ctx, tx, tokenRow{
			userID: out.UserID, issuedBy: out.UserID, name: "bootstrap", limits: delegation.Unlimited(), manage: true,
		})
		out.APIKey = minted.Plaintext
		return err
	})
	return out, err
}

// NewSetupSecret returns the secret of a one-time link at which the first admin
// sets a password, or "" if they have one.
func (s *Service) NewSetupSecret(ctx context.Context) (string, error) {
	if _, err := s.adminToSetUp(ctx, s.db); err != nil {
		if fault.Is(err, fault.NotFound) {
			err = nil
		}
		return "", err
	}
	secret := keys.NewToken("")
	_, err := s.db.Exec(ctx, `INSERT INTO setup_links (secret_hash, purge_at) VALUES (?, ?)`, keys.HashToken(secret), s.now().Add(SetupLinkLife))
	return secret, err
}

var errSetupLink = fault.New(fault.NotFound, "this setup link has been used or has expired").Because("setup_link_invalid").
	WithHint("Sign in with your password or the root key, or restart the server for a new link.")

func (s *Service) adminToSetUp(ctx context.Context, q store.Querier) (User, error) {
	id, err := store.Fact(ctx, q, firstAdminFact)
	if err != nil {
		return User{}, err
	}
	admin, err := userByID(ctx, q, id)
	if fault.Is(err, fault.NotFound) || err == nil && (admin.HasPassword || !admin.Enabled) {
		err = errSetupLink
	}
	return admin, err
}

// CheckSetup returns the admin whom a setup link is for, without spending it.
func (s *Service) CheckSetup(ctx context.Context, secret string) (User, error) {
	return s.checkSetup(ctx, s.db, secret)
}

func (s *Service) checkSetup(ctx context.Context, q store.Querier, secret string) (User, error) {
	live, err := store.Exists(ctx, q, `SELECT 1 FROM setup_links WHERE secret_hash = ? AND purge_at > ?`, keys.HashToken(secret), s.now())
	if err != nil {
		return User{}, err
	}
	if !live {
		return User{}, errSetupLink
	}
	return s.adminToSetUp(ctx, q)
}

// CompleteSetup spends a setup link on the first admin's password.
func (s *Service) CompleteSetup(ctx context.Context, secret, password string) (User, error) {
	admin, err := s.CheckSetup(ctx, secret)
	if err != nil {
		return User{}, err
	}
	hash, err := s.passwords.Hash(ctx, admin.Username, password)
	if err != nil {
		return User{}, err
	}
	return admin, s.change(ctx, func(tx *store.Tx) error {
		if _, err := s.checkSetup(ctx, tx, secret); err != nil {
			return err
		}
		if err := tx.Do(ctx, `DELETE FROM setup_links`); err != nil {
			return err
		}
		return setPassword(ctx, tx, admin.ID, hash, false, "")
	})
}
