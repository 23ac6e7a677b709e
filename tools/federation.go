package tools

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/federation"
)

func (r *Registry) declareFederation() {
	r.declareFederationGrants()
	r.declareFederationPeers()
	federate(r, federation.Recall)
	federate(r, federation.Types)
	federate(r, federation.Changes)
	federate(r, federation.Search)
	federate(r, federation.Entities)
	federate(r, federation.Timeline)
	federate(r, federation.Observations)
	federate(r, federation.Relationships)
	federate(r, federation.Items)
	federate(r, federation.Chunk)
	federate(r, federation.Document)
	federate(r, federation.Snapshot)
	federate(r, federation.Provenance)
	federate(r, federation.Neighborhood)
}

// federate gives a read tool its source, and holds it to the grant when another server is the caller.
func federate[In, Out any](r *Registry, read federation.Read[In, Out]) {
	around(r, read.Tool, func(ctx context.Context, c *call, in In, next handler[In, Out]) (out Out, err error) {
		query := read.Query(&in)
		if access, ok := c.Grant.(*federation.Access); ok {
			if err := access.Confine(query); err != nil {
				return out, err
			}
			return next(ctx, c, in)
		}
		if query.Read.Source == "" {
			return next(ctx, c, in)
		}
		return federation.Ask(ctx, r.s.FederationPeers, c.asker(), read, in, func(in In) (Out, error) { return next(ctx, c, in) })
	})
}

// byUser makes a handler of a method that manages what belongs to the caller.
func byUser[In, Out any](fn func(context.Context, *iam.Identity, In) (Out, error)) handler[In, Out] {
	return func(ctx context.Context, c *call, in In) (Out, error) { return fn(ctx, c.User, in) }
}

func (r *Registry) declareFederationGrants() {
	grants, own := r.s.FederationGrants, manage(iam.KeysSelf)
	declare(r, Operation{
		Name: "create-federation-grant", need: own,
		Description: "Let another server read as a user, within a scope. The enrolment URL is shown this once, works once, and lasts 15 minutes. " +
			"An admin may name another user, whose personal library is then withheld until that user reissues the grant.",
	}, byUser(grants.Create))

	declare(r, Operation{
		Name: "reissue-federation-grant", need: own, Destructive: true,
		Description: "End a grant's certificates, and make a new enrolment URL for it.",
	}, byUser(grants.Reissue))

	declare(r, Operation{
		Name: "list-federation-grants", need: own, ReadOnly: true, Description: "List the caller's grants, or for an admin everyone's.",
	}, func(ctx context.Context, c *call, _ none) (federation.GrantList, error) {
		return grants.List(ctx, c.User)
	})

	declare(r, Operation{
		Name: "suspend-federation-grant", need: own, Idempotent: true, Description: "Refuse a grant's requests until it is resumed.",
	}, byUser(grants.Suspend))

	declare(r, Operation{
		Name: "resume-federation-grant", need: own, Idempotent: true, Description: "End a grant's suspension. Only an admin can end an admin's.",
	}, byUser(grants.Resume))

	declare(r, Operation{
		Name: "revoke-federation-grant", need: own, Destructive: true, Idempotent: true,
		Description: "End a grant for good, from its next request, and put its certificates on the CRL.",
	}, byUser(grants.Revoke))

	declare(r, Operation{
		Name: "list-federation-requests", need: own, ReadOnly: true,
		Description: "List what other servers asked under the caller's grants, or for an admin under everyone's, newest first. A query shows only as a hash.",
	}, byUser(grants.Audit))
}

func (r *Registry) declareFederationPeers() {
	peers, own := r.s.FederationPeers, manage(iam.KeysSelf)
	declare(r, Operation{
		Name: "add-federation-peer", need: own,
		Description: "Enrol at another server, so that the caller's reads can name it as their source. Only an admin may add one at a private address.",
	}, byUser(peers.Add))

	declare(r, Operation{
		Name: "list-federation-peers", need: own, ReadOnly: true, Description: "List the servers that the caller may ask.",
	}, func(ctx context.Context, c *call, _ none) (federation.PeerList, error) {
		return peers.List(ctx, c.User)
	})

	declare(r, Operation{
		Name: "renew-federation-peer", need: own, Description: "Replace a peer's key and certificate now. The server does so by itself with seven days left.",
	}, byUser(peers.Renew))

	declare(r, Operation{
		Name: "remove-federation-peer", need: own, Destructive: true, Description: "Forget a peer, with its key. The grant on that server stays until it is revoked there.",
	}, byUser(peers.Remove))

	declare(r, Operation{
		Name: "get-federation-status", need: own, ReadOnly: true,
		Description: "Show the listener, and each grant and peer with its state, its certificate's expiry, and its last success and failure.",
	}, func(ctx context.Context, c *call, in federation.StatusQuery) (federation.Report, error) {
		return federation.Describe(ctx, r.s.FederationGrants, peers, c.User, in)
	})
}
