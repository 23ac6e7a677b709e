// Package federation lets one server read from another, over mutual TLS, and keep nothing.
//
// The serving side has a certificate authority, and grants. A grant acts as one
// local user, within a scope. The asking side has peers. A [Peer] belongs to one
// local user, and holds the certificate that it got by enrolling in one grant.
//
// Take a search whose source is "all". On the asking side, [Ask] finds the peers
// that the caller may use, and sends the search to each of them while it also runs
// here. On the serving side, [Grants.Admit] looks up the certificate's grant afresh
// and gives an [Access]. The search then runs through the registry as the grant's
// user, and is audited before the reply is sent. Back on the asking side, the
// answers are merged. A peer that gave none has a trouble, such as a timeout, which
// the caller sees as a notice beside the other rows.
//
// What a peer answers is untrusted, and reaches neither the database nor the log.
//
// Start with [Ask] on one side and [Grants.Admit] on the other.
package federation
