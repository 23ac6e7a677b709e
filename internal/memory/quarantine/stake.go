package quarantine

import (
	"context"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/memory/writers"
)

// Stake is what a quarantine has to do with a request that would undo it.
type Stake struct {
	// HidesKey is true if it hides writes of the agent that signed the request.
	HidesKey bool
	// HidesCredential is true if it hides writes of the request's credential, or of one that made it.
	// NamesCredential adds that it picked them by their credential.
	HidesCredential, NamesCredential bool
	// MadeIt is true if the request's credential made the quarantine.
	MadeIt bool
}

// StakeOf works out the stake of a request, given its stamp and the ids of its credential and that credential's makers.
func (s *Service) StakeOf(ctx context.Context, scope iam.Scope, ref QuarantineRef, line []string, who attribution.Attribution) (stake Stake, err error) {
	parts, err := s.partsOf(ctx, scope, strings.TrimSpace(ref.QuarantineID))
	if err != nil {
		return stake, err
	}
	for _, p := range parts {
		lib, _ := scope.Library(p.library)
		all, err := writers.Of(ctx, s.DB, lib, 0)
		if err != nil {
			return stake, err
		}
		hidden := map[string]bool{}
		for _, id := range p.Hides.Writers {
			hidden[id] = true
		}
		for _, w := range all {
			if !hidden[w.WriterID] {
				continue
			}
			if sameSigner(w.Attribution, who) {
				stake.HidesKey = true
			}
			if sameCredential(w, scope.UserID(), line) {
				stake.HidesCredential = true
			}
		}
	}
	first := parts[0]
	stake.NamesCredential = stake.HidesCredential && first.Writer.IsCredential()
	stake.MadeIt = first.author.UserID == scope.UserID() && who.CredentialID != "" && first.author.Attribution.CredentialID == who.CredentialID
	return stake, nil
}

func sameSigner(a, b attribution.Attribution) bool {
	verified := func(a attribution.Attribution) bool { return a.IssuerVerified != nil && *a.IssuerVerified }
	sameKey := a.AgentThumbprint != "" && a.AgentThumbprint == b.AgentThumbprint
	return sameKey || verified(a) && verified(b) && a.AgentIss == b.AgentIss && a.AgentSub == b.AgentSub
}

func sameCredential(w writers.WriterSummary, userID string, line []string) bool {
	id := w.Attribution.CredentialID
	// Every user's login JWTs have one id.
	return slices.Contains(line, id) && (id != string(iam.KindLoginJWT) || w.UserID == userID)
}
