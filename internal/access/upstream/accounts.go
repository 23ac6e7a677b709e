package upstream

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"golang.org/x/oauth2"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

const (
	refreshColumn keys.Column = "upstream_accounts.refresh_secret"
	// checkEvery is for users whose clients do not refresh, such as those with user tokens.
	checkEvery = time.Hour
	// checkLease outlasts the requests of one check.
	checkLease = time.Minute
)

func (s *Service) seal(id, refreshToken string) []byte {
	if refreshToken == "" {
		return nil
	}
	return s.Vault.Seal(refreshColumn, id, []byte(refreshToken))
}

func (s *Service) admit(ctx context.Context, who person, refreshToken string, consented bool) (iam.User, error) {
	var id, userID string
	var kept bool
	err := s.DB.Row(ctx, `SELECT id, user_id, refresh_secret IS NOT NULL FROM upstream_accounts WHERE issuer = ? AND subject = ?`,
		s.Issuer, who.Subject).Scan(&id, &userID, &kept)
	if errors.Is(err, store.ErrNoRow) {
		err = s.mayJoin(who)
	}
	if err != nil {
		return iam.User{}, err
	}
	if refreshToken == "" && !kept {
		if !consented {
			return iam.User{}, ErrNeedsConsent
		}
		s.Log.WarnContext(ctx, "the upstream provider gave no refresh token, so this user's removal there will go unnoticed; allow offline_access")
	}
	if id == "" {
		return s.join(ctx, who, refreshToken)
	}
	_, err = s.DB.Exec(ctx, `UPDATE upstream_accounts SET refresh_secret = COALESCE(?, refresh_secret), lapsed = FALSE, checked_at = ?, checking_until = 0
		WHERE id = ?`, s.seal(id, refreshToken), s.Now(), id)
	if err != nil {
		return iam.User{}, err
	}
	return s.IAM.User(ctx, iam.UserRef{UserID: userID})
}

func (s *Service) mayJoin(who person) error {
	// Only ASCII is folded: a Kelvin sign must not pass for a k.
	address := strings.Map(func(r rune) rune {
		if r >= 'A' && r <= 'Z' {
			return r - 'A' + 'a'
		}
		return r
	}, who.Email)
	_, domain, _ := strings.Cut(address, "@")
	switch {
	case domain == "" || strings.Contains(domain, "@") || !bool(who.Verified || who.OwnerVerified):
		return fault.Denied("upstream_unverified", "%s has no verified email address for this account", s.Name).
			WithHint("Verify the address there, and sign in again.")
	case !slices.Contains(s.Allow, address) && !slices.Contains(s.Allow, domain):
		return fault.Denied("upstream_not_allowed", "%s may not join this server", fault.Quote(who.Email)).
			WithHint("The operator can add the address or its domain to COLOPHON_UPSTREAM_ALLOW.")
	}
	return nil
}

func (s *Service) join(ctx context.Context, who person, refreshToken string) (iam.User, error) {
	if label.Optional("name", &who.Name) != nil {
		who.Name = ""
	}
	id := keys.NewID("upa", s.Now())
	fields := iam.UserFields{Username: who.Email, Name: &who.Name, Email: &who.Email, Roles: []iam.Role{iam.Role(s.Role)}}
	user, err := s.IAM.Join(ctx, s.Workspace, fields, func(tx *store.Tx, userID string) error {
		return tx.Do(ctx, `INSERT INTO upstream_accounts (id, issuer, subject, user_id, refresh_secret, lapsed, checked_at, checking_until)
			VALUES (?, ?, ?, ?, ?, FALSE, ?, 0)`, id, s.Issuer, who.Subject, userID, s.seal(id, refreshToken), s.Now())
	})
	switch {
	case fault.Is(err, fault.Conflict):
		err = fault.From(err).WithHint("It belongs to another account, and accounts are never linked by address. Ask an admin.")
	case fault.Is(err, fault.NotFound):
		err = fault.From(err).WithHint("The operator must create the workspace that COLOPHON_UPSTREAM_WORKSPACE names.")
	}
	return user, err
}

// Vouch asks the provider about a user, if they came from there, and signs them out if it no longer knows them.
func (s *Service) Vouch(ctx context.Context, userID string) error {
	return s.check(ctx, userID, s.Now().Add(checkLease))
}

// VouchForIdle is Vouch for everyone who has not been asked about for an hour.
func (s *Service) VouchForIdle(ctx context.Context) error {
	before := s.Now().Add(-checkEvery)
	users, err := store.All(ctx, s.DB, store.Value[string],
		`SELECT user_id FROM upstream_accounts WHERE issuer = ? AND refresh_secret IS NOT NULL AND checked_at < ?`, s.Issuer, before)
	for _, userID := range users {
		if err == nil {
			err = s.check(ctx, userID, before)
		}
	}
	return err
}

// check takes a lease first, as a provider that rotates its tokens would refuse the second of two checks.
func (s *Service) check(ctx context.Context, userID string, lastBefore time.Time) error {
	var id string
	var sealed []byte
	now := s.Now()
	lease := now.Add(checkLease)
	err := s.DB.Write(ctx, func(tx *store.Tx) error {
		return tx.Row(ctx, `UPDATE upstream_accounts SET checking_until = ?
			WHERE user_id = ? AND issuer = ? AND refresh_secret IS NOT NULL AND checking_until < ? AND checked_at < ? RETURNING id, refresh_secret`,
			lease, userID, s.Issuer, now, lastBefore).Scan(&id, &sealed)
	})
	if err != nil {
		return store.OrMissing(err, nil)
	}
	refreshToken, err := s.Vault.Open(refreshColumn, id, sealed)
	if err != nil {
		return err
	}
	// A caller who leaves must not cost us the rotated token.
	ctx = context.WithoutCancel(ctx)
	next, answer := s.refresh(ctx, string(refreshToken))
	// A sign-in meanwhile has ended the lease, and is the newer word.
	const leased = ` WHERE id = ? AND checking_until = ?`
	return s.DB.Write(ctx, func(tx *store.Tx) error {
		switch {
		case answer == nil:
			return tx.Do(ctx, `UPDATE upstream_accounts SET refresh_secret = ?, checked_at = ?, checking_until = 0`+leased, s.seal(id, next), now, id, lease)
		case !errors.Is(answer, errInvalidGrant):
			s.Log.WarnContext(ctx, "could not ask the upstream provider about a user, who stays signed in", "user_id", userID, "error", answer)
			return tx.Do(ctx, `UPDATE upstream_accounts SET checking_until = 0`+leased, id, lease)
		}
		n, err := tx.Exec(ctx, `UPDATE upstream_accounts SET refresh_secret = NULL, lapsed = TRUE, checking_until = 0`+leased, id, lease)
		if err != nil || n == 0 {
			return err
		}
		s.Log.WarnContext(ctx, "the upstream provider no longer vouches for a user, who is signed out", "user_id", userID)
		return s.IAM.SignOutLapsed(ctx, tx, userID)
	})
}

func (s *Service) refresh(ctx context.Context, refreshToken string) (next string, err error) {
	p, ctx, err := s.discover(ctx)
	if err != nil {
		return "", err
	}
	token, err := p.askToken(func(c *oauth2.Config) (*oauth2.Token, error) {
		return c.TokenSource(ctx, &oauth2.Token{RefreshToken: refreshToken}).Token()
	})
	if err != nil {
		return "", err
	}
	// x/oauth2 keeps the old token if no new one came.
	return token.RefreshToken, nil
}
