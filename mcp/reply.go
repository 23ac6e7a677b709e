package mcp

import (
	"encoding/json/jsontext"
	"net/http"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/colophon-mcp/colophon/internal/transport/gate"
)

// refusalCode is the first of the codes that JSON-RPC leaves to servers.
const refusalCode = -32000

// rpcReply is a reply that mcp-go does not make: the bridge's, or one to a message that it never sees.
type rpcReply struct {
	JSONRPC string         `json:"jsonrpc"`
	ID      jsontext.Value `json:"id"`
	Result  any            `json:"result,omitzero"`
	Error   any            `json:"error,omitzero"`
}

type rpcError struct {
	Code    int            `json:"code"`
	Message string         `json:"message"`
	Data    jsontext.Value `json:"data,omitzero"`
}

func (e *rpcError) Error() string { return e.Message }

func errorReply(id jsontext.Value, code int, message string) []byte {
	return gate.Marshal(rpcReply{JSONRPC: mcpgo.JSONRPC_VERSION, ID: id, Error: &rpcError{Code: code, Message: message}})
}

func unreadable(cause error) []byte {
	return errorReply(nil, mcpgo.PARSE_ERROR, "the request is not a valid JSON-RPC message: "+cause.Error())
}

func refuseMessage(w http.ResponseWriter, cause error) {
	gate.WriteJSON(w, http.StatusBadRequest, unreadable(cause))
}
