// Package server is the top layer: it wires Colophon's parts together, and leaves the rules to them.
//
// An [App] is one open installation: its database, its root key, the services,
// and the registry of operations over them. [Open] builds it. A file for each
// part, such as memory.go or oauth.go, makes that part's service and names its
// chores, which are the jobs that it repeats in the background.
//
// colophon serve is [Run]. It opens the App, mounts the routes, starts the chores,
// and listens. A call of the tool store then goes this way:
//
//  1. The listener admits the connection, within the bounds on connections and
//     on the memory that requests hold (bounds.go), and with TLS if that is on (https.go).
//  2. The front works out the client's address behind a proxy, and catches panics (front.go).
//  3. The route /mcp leads to its transport, package mcp (routes.go).
//  4. The transport has the gate say which user and which agent are calling.
//  5. The registry, package tools, authorizes the call, applies the policy, runs
//     the operation on the memory service, and audits it.
//
// Other commands that work on a data folder open the same App through a [Folder].
// They get no routes and no chores, and enter at step 5.
//
// Below this folder, certs gives the listener its certificate, upkeep backs up,
// moves and rekeys a whole installation, and servertest starts real servers for tests.
//
// Start reading at [Run], and then [Open].
package server
