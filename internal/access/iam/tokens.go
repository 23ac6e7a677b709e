package iam

import (
	"cmp"
	"context"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

const userTokenPrefix = "tok_"

// Token is a user token, also called an API key, without its secret.
type Token struct {
	ID     string `json:"id"`
	UserID string `json:"user_id"`
	Name   string `json:"name"`
	// Prefix is the masked form. It comes from the hash, so it gives nothing away.
	Prefix           string    `json:"prefix"`
	AllLibraries     bool      `json:"all_libraries"`
	AllowedLibraries []string  `json:"allowed_libraries"`
	AllowedTools     []string  `json:"allowed_tools"`
	AllowedPeers     []string  `json:"allowed_peers,omitempty"`
	ReadOnly         bool      `json:"read_only"`
	Manage           bool      `json:"manage"`
	PersonalWithheld bool      `json:"personal_library_withheld,omitzero"`
	Lent             bool      `json:"lent,omitzero" jsonschema:"Whether another user was handed it. It then reaches the personal library only until its own user signs in."`
	BoundAgent       string    `json:"bound_agent,omitzero"`
	IssuedBy         string    `json:"issued_by"`
	MadeWith         string    `json:"made_with,omitzero" jsonschema:"The credential that made it. If that is a user token, this one ends with it."`
	Created          time.Time `json:"created"`
	Expires          time.Time `json:"expires,omitzero"`
	LastUsed         time.Time `json:"last_used,omitzero"`
	Revoked          time.Time `json:"revoked,omitzero"`
}

// MintedToken is a new token with its secret, which is shown this once.
type MintedToken struct {
	Plaintext string `json:"api_key_plaintext"`
	Token     Token  `json:"api_key"`
}

// AuditTarget is what the audit trail records of the result.
func (m MintedToken) AuditTarget() string { return m.Token.ID + " " + m.Token.UserID }

type tokenRow struct {
	id, hash, userID, issuedBy, name, boundAgent string
	madeWith                                     string
	limits                                       Limits
	manage                                       bool
	// lent is true if another user than its owner was handed it.
	lent                                bool
	created, expires, lastUsed, revoked time.Time
}

var selectToken = `SELECT id, token_hash, user_id, issued_by, name, bound_agent, limits, manage, created_at, expires_at, last_used_at, revoked_at,
	lent, (SELECT has_signed_in FROM users WHERE users.id = user_tokens.user_id), ` + delegation.MakerOf("user_tokens.id") + ` FROM user_tokens `

func scanToken(s store.Scanner) (t tokenRow, err error) {
	var ownerSignedIn bool
	err = s.Scan(&t.id, &t.hash, &t.userID, &t.issuedBy, &t.name, &t.boundAgent, store.JSON(&t.limits), &t.manage,
		&t.created, &t.expires, &t.lastUsed, &t.revoked, &t.lent, &ownerSignedIn, &t.madeWith)
	if t.lent && ownerSignedIn {
		t.limits.NoPersonal = true
	}
	return t, err
}

func (t tokenRow) public() Token {
	return Token{
		ID: t.id, UserID: t.userID, Name: t.name, Prefix: userTokenPrefix + "…" + t.hash[:8],
		AllLibraries: t.limits.AllLibraries, AllowedLibraries: t.limits.Libraries, AllowedTools: t.limits.Tools,
		AllowedPeers: t.limits.Peers, ReadOnly: t.limits.ReadOnly, Manage: t.manage, PersonalWithheld: t.limits.NoPersonal,
		BoundAgent: t.boundAgent, IssuedBy: t.issuedBy, MadeWith: t.madeWith, Lent: t.lent,
		Created: t.created, Expires: t.expires, LastUsed: t.lastUsed, Revoked: t.revoked,
	}
}

func (s *Service) insertToken(ctx context.Context, tx *store.Tx, t tokenRow) (MintedToken, error) {
	plaintext := keys.NewToken(userTokenPrefix)
	t.id, t.hash, t.created = keys.NewID("key", s.now()), keys.HashToken(plaintext), s.time()
	err := tx.Do(ctx, `INSERT INTO user_tokens (id, token_hash, user_id, issued_by, name, bound_agent, limits, manage, lent, created_at, expires_at)
		VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
		t.id, t.hash, t.userID, t.issuedBy, t.name, t.boundAgent, store.JSON(&t.limits), t.manage, t.lent, t.created, t.expires)
	if err == nil {
		err = delegation.Record(ctx, tx, t.id, t.madeWith)
	}
	return MintedToken{plaintext, t.public()}, err
}

func (s *Service) resolveUserToken(ctx context.Context, bearer string) (holder, error) {
	t, err := scanToken(s.db.Row(ctx, selectToken+`WHERE token_hash = ?`, keys.HashToken(bearer)))
	if err != nil {
		return holder{}, store.OrMissing(err, invalid("unknown_token"))
	}
	if !t.revoked.IsZero() {
		return holder{}, invalid("token_revoked")
	}
	return holder{t.userID, Credential{
		Kind: KindUserToken, ID: t.id, BoundAgent: t.boundAgent, Expires: t.expires, limits: t.limits, manage: t.manage, madeWith: t.madeWith,
	}}, nil
}

// tokenOwner finds the user whose tokens are meant: the caller, or for an admin anyone.
func tokenOwner(ctx context.Context, q store.Querier, id *Identity, ref UserRef) (User, error) {
	if ref.UserID = cmp.Or(ref.UserID, id.UserID); ref.UserID == id.Username {
		ref.UserID = id.UserID
	}
	if ref.UserID != id.UserID {
		if err := id.Permits(Need{Capability: KeysAdmin}); err != nil {
			return User{}, err
		}
	}
	return ref.find(ctx, q)
}

// Tokens lists a user's tokens, newest first. With an empty ref, the user is the caller.
func (s *Service) Tokens(ctx context.Context, id *Identity, ref UserRef, includeRevoked bool) ([]Token, error) {
	owner, err := tokenOwner(ctx, s.db, id, ref)
	if err != nil {
		return nil, err
	}
	if err := s.SaveLastUse(ctx); err != nil {
		return nil, err
	}
	return store.All(ctx, s.db, func(s store.Scanner) (Token, error) {
		t, err := scanToken(s)
		if err != nil {
			return Token{}, err
		}
		return t.public(), nil
	}, selectToken+`WHERE user_id = ? AND (revoked_at IS NULL OR ?) ORDER BY id DESC`, owner.ID, includeRevoked)
}

// RevokeToken ends one of the caller's tokens, or for an admin anyone's. It returns what ended with it.
func (s *Service) RevokeToken(ctx context.Context, id *Identity, tokenID, workspace string) (ended delegation.Credentials, err error) {
	err = s.change(ctx, func(tx *store.Tx) error {
		t, err := scanToken(tx.Row(ctx, selectToken+`WHERE id = ? AND (user_id = ? OR ?)`, tokenID, id.UserID, id.Can(KeysAdmin)))
		if err != nil {
			return store.OrMissing(err, fault.Missing("API key"))
		}
		if _, err := (UserRef{t.userID, workspace}).find(ctx, tx); err != nil {
			return err
		}
		ended, err = delegation.Revoke(ctx, tx, t.id, s.time())
		return err
	})
	return ended, err
}
