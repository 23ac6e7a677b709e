// Package transport is the layer that turns HTTP into calls of the registry. Its
// code is in the folders below, and in mcp, oauth and web at the top of the project.
//
// Take POST /store. Package api has a route for each operation, and hands the
// request to the gate. The gate checks the credential, then reads the body, then
// verifies the agent's signature if there is one. The result is a Visit, from
// which comes the Caller: the user, and the agent that acts for them. Package api
// calls the registry with the Caller and the body, and writes the result or the
// refusal. MCP and the socket come in through the same gate.
//
// Two kinds of request come in another way. A person's browser has a cookie, which
// package browser keeps, along with the CSRF check. Another server has a
// certificate, and package endpoint answers it on a listener of its own.
//
// No transport holds a query, or decides what a caller may do. Start with Enter in
// package gate, and then Mount in package api.
package transport
