package iam

import (
	"context"
	"slices"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/moment"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// TokenFields is a new token as a caller asks for it.
type TokenFields struct {
	UserID           string   `json:"user_id,omitzero" jsonschema:"The owner's id or user name. Default: the caller."`
	Name             string   `json:"name"`
	Expires          string   `json:"expires,omitzero" jsonschema:"An RFC 3339 time, or a date. Default: never."`
	AllowedLibraries []string `json:"allowed_libraries,omitzero" jsonschema:"Uids or names. An empty list gives none."`
	AllLibraries     *bool    `json:"all_libraries,omitzero" jsonschema:"Default: true when allowed_libraries is absent."`
	AllowedTools     []string `json:"allowed_tools,omitzero" jsonschema:"Left out or empty, every tool."`
	AllowedPeers     []string `json:"allowed_peers,omitzero" jsonschema:"Hosts of the federation peers it may ask, or *. Default: none."`
	ReadOnly         bool     `json:"read_only,omitzero"`
	Manage           *bool    `json:"manage,omitzero" jsonschema:"Default: true for a token without restrictions."`
}

// CreateToken mints a token that reaches no more than the caller's credential does.
func (s *Service) CreateToken(ctx context.Context, id *Identity, workspace string, f TokenFields) (minted MintedToken, err error) {
	if err := label.Required("name", &f.Name); err != nil {
		return minted, err
	}
	expires, err := s.tokenExpiry(id.Credential, f.Expires)
	if err != nil {
		return minted, err
	}
	err = s.change(ctx, func(tx *store.Tx) error {
		owner, err := tokenOwner(ctx, tx, id, UserRef{f.UserID, workspace})
		if err != nil {
			return err
		}
		if !owner.Enabled {
			return notPermitted("the user is disabled")
		}
		reach, err := reachOf(ctx, tx, owner.ID, owner.Workspace)
		if err != nil {
			return err
		}
		t := tokenRow{userID: owner.ID, issuedBy: id.UserID, name: f.Name, expires: expires, boundAgent: id.Credential.BoundAgent}
		ceiling, err := mintCeiling(ctx, tx, id, owner)
		if err != nil {
			return err
		}
		if t.limits, err = f.limits(reach, ceiling); err != nil {
			return err
		}
		t.manage = !t.limits.restricted()
		assign(&t.manage, f.Manage)
		minted, err = s.insertToken(ctx, tx, t)
		return err
	})
	return minted, err
}

// mintCeiling is the most that the caller may put in a token for owner.
//
// An admin may set up a new account, personal library included, as they might
// choose its first password. Once the user has started on their own, a token
// from someone else never reaches that library.
func mintCeiling(ctx context.Context, q store.Querier, id *Identity, owner User) (Limits, error) {
	if owner.ID == id.UserID || id.Credential.Kind == KindLocal {
		return id.Credential.limits, nil
	}
	if err := id.Permits(Need{Capability: KeysAdmin, Unrestricted: true}); err != nil {
		return Limits{}, err
	}
	started, err := store.Exists(ctx, q, `
		SELECT 1 FROM libraries l JOIN sources s ON s.library_id = l.id WHERE l.personal_to = ?
		UNION ALL SELECT 1 FROM user_tokens WHERE user_id = ? AND issued_by = user_id
		UNION ALL SELECT 1 FROM connections WHERE user_id = ?`, owner.ID, owner.ID, owner.ID)
	return Limits{AllLibraries: true, NoPersonal: started}, err
}

func (f TokenFields) limits(reach []Library, ceiling Limits) (Limits, error) {
	l := Limits{
		AllLibraries: f.AllowedLibraries == nil, NoPersonal: ceiling.NoPersonal, ReadOnly: f.ReadOnly || ceiling.ReadOnly,
		Tools: f.AllowedTools, Peers: f.AllowedPeers,
	}
	assign(&l.AllLibraries, f.AllLibraries)
	if l.AllLibraries && len(f.AllowedLibraries) > 0 {
		return l, fault.Invalid("give allowed_libraries or all_libraries, not both")
	}
	if len(l.Tools) == 0 {
		l.Tools = ceiling.Tools
	}
	within := (ceiling.AllLibraries || !l.AllLibraries) && every(l.Tools, ceiling.allowsTool) && every(l.Peers, ceiling.allowsPeer)
	for _, ref := range f.AllowedLibraries {
		lib, err := findLibrary(reach, ref)
		if err != nil {
			return l, err
		}
		if within = within && ceiling.allowsLibrary(lib); !slices.Contains(l.Libraries, lib.UID) {
			l.Libraries = append(l.Libraries, lib.UID)
		}
	}
	if !within {
		return l, errWiderThanCaller
	}
	return l, nil
}

var errWiderThanCaller = fault.Denied("wider_than_credential", "a credential cannot hand out libraries, tools or peers that it does not have itself")

func every(values []string, ok func(string) bool) bool {
	return !slices.ContainsFunc(values, func(v string) bool { return !ok(v) })
}

// tokenExpiry reads the expiry asked for. A token does not outlive the token that minted it.
func (s *Service) tokenExpiry(parent Credential, asked string) (expires time.Time, err error) {
	if asked != "" {
		until, ok := moment.Parse(asked)
		if !ok {
			return expires, fault.Invalid("expires is %s; write it like 2030-01-31 or 2030-01-31T17:00:00Z", fault.Quote(asked))
		}
		if expires = until.Last(); !expires.After(s.now()) {
			return expires, fault.Invalid("expires is in the past")
		}
	}
	switch {
	case parent.Kind != KindUserToken || parent.Expires.IsZero():
	case expires.IsZero():
		expires = parent.Expires
	case expires.After(parent.Expires):
		err = fault.Invalid("expires may be no later than that of the token in use, %s", parent.Expires.Format(time.RFC3339))
	}
	return expires, err
}
