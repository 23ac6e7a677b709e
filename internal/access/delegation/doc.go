// Package delegation decides what a credential may make, widen or destroy, and
// remembers which credential made which.
//
// Take a token that is limited to one library, and that attaches a workspace to a
// team. The token is the [Actor], and its [Terms] are all that bounds it. The
// registry describes the call as an [Act], whose target is the team with the
// team's own terms. [Actor.Decide] refuses if the team reaches anything that the
// token does not. An operation that describes nothing is taken to touch the whole
// account, which no limited credential may do.
//
// What a token makes is recorded with [Record]. Package iam follows that record on
// each request, so a token, team or federation grant ends when any maker above it
// does. A person who has signed in is no maker in this sense: what they make lasts
// until it is revoked.
package delegation
