// Package access is the layer that knows who a user is and what they may do. Its
// code is in the folders below.
//
// A request brings a credential, such as a token. Package iam authenticates it,
// which gives an Identity: the user, and the limits of that credential. An
// operation states its Need, and iam authorizes the Identity for it, which gives
// a Scope: the libraries that the request may touch. A library holds memory and
// belongs to a workspace. Every query takes the Scope, so someone else's row
// behaves like one that does not exist.
//
// Before a write, wsconfig gives the workspace's attribution policy, and replay
// makes sure that a signed write is made only once. Afterwards, audit records
// what was asked and how it ended.
//
// Package delegation decides what a credential may make, widen or destroy, so that
// nothing reaches further or lasts longer than what made it.
//
// The other packages are ways to get a credential. A connection is what a user
// has approved for an OAuth client. Packages password, passkey and upstream sign
// a person in: by what they know, with an authenticator, or through the operator's
// OpenID Connect provider.
//
// Start with Authenticate and Authorize in package iam.
package access
