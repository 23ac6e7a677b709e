package upstream

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// AttemptLife is how long a user has to sign in at the provider.
const AttemptLife = 10 * time.Minute

// Attempt is what the browser that began a sign-in keeps, so that no other can finish it.
type Attempt struct {
	State, Nonce, Verifier string
	// Consent is true if the provider was told to ask for consent.
	Consent bool
}

var (
	// ErrNeedsConsent means that the sign-in should be made again with consent, as
	// many providers give a refresh token only then.
	ErrNeedsConsent = errors.New("the provider gave no refresh token")

	errNoAttempt = fault.Invalid("this sign-in has expired, or was begun in another browser").Because("upstream_state").
			WithHint("Start again.")
)

func (s *Service) unreachable(cause error) error {
	failure := fault.Unavailable(cause)
	failure.Message = "signing in through " + s.Name + " is not possible just now"
	return failure
}

// Begin returns the provider's sign-in page, and what the browser must keep.
func (s *Service) Begin(ctx context.Context, returnPath string, consent bool) (page string, a Attempt, err error) {
	p, ctx, err := s.discover(ctx)
	if err != nil {
		return "", a, s.unreachable(err)
	}
	a = Attempt{rand.Text(), rand.Text(), oauth2.GenerateVerifier(), consent}
	options := []oauth2.AuthCodeOption{oidc.Nonce(a.Nonce), oauth2.S256ChallengeOption(a.Verifier), oauth2.AccessTypeOffline}
	if consent {
		options = append(options, oauth2.ApprovalForce)
	}
	_, err = s.DB.Exec(ctx, `INSERT INTO upstream_states (state_hash, return_path, purge_at) VALUES (?, ?, ?)`,
		keys.HashToken(a.State), returnPath, s.Now().Add(AttemptLife))
	return p.client.AuthCodeURL(a.State, options...), a, err
}

// Resume spends the state that came back, and returns the path that was given to Begin.
func (s *Service) Resume(ctx context.Context, a Attempt, state string) (returnPath string, err error) {
	if a.State == "" || subtle.ConstantTimeCompare([]byte(a.State), []byte(state)) != 1 {
		return "", errNoAttempt
	}
	err = s.DB.Write(ctx, func(tx *store.Tx) error {
		return tx.Row(ctx, `DELETE FROM upstream_states WHERE state_hash = ? AND purge_at > ? RETURNING return_path`,
			keys.HashToken(state), s.Now()).Scan(&returnPath)
	})
	return returnPath, store.OrMissing(err, errNoAttempt)
}

// Finish exchanges the provider's code, and returns the user, who joins if they are new and allowed to.
func (s *Service) Finish(ctx context.Context, a Attempt, code string) (iam.User, error) {
	p, ctx, err := s.discover(ctx)
	if err != nil {
		return iam.User{}, s.unreachable(err)
	}
	token, err := p.askToken(func(c *oauth2.Config) (*oauth2.Token, error) {
		return c.Exchange(ctx, code, oauth2.VerifierOption(a.Verifier))
	})
	if errors.Is(err, errInvalidGrant) {
		return iam.User{}, errNoAttempt
	} else if err != nil {
		return iam.User{}, s.unreachable(err)
	}
	who, err := s.identify(ctx, p, token, a.Nonce)
	if err != nil {
		s.Log.WarnContext(ctx, "the upstream provider's ID token was refused", "error", err)
		return iam.User{}, fault.New(fault.AuthInvalid, "the answer from %s could not be verified", s.Name).Because("upstream_id_token").
			WithHint("The server's log has the cause.")
	}
	return s.admit(ctx, who, token.RefreshToken, a.Consent)
}

// person is who the provider says has signed in.
type person struct {
	Subject  string `json:"sub"`
	Name     string `json:"name"`
	Email    string `json:"email"`
	Verified truth  `json:"email_verified"`
	// OwnerVerified is what Microsoft Entra sends in place of email_verified.
	OwnerVerified truth `json:"xms_edov"`
}

// truth is a boolean that some providers write as a string.
type truth bool

func (t *truth) UnmarshalJSON(raw []byte) error {
	*t = string(raw) == "true" || string(raw) == `"true"`
	return nil
}

func (s *Service) identify(ctx context.Context, p *provider, token *oauth2.Token, nonce string) (who person, err error) {
	raw, _ := token.Extra("id_token").(string)
	id, err := p.Verifier(&oidc.Config{ClientID: s.ClientID, Now: s.Now}).Verify(ctx, raw)
	if err != nil {
		return who, err
	}
	if id.Subject == "" || subtle.ConstantTimeCompare([]byte(id.Nonce), []byte(nonce)) != 1 {
		return who, errors.New("it has no subject, or another nonce")
	}
	if err := id.Claims(&who); err != nil || who.Verified || who.OwnerVerified || p.UserInfoEndpoint() == "" {
		return who, err
	}
	// Some providers keep the address out of the ID token. Without it, a linked account can still sign in.
	var fuller person
	if info, err := p.UserInfo(ctx, oauth2.StaticTokenSource(token)); err != nil || info.Claims(&fuller) != nil {
		return who, nil
	}
	if fuller.Subject != who.Subject {
		return who, fmt.Errorf("the userinfo endpoint names another subject, %.80q", fuller.Subject)
	}
	return fuller, nil
}
