// Package tools declares each of Colophon's operations once, and runs them.
//
// MCP tools, REST routes, socket frames, the OpenAPI document, the console and
// the command line all come from one [Registry]. An [Operation] has a name, the
// capability that it needs, and a handler whose input and output types give its
// schemas. A tool is an operation that is also offered over MCP.
//
// Take a call of store. A transport gives [Registry.Call] the JSON input and a
// [Caller]: the user, and the agent that acts for them. The registry checks that
// the caller may use the operation, and decodes the input. It then authorizes the
// library that the input names, which gives the scope that every query takes. The
// handler asks the attribution policy for a stamp, which says who wrote, and
// passes the write on to the memory. Whether it succeeds or not, the call is
// audited. The transport gets a [Result], or an error that is safe to show.
//
// Start with [Registry.Call], and then read memory.go for some declarations.
//
// The package serves Colophon's own transports. Its dependencies are internal,
// so other programs cannot make a Registry; they use MCP or REST.
package tools
