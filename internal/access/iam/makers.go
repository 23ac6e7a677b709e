package iam

import (
	"context"
	"errors"
	"slices"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

var errMakerEnded = invalid("maker_ended")

// inherit bounds a credential by each token above it, as those are now.
func (s *Service) inherit(ctx context.Context, h *holder) (err error) {
	c := &h.credential
	if name := c.StampID(); name != "" {
		c.line = []string{name}
	}
	for makerID, userID := c.madeWith, h.userID; makerID != ""; {
		if isServerToken(makerID) {
			// It is the operator's, and bounds nothing. Its holder can still act through its own user's tokens.
			if admin, err := s.FirstAdmin(ctx); err != nil {
				return err
			} else if admin == h.userID {
				c.line = append(c.line, makerID)
			}
			break
		}
		maker, err := s.liveMaker(ctx, makerID, userID)
		if err != nil {
			return err
		}
		if maker.boundAgent != "" && c.BoundAgent != "" && maker.boundAgent != c.BoundAgent {
			return invalid("maker_bound_to_another_agent")
		}
		if maker.boundAgent != "" {
			c.BoundAgent = maker.boundAgent
		}
		if maker.userID == h.userID && maker.limits.NoPersonal {
			c.limits.NoPersonal = true
		}
		c.Expires, c.line = delegation.Earlier(c.Expires, maker.expires), append(c.line, maker.id)
		makerID, userID = maker.madeWith, maker.userID
	}
	if len(c.line) > 0 {
		c.agentHeld, err = delegation.AgentHeld(ctx, s.db, c.line)
	}
	return err
}

func isServerToken(id string) bool {
	return id == string(KindServerToken) || id == string(KindDerivedToken)
}

// liveMaker returns a token that could still make a credential for the user.
func (s *Service) liveMaker(ctx context.Context, tokenID, forUser string) (tokenRow, error) {
	maker, err := scanToken(s.db.Row(ctx, selectToken+`WHERE id = ? AND revoked_at IS NULL`, tokenID))
	if err != nil || maker.userID == forUser {
		return maker, store.OrMissing(err, errMakerEnded)
	}
	admin, err := s.activeUser(ctx, maker.userID)
	if err != nil && fault.From(err).Code == fault.Internal {
		return maker, err
	}
	if err != nil || !rolesCan(admin.Roles, KeysAdmin) {
		return maker, errMakerEnded
	}
	return maker, nil
}

// Actor is the caller as package delegation sees them.
func (id *Identity) Actor() delegation.Actor {
	c := id.Credential
	a := delegation.Actor{
		UserID: id.UserID, Terms: delegation.Terms{Limits: c.limits, BoundAgent: c.BoundAgent}, Line: c.line, AgentHeld: len(c.agentHeld) > 0,
	}
	switch c.Kind {
	case KindBrowser, KindLocal, KindLoginJWT, KindServerToken, KindDerivedToken:
	default:
		a.Delegate, a.Expires = true, c.Expires
	}
	return a
}

// CanManage reports whether the credential may call management operations.
func (c Credential) CanManage() bool { return c.manage }

// HeldWith reports whether whoever holds one of these credentials is known to hold c:
// it is c itself, or it made c and an agent has signed with it.
func (c Credential) HeldWith(ids []string) bool {
	return slices.ContainsFunc(ids, func(id string) bool { return id == c.StampID() || slices.Contains(c.agentHeld, id) })
}

// NoteSigned records that an agent holds a credential, if that is one that could decide about agents.
// Every login JWT has the same id in stamps, so one of them says nothing of the others.
func (s *Service) NoteSigned(ctx context.Context, c Credential) error {
	if !c.manage || c.Kind == KindLoginJWT || slices.Contains(c.agentHeld, c.StampID()) {
		return nil
	}
	return delegation.NoteAgentHeld(ctx, s.db, c.StampID())
}

// RecordMade ties a credential to the caller's, which has just been handed its secret.
func (id *Identity) RecordMade(ctx context.Context, tx *store.Tx, madeID string) error {
	return delegation.Record(ctx, tx, madeID, id.asMaker())
}

// asMaker is "" for a person, whose sign-in is short and bounds nothing that they make.
func (id *Identity) asMaker() string {
	if id.Credential.Kind == KindLoginJWT {
		return ""
	}
	return id.Credential.StampID()
}

var selectTerms = map[Kind]string{
	KindUserToken: `SELECT id, user_id, limits, bound_agent FROM user_tokens WHERE id = ? AND (user_id = ? OR ?)`,
	KindTeamJWT:   `SELECT id, owner_id, limits, bound_agent FROM teams WHERE id = ? AND owner_id = ?`,
	KindOAuth:     `SELECT id, user_id, limits, bound_agent FROM connections WHERE ? IN (id, connection_id) AND user_id = ? AND revoked_at IS NULL`,
}

// Target returns a token, team or connection that the caller can name, or nil.
func (s *Service) Target(ctx context.Context, id *Identity, kind Kind, ref string) (*delegation.Target, error) {
	args := []any{ref, id.UserID}
	switch kind {
	case KindUserToken:
		args = append(args, id.Can(KeysAdmin))
	case KindTeamJWT:
		args[0] = canonicalTeamID(ref)
	}
	var t delegation.Target
	var targetID string
	err := s.db.Row(ctx, selectTerms[kind], args...).Scan(&targetID, &t.UserID, store.JSON(&t.Limits), &t.BoundAgent)
	if errors.Is(err, store.ErrNoRow) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	made, err := store.Exists(ctx, s.db, `SELECT 1 FROM `+delegation.Dependants+` made WHERE id = ?`, id.Credential.ID, targetID)
	if t.Own = made || targetID == id.Credential.ID; t.Own {
		// It is bound through the caller, whatever its own row says.
		t.BoundAgent = id.Credential.BoundAgent
	}
	return &t, err
}
