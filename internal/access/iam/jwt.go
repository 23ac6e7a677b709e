package iam

import (
	"context"
	"crypto/rand"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/jose"
)

const (
	loginLife  = time.Hour
	teamLeeway = 30 * time.Second

	// Agent hosts expect these values, and a ten-year token must outlive a change of URL.
	teamIssuer  = "mnemosyne"
	teamType    = "team"
	teamSubject = "team:"
)

// claims is a login JWT or a team JWT. Neither carries rights: those are read live.
type claims struct {
	Issuer    string `json:"iss,omitzero"`
	Audience  string `json:"aud,omitzero"`
	Subject   string `json:"sub"`
	Type      string `json:"typ,omitzero"`
	Workspace string `json:"workspace,omitzero"`
	IssuedAt  int64  `json:"iat"`
	Expires   int64  `json:"exp"`
	ID        string `json:"jti"`
}

// Login is a login JWT.
type Login struct {
	Token   string    `json:"token"`
	Expires time.Time `json:"expires"`
}

// The jti of a login JWT starts with the user's epoch, which signing out raises.
func epochPrefix(u User) string { return strconv.FormatInt(u.epoch, 10) + "-" }

// NewLogin returns a login JWT for a user who has just signed in.
func (s *Service) NewLogin(ctx context.Context, user User) (Login, error) {
	if err := s.noteSignIn(ctx, user); err != nil {
		return Login{}, err
	}
	now := s.time().Truncate(time.Second)
	expires := now.Add(loginLife)
	token, err := s.sign(ctx, s.db, claims{
		Subject: user.ID, Workspace: user.Workspace, IssuedAt: now.Unix(), Expires: expires.Unix(), ID: epochPrefix(user) + rand.Text(),
	})
	return Login{token, expires}, err
}

var errPerTurnJWT = fault.New(fault.AuthInvalid, "per-turn JWTs no longer accepted").Because("per_turn_jwt").
	WithHint("Create a team and use its JWT.")

func (s *Service) resolveJWT(ctx context.Context, bearer string) (holder, error) {
	var c claims
	token, err := jose.Parse(bearer)
	if err != nil || token.Claims(&c) != nil {
		return holder{}, invalid("malformed_token")
	}
	login := c.Issuer == "" && c.Type == "" && c.Workspace != ""
	if !login && c.Type != teamType {
		return holder{}, errPerTurnJWT
	}
	key, err := s.verifyingKey(ctx, token.Header.KeyID)
	if err != nil {
		return holder{}, err
	}
	if token.Verify(key) != nil {
		return holder{}, invalid("bad_jwt_signature")
	}
	if login {
		return s.resolveLogin(ctx, c)
	}
	return s.resolveTeam(ctx, c)
}

func (s *Service) resolveLogin(ctx context.Context, c claims) (holder, error) {
	user, err := s.activeUser(ctx, c.Subject)
	if err != nil {
		return holder{}, err
	}
	if !strings.HasPrefix(c.ID, epochPrefix(user)) || c.Workspace != user.Workspace {
		return holder{}, invalid("signed_out")
	}
	return holder{user.ID, Credential{Kind: KindLoginJWT, Expires: time.Unix(c.Expires, 0), limits: delegation.Unlimited(), manage: true}}, nil
}

func (s *Service) resolveTeam(ctx context.Context, c claims) (holder, error) {
	teamID, ok := strings.CutPrefix(c.Subject, teamSubject)
	if c.Issuer != teamIssuer || c.Audience != teamIssuer || !ok {
		return holder{}, invalid("wrong_issuer")
	}
	t, err := teamByID(ctx, s.db, teamID)
	switch {
	case errors.Is(err, errNoTeam):
		return holder{}, invalid("unknown_team")
	case err != nil:
		return holder{}, err
	case !t.Active:
		return holder{}, invalid("team_inactive")
	case c.ID == "" || c.ID != t.ActiveJTI:
		return holder{}, invalid("stale_jti")
	}
	return holder{t.ownerID, Credential{
		Kind: KindTeamJWT, ID: t.ID, BoundAgent: t.boundAgent, Expires: time.Unix(c.Expires, 0).Add(teamLeeway),
		limits: t.limits, teamWorkspaces: t.WorkspaceIDs, madeWith: t.MadeWith,
	}}, nil
}
