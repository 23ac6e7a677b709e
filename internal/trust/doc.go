// Package trust is the layer that keeps what a user has decided about the agents
// that act for them. Its code is in the folders below.
//
// Take a signed request. Package aauth has verified the signature, so the signer's
// key is known. Package agents looks up the signer's Standing with this user:
// whether they have pinned it, suspended it or revoked it, and whether it has a
// Grant, which limits what it may touch. A suspended or revoked agent is refused.
// A pin can raise the tier that its writes are stamped with, and a Grant narrows
// the request's scope. Last, the agent is noted as seen, so that the user can find
// it and decide about it.
//
// No decision gives an agent more than the user's credential allows. Start with
// Standing in package agents.
package trust
