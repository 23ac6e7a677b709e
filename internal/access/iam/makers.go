package iam

import (
	"context"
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
		if !delegation.Bounds(makerID) {
			// Whoever holds the server's token may hold the first admin's other tokens too.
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
		a.Delegate, a.ID, a.Expires = true, c.ID, c.Expires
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
