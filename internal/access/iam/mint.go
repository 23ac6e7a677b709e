package iam

import (
	"context"
	"slices"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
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

// longestLine bounds the work of following a token's makers.
const longestLine = 32

// CreateToken mints a token that reaches no more than the caller's credential does, and ends with it.
func (s *Service) CreateToken(ctx context.Context, id *Identity, workspace string, f TokenFields) (minted MintedToken, err error) {
	if err := label.Required("name", &f.Name); err != nil {
		return minted, err
	}
	expires, err := s.tokenExpiry(f.Expires)
	if err != nil {
		return minted, err
	}
	maker := id.Actor()
	if len(maker.Line) >= longestLine {
		return minted, fault.New(fault.TooLarge, "a chain of tokens that made one another may be at most %d long", longestLine).
			WithHint("Make the token in the console, or with one that is higher in the chain.")
	}
	if expires.IsZero() {
		expires = maker.Expires
	}
	err = s.change(ctx, func(tx *store.Tx) error {
		owner, err := tokenOwner(ctx, tx, id, UserRef{f.UserID, workspace})
		if err != nil {
			return err
		}
		if !owner.Enabled {
			return notPermitted("the user is disabled")
		}
		t := tokenRow{userID: owner.ID, name: f.Name, expires: expires, boundAgent: maker.BoundAgent, madeWith: id.asMaker()}
		if err := t.settleIssuer(ctx, tx, id); err != nil {
			return err
		}
		if err := t.settleLimits(ctx, tx, id, owner, f); err != nil {
			return err
		}
		t.manage = !t.limits.Restricted()
		assign(&t.manage, f.Manage)
		if t.issuedBy == owner.ID && !owner.hasSignedIn && id.Credential.Kind == KindLocal {
			// On the data folder, making one's own token stands for signing in.
			if err := tx.Do(ctx, markSignedIn, owner.ID); err != nil {
				return err
			}
		}
		minted, err = s.insertToken(ctx, tx, t)
		return err
	})
	return minted, err
}

// settleIssuer says who is handed the token. A token that makes another for the same user passes its own issuer on.
func (t *tokenRow) settleIssuer(ctx context.Context, q store.Querier, id *Identity) error {
	if id.Credential.Kind == KindUserToken && t.userID == id.UserID {
		return q.Row(ctx, `SELECT issued_by, lent FROM user_tokens WHERE id = ?`, id.Credential.ID).Scan(&t.issuedBy, &t.lent)
	}
	// Whoever has the data folder has the root key, and can act as anyone already.
	t.issuedBy, t.lent = id.UserID, t.userID != id.UserID && id.Credential.Kind != KindLocal
	return nil
}

// settleLimits gives the token what was asked for, if its maker may hand that out.
func (t *tokenRow) settleLimits(ctx context.Context, q store.Querier, id *Identity, owner User, f TokenFields) (err error) {
	maker, extent := id.Actor(), delegation.Confined
	if t.lent && owner.ID != id.UserID {
		// The peers are the owner's, as the personal library is.
		extent, maker.Peers = delegation.WholeAccount, nil
		if maker.NoPersonal, err = hasUsedAccount(ctx, q, owner.ID); err != nil {
			return err
		}
	}
	reach, err := reachOf(ctx, q, owner.ID, owner.Workspace)
	if err != nil {
		return err
	}
	if t.limits, err = f.limits(reach, maker.Limits); err != nil {
		return err
	}
	return maker.Decide(delegation.Act{Extent: extent, Gives: &delegation.Terms{Limits: t.limits, BoundAgent: t.boundAgent, Expires: t.expires}})
}

// hasUsedAccount reports whether a user has started on their own. Until then an admin
// may set the account up, personal library included, as they might choose its first password.
func hasUsedAccount(ctx context.Context, q store.Querier, userID string) (bool, error) {
	return store.Exists(ctx, q, `SELECT 1 FROM users u WHERE u.id = ? AND (u.has_signed_in
		OR EXISTS (SELECT 1 FROM libraries l JOIN sources s ON s.library_id = l.id WHERE l.personal_to = u.id)
		OR EXISTS (SELECT 1 FROM user_tokens WHERE user_id = u.id AND issued_by = u.id)
		OR EXISTS (SELECT 1 FROM connections WHERE user_id = u.id)
		OR EXISTS (SELECT 1 FROM browser_sessions WHERE user_id = u.id)
		OR EXISTS (SELECT 1 FROM passkeys WHERE user_id = u.id)
		OR EXISTS (SELECT 1 FROM upstream_accounts WHERE user_id = u.id))`, userID)
}

// limits reads the limits that were asked for. Where nothing was said, the maker's hold.
func (f TokenFields) limits(reach []Library, maker Limits) (Limits, error) {
	l := Limits{
		AllLibraries: f.AllowedLibraries == nil, NoPersonal: maker.NoPersonal, ReadOnly: f.ReadOnly || maker.ReadOnly,
		Tools: f.AllowedTools, Peers: f.AllowedPeers,
	}
	assign(&l.AllLibraries, f.AllLibraries)
	if l.AllLibraries && len(f.AllowedLibraries) > 0 {
		return l, fault.Invalid("give allowed_libraries or all_libraries, not both")
	}
	if len(l.Tools) == 0 {
		l.Tools = maker.Tools
	}
	for _, ref := range f.AllowedLibraries {
		lib, err := findLibrary(reach, ref)
		if err != nil {
			return l, err
		}
		if lib.Personal && l.NoPersonal {
			return l, delegation.ErrWider
		}
		if !slices.Contains(l.Libraries, lib.UID) {
			l.Libraries = append(l.Libraries, lib.UID)
		}
	}
	return l, nil
}

// tokenExpiry reads the expiry asked for.
func (s *Service) tokenExpiry(asked string) (expires time.Time, err error) {
	if asked != "" {
		until, ok := moment.Parse(asked)
		if !ok {
			return expires, fault.Invalid("expires is %s; write it like 2030-01-31 or 2030-01-31T17:00:00Z", fault.Quote(asked))
		}
		if expires = until.Last(); !expires.After(s.now()) {
			return expires, fault.Invalid("expires is in the past")
		}
	}
	return expires, err
}
