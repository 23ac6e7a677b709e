// Package aauth signs and verifies HTTP requests as AAuth agents do: an
// RFC 9421 signature, and a Signature-Key header that carries the key, either
// inline or inside an agent token.
//
// A verified signature proves a key, and nothing else. An agent's issuer and
// subject are proven only when [Agent.IssuerVerified] is true; otherwise they
// are whatever the agent chose to write. A signature says which agent sent a
// request, and never stands in for a user's credential.
//
// To verify, start with [NewVerifier] and [Verifier.Middleware]. To sign,
// start with [GenerateKey] and [Transport]. To vouch for your own agents, see [Provider].
package aauth
