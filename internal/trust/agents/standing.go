package agents

import (
	"context"
	"slices"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Standing is what a user has decided about the signer of one request. A signer
// with a verified issuer is two agents, its key and its name, and the limits of both hold.
type Standing struct {
	Pinned, Hardware bool
	// SelfPinned is true if a pin does not count, because the holder of the request's credential made it.
	SelfPinned bool
	Grants     Grants

	ids                []string
	suspended, revoked bool
}

// Standing looks a signer up. An unsigned request, with a nil signer, has the zero Standing.
func (s *Service) Standing(ctx context.Context, user *iam.Identity, signer *aauth.Agent) (standing Standing, err error) {
	if signer == nil {
		return standing, nil
	}
	// By user and not by key, as a client can make any number of keys.
	decided, err := s.decisions.Get(user.Version, user.UserID, func() (map[string]Decisions, error) { return s.loadDecisions(ctx, user.UserID) })
	if err != nil {
		return standing, err
	}
	standing.ids = []string{Identity{Kind: ByKey, Thumbprint: signer.Thumbprint}.id(user.UserID)}
	if signer.IssuerVerified {
		standing.ids = append(standing.ids, Identity{Kind: ByIssuer, Issuer: signer.Issuer, Subject: signer.Subject}.id(user.UserID))
	}
	for _, id := range standing.ids {
		d := decided[id]
		if user.Credential.HeldWith(d.PinnedWith) {
			d.Pinned, d.Hardware, standing.SelfPinned = false, false, true
		}
		standing.Pinned = standing.Pinned || d.Pinned
		standing.Hardware = standing.Hardware || d.Hardware
		standing.suspended = standing.suspended || d.State == Suspended
		standing.revoked = standing.revoked || d.State == Revoked
		if d.Grant != nil {
			standing.Grants = append(standing.Grants, d.Grant)
		}
	}
	return standing, nil
}

func (s *Service) loadDecisions(ctx context.Context, userID string) (map[string]Decisions, error) {
	decided := map[string]Decisions{}
	err := store.Each(ctx, s.db, func(row store.Scanner) error {
		var id string
		var d Decisions
		err := row.Scan(d.fields(&id)...)
		decided[id] = d
		return err
	}, `SELECT id, `+decisionColumns+` FROM agents WHERE user_id = ? AND kept`, userID)
	return decided, err
}

// Admit refuses a signer that is suspended or revoked, and a bound credential without its agent's signature.
func (s Standing) Admit(credential iam.Credential) error {
	switch bound := credential.BoundAgent; {
	case bound != "" && s.ids == nil:
		return fault.New(fault.SignatureInvalid, "this credential is bound to an agent, and works only with its signature").Because("bound_agent_missing").
			WithHint("Sign each request with that agent's key, as colophon mcp --agent NAME does. A socket's frames cannot be signed.")
	case bound != "" && !slices.Contains(s.ids, bound):
		return fault.Denied("bound_agent_mismatch", "this credential is bound to another agent than the one that signed").
			WithHint("Sign with that agent's key, or use another credential.")
	case s.revoked:
		return fault.Denied("agent_revoked", "the user has revoked this agent")
	case s.suspended:
		return fault.Denied("agent_suspended", "the user has suspended this agent").WithHint("They can undo that with colophon agent resume.")
	}
	return nil
}
