package iam

import (
	"slices"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
)

// Kind is the kind of credential that a caller presented.
type Kind string

// The kinds of credential.
const (
	KindOAuth        Kind = "oauth"
	KindUserToken    Kind = "user_token"
	KindLoginJWT     Kind = "login_jwt"
	KindTeamJWT      Kind = "team_jwt"
	KindServerToken  Kind = delegation.ServerToken
	KindDerivedToken Kind = delegation.DerivedToken
	KindBrowser      Kind = "browser"
	KindFederation   Kind = "federation"
	// KindLocal is the command line on a data folder, which holds the root key.
	KindLocal Kind = "local"
	KindDev   Kind = "dev"
)

// Limits is how a credential narrows its user's reach.
type Limits = delegation.Limits

// AllPeers in a list of peers stands for every peer of the user.
const AllPeers = delegation.AllPeers

// Credential is what a caller presented, without its secret.
type Credential struct {
	Kind Kind
	// ID is the id of the token, connection, team or grant. Other kinds have none.
	ID string
	// ConnectionID is the name under which an OAuth connection is stamped on rows.
	ConnectionID string
	// BoundAgent, if set, is the agent without whose signature the credential is useless.
	BoundAgent string
	// Expires is zero for a credential that does not expire.
	Expires time.Time

	limits Limits
	manage bool
	// teamWorkspaces are the workspaces attached to a team JWT's team.
	teamWorkspaces []string
	// madeWith is the token that made it, if one did. line is its id in stamps and those
	// of all makers above it, and agentHeld those of them that an agent has signed with.
	madeWith        string
	line, agentHeld []string
}

// StampID is the credential_id on what the credential writes. A token and a team have their id,
// and other bearers their kind. An OAuth token has none, as its connection is stamped already.
func (c Credential) StampID() string {
	switch c.Kind {
	case KindUserToken, KindTeamJWT:
		return c.ID
	case KindServerToken, KindDerivedToken, KindLoginJWT:
		return string(c.Kind)
	}
	return ""
}

// Identity is an authenticated caller. It is shared between requests and never changed.
type Identity struct {
	UserID   string
	Username string
	// Workspace is the user's home workspace.
	Workspace  string
	Credential Credential
	// MustChangePassword is true when the caller signed in with a temporary password.
	MustChangePassword bool
	// Version is the access version that this identity was read at.
	Version int64

	roles     []Role
	libraries []Library
}

// Can reports whether the user's roles give a capability. It is for choosing
// what to show; [Service.Authorize] decides what may be done.
func (id *Identity) Can(c Capability) bool { return rolesCan(id.roles, c) }

// MayAskPeer reports whether the credential may query one of its user's federation peers.
func (id *Identity) MayAskPeer(host string) bool { return id.Credential.limits.AllowsPeer(host) }

// scopeOf is the part of a user's reach that the credential leaves.
func (id *Identity) scopeOf(reach []Library) []Library {
	var libraries []Library
	c := id.Credential
	for _, lib := range reach {
		if !id.Can(MemoryRead) || !c.limits.AllowsLibrary(lib.UID, lib.Personal) {
			continue
		}
		if c.Kind == KindTeamJWT && (lib.Personal || !slices.Contains(c.teamWorkspaces, lib.Workspace)) {
			continue
		}
		lib.Writable = lib.Role.AtLeast(LibraryWriter) && id.Can(MemoryWrite) && !c.limits.ReadOnly
		libraries = append(libraries, lib)
	}
	return libraries
}
