package mcp

import (
	"cmp"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"net/http"

	mcpgo "github.com/mark3labs/mcp-go/mcp"
)

// bridgeJSON leaves judging a message to the server, which can then name the
// request that it refuses.
var bridgeJSON = json.JoinOptions(jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))

// A bridgeMessage is a message from the client. The server gets raw, so no
// number is ever rounded.
type bridgeMessage struct {
	JSONRPC string         `json:"jsonrpc"`
	ID      jsontext.Value `json:"id,omitzero"`
	Method  string         `json:"method"`
	Params  jsontext.Value `json:"params,omitzero"`

	raw    []byte
	params bridgeParams
}

// bridgeParams is what the bridge itself reads from a message.
type bridgeParams struct {
	Name            string         `json:"name"`
	ProtocolVersion string         `json:"protocolVersion"`
	ClientInfo      bridgeClient   `json:"clientInfo"`
	RequestID       jsontext.Value `json:"requestId"`
	Meta            struct {
		ProtocolVersion string       `json:"io.modelcontextprotocol/protocolVersion"`
		ClientInfo      bridgeClient `json:"io.modelcontextprotocol/clientInfo"`
	} `json:"_meta"`
}

type bridgeClient struct {
	Name    string `json:"name"`
	Version string `json:"version"`
}

// parseBridgeMessage returns the message, or the reply that refuses it.
func parseBridgeMessage(raw []byte) (*bridgeMessage, *rpcReply) {
	m := &bridgeMessage{raw: raw}
	if !jsontext.Value(raw).IsValid(bridgeJSON) {
		return nil, m.failure(&rpcError{Code: mcpgo.PARSE_ERROR, Message: "the line is not JSON; send one message a line"})
	}
	var response struct {
		Result jsontext.Value `json:"result"`
		Error  jsontext.Value `json:"error"`
	}
	err := json.Unmarshal(raw, m, bridgeJSON)
	if err == nil && m.Method == "" {
		err = json.Unmarshal(raw, &response, bridgeJSON)
	}
	if err != nil || (m.Method == "" && response.Result == nil && response.Error == nil) {
		return nil, m.failure(&rpcError{Code: mcpgo.INVALID_REQUEST, Message: "the line is not a JSON-RPC request"})
	}
	_ = json.Unmarshal(m.Params, &m.params, bridgeJSON) // Absent or odd parameters are for the server to judge.
	return m, nil
}

// version is the revision that the message declares; "" before 2026-07-28.
func (m *bridgeMessage) version() string { return m.params.Meta.ProtocolVersion }

func (m *bridgeMessage) callsTool() bool { return m.Method == string(mcpgo.MethodToolsCall) }

func (m *bridgeMessage) result(result any) *rpcReply {
	return &rpcReply{JSONRPC: mcpgo.JSONRPC_VERSION, ID: m.ID, Result: result}
}

func (m *bridgeMessage) failure(err error) *rpcReply {
	e, ok := errors.AsType[*rpcError](err)
	if !ok {
		e = &rpcError{Code: refusalCode, Message: err.Error()}
	}
	return &rpcReply{JSONRPC: mcpgo.JSONRPC_VERSION, ID: m.ID, Error: e}
}

// A bridgeResponse is the server's HTTP answer, read in full.
type bridgeResponse struct {
	status int
	header http.Header
	body   []byte
}

// bridgeBody is a JSON-RPC response, or the server's refusal of the request.
type bridgeBody struct {
	JSONRPC   string         `json:"jsonrpc"`
	Result    jsontext.Value `json:"result"`
	Error     jsontext.Value `json:"error"`
	ErrorCode string         `json:"error_code"`
	Message   string         `json:"message"`
	Hint      string         `json:"hint"`
}

func (r *bridgeResponse) decode() bridgeBody {
	var body bridgeBody
	if json.Unmarshal(r.body, &body, bridgeJSON) != nil {
		return bridgeBody{}
	}
	return body
}

// wantsCredential is false for a refused signature, which no sign-in cures.
func (r *bridgeResponse) wantsCredential() bool {
	return r.status == http.StatusUnauthorized && r.decode().ErrorCode != "SIGNATURE_INVALID"
}

// replyTo gives the reply m's own id, as a server that could not read the
// request answers with none.
func (r *bridgeResponse) replyTo(m *bridgeMessage) (*rpcReply, error) {
	body := r.decode()
	switch {
	case body.JSONRPC != "" && body.Error.Kind() == '{':
		return &rpcReply{JSONRPC: body.JSONRPC, ID: m.ID, Error: body.Error}, nil
	case body.JSONRPC != "" && body.Result != nil:
		return m.result(body.Result), nil
	case body.ErrorCode != "":
		message := body.ErrorCode + ": " + body.Message
		if body.Hint != "" {
			message += " (" + body.Hint + ")"
		}
		return nil, &rpcError{Code: refusalCode, Message: message, Data: r.body}
	}
	what := cmp.Or(r.header.Get("Content-Type"), "no content")
	if target := r.header.Get("Location"); target != "" {
		what = "a redirect to " + target
	}
	return nil, fmt.Errorf(`the server answered %d %s with %s, not MCP; "colophon doctor" finds the cause`,
		r.status, http.StatusText(r.status), what)
}
