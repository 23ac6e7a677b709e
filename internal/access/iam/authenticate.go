package iam

import (
	"context"
	"crypto/sha256"
	"errors"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Reasons for a refusal that /api/v1 reports as denied access.
const (
	ReasonUserDisabled      = "user_disabled"
	ReasonWorkspaceDisabled = "workspace_disabled"
)

const maxBearerLength = 4096

// invalid refuses a credential. The caller is not told the reason.
func invalid(reason string) *fault.Error {
	return fault.New(fault.AuthInvalid, "the credential is not valid").Because(reason).
		WithHint("Sign in again, or use another token.")
}

var errExpired = fault.New(fault.AuthExpired, "the credential has expired").Because("token_expired").
	WithHint("Refresh it, or sign in again.")

// holder is a credential that checked out, and whose it is.
type holder struct {
	userID     string
	credential Credential
}

// Authenticate resolves a bearer token of any kind.
func (s *Service) Authenticate(ctx context.Context, bearer string) (*Identity, error) {
	if len(bearer) > maxBearerLength {
		return nil, invalid("malformed_token")
	}
	version, err := s.db.AccessVersion(ctx)
	if err != nil {
		return nil, err
	}
	sum := sha256.Sum256([]byte(bearer))
	id, err := s.identities.Get(version, sum, func() (*Identity, error) {
		h, err := s.resolve(ctx, bearer, sum)
		if err != nil {
			return nil, err
		}
		return s.identify(ctx, version, h)
	})
	if err != nil {
		return nil, err
	}
	now := s.now()
	if id.Credential.expired(now) {
		return nil, errExpired
	}
	s.noteUse(id.Credential, now)
	return id, nil
}

func (s *Service) resolve(ctx context.Context, bearer string, sum [sha256.Size]byte) (holder, error) {
	if kind, ok := s.serverTokens[sum]; ok {
		userID, err := s.FirstAdmin(ctx)
		return holder{userID, Credential{Kind: kind, limits: delegation.Unlimited(), manage: true}}, err
	}
	switch {
	case strings.HasPrefix(bearer, userTokenPrefix):
		return s.resolveUserToken(ctx, bearer)
	case strings.HasPrefix(bearer, AccessTokenPrefix):
		return s.resolveAccessToken(ctx, bearer)
	case strings.Count(bearer, ".") == 2:
		return s.resolveJWT(ctx, bearer)
	}
	return holder{}, invalid("unknown_token")
}

// identify checks that a credential's user may act, and works out what they reach.
func (s *Service) identify(ctx context.Context, version int64, h holder) (*Identity, error) {
	user, err := s.activeUser(ctx, h.userID)
	if err != nil {
		return nil, err
	}
	kind := h.credential.Kind
	if kind == KindOAuth || kind == KindBrowser {
		// These come from a sign-in, which may be older than the note of it.
		if err := s.noteSignIn(ctx, user); err != nil {
			return nil, err
		}
	}
	if err := s.inherit(ctx, &h); err != nil {
		return nil, err
	}
	reach, err := reachOf(ctx, s.db, user.ID, user.Workspace)
	if err != nil {
		return nil, err
	}
	id := &Identity{
		UserID: user.ID, Username: user.Username, Workspace: user.Workspace, Credential: h.credential,
		MustChangePassword: user.MustChangePassword && (kind == KindLoginJWT || kind == KindBrowser),
		Version:            version, roles: user.Roles,
	}
	id.libraries = id.scopeOf(reach)
	return id, nil
}

// activeUser returns a user who is enabled, in a workspace that is.
func (s *Service) activeUser(ctx context.Context, userID string) (User, error) {
	user, err := userByID(ctx, s.db, userID)
	if errors.Is(err, errNoUser) {
		return User{}, invalid("unknown_user")
	}
	if err != nil {
		return User{}, err
	}
	if !user.Enabled {
		return User{}, invalid(ReasonUserDisabled)
	}
	if err := s.checkUpstream(ctx, user.ID); err != nil {
		return User{}, err
	}
	enabled, err := store.Exists(ctx, s.db, `SELECT 1 FROM workspaces WHERE id = ? AND enabled`, user.Workspace)
	if err == nil && !enabled {
		// Not a 401: clients should keep their tokens for when it is enabled again.
		err = errWorkspaceDisabled
	}
	return user, err
}

// vouch is identify for a credential that was checked by other means than a bearer token.
func (s *Service) vouch(ctx context.Context, h holder) (*Identity, error) {
	version, err := s.db.AccessVersion(ctx)
	if err != nil {
		return nil, err
	}
	return s.identify(ctx, version, h)
}

// AsFederated returns the read-only identity of a federation grant's subject. madeWith is the token that made the grant, or "".
func (s *Service) AsFederated(ctx context.Context, userID, grantID, madeWith string) (*Identity, error) {
	limits := Limits{AllLibraries: true, ReadOnly: true}
	id, err := s.vouch(ctx, holder{userID, Credential{Kind: KindFederation, ID: grantID, limits: limits, madeWith: madeWith}})
	switch {
	case err != nil:
		return nil, err
	case id.Credential.expired(s.now()):
		return nil, errExpired
	case id.Credential.BoundAgent != "":
		// The grant's maker has been bound since, and another server cannot sign as that agent.
		return nil, errMakerEnded
	}
	return id, nil
}

func (c Credential) expired(now time.Time) bool { return !c.Expires.IsZero() && !now.Before(c.Expires) }

// AsLocal returns the identity of the command line on a data folder: the user
// with this id or name, or by default the longest-standing admin.
func (s *Service) AsLocal(ctx context.Context, user string) (*Identity, error) {
	var u User
	var err error
	if user != "" {
		u, err = findUser(ctx, s.db, user)
	} else {
		u, err = oldestAdmin(ctx, s.db)
	}
	if err != nil {
		return nil, err
	}
	return s.vouch(ctx, holder{u.ID, Credential{Kind: KindLocal, limits: delegation.Unlimited(), manage: true}})
}
