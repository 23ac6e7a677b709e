// Package mcp speaks the Model Context Protocol: [Handler] serves the registry's
// tools over streamable HTTP, and [Bridge] connects a stdio client to such a server.
//
// The server keeps no session. What a client called itself at initialize
// travels in its session id, so any instance can answer any request, also after
// a restart.
package mcp

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"slices"
	"time"

	mcpgo "github.com/mark3labs/mcp-go/mcp"
	"github.com/mark3labs/mcp-go/server"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/version"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
	"github.com/colophon-mcp/colophon/tools"
)

const (
	// listLife is how long a client may keep a list. A call is authorized whatever the list said.
	listLife = time.Minute
	// listenLife bounds a subscription stream, on which this server never sends.
	listenLife = time.Minute
)

type handler struct {
	gate     *gate.Gate
	sessions sessionIDs
	protocol http.Handler
}

// Handler returns the MCP endpoint of Colophon's server. sessionKey authenticates
// session ids, and must be the same on every instance.
func Handler(g *gate.Gate, sessionKey []byte, log *slog.Logger) http.Handler {
	h := &handler{gate: g, sessions: sessionIDs{sessionKey}}
	hooks := &server.Hooks{}
	// A tool filter would answer "no such tool" to a call, where the registry says why it refuses.
	hooks.AddAfterListTools(h.keepCallable)
	s := server.NewMCPServer("colophon", version.Version,
		server.WithTitle("Colophon"), server.WithInstructions(tools.Instructions), server.WithToolCapabilities(false),
		server.WithCacheHints(listLife.Milliseconds(), mcpgo.CacheScopePrivate), server.WithHooks(hooks), server.WithRecovery(),
		server.WithToolHandlerMiddleware(h.refuseSignedBatchWrites))
	for _, op := range g.Tools.Operations() {
		if op.IsTool() {
			s.AddTool(describe(op), h.callTool)
		}
	}
	h.protocol = server.NewStreamableHTTPServer(s,
		server.WithStateLess(true), server.WithDisableStreaming(true), server.WithStreamableHTTPLogger(log),
		server.WithAllowedHosts(allowedHosts(g.Config.Network)...), server.WithMaxRequestBodyBytes(g.Config.Limits.RequestBytes))
	return g.Guard(h)
}

func allowedHosts(n config.Network) []string {
	public, err := url.Parse(n.PublicURL())
	if err != nil || config.IsLoopback(public.Host) {
		return n.AllowedHosts
	}
	return append(slices.Clone(n.AllowedHosts), public.Hostname())
}

func describe(op *tools.Operation) mcpgo.Tool {
	return mcpgo.Tool{
		Name: op.Name, Title: op.Title, Description: op.Description,
		RawInputSchema: op.InputSchema(), RawOutputSchema: op.OutputSchema(),
		Annotations: mcpgo.ToolAnnotation{
			Title: op.Title, ReadOnlyHint: new(op.ReadOnly), DestructiveHint: new(op.Destructive),
			IdempotentHint: new(op.Idempotent || op.ReadOnly), OpenWorldHint: new(false),
		},
	}
}

// errOnlyPost is how MCP has a server decline both the stream of a GET and the DELETE of a session.
var errOnlyPost = fault.Invalid("this server sends no stream of its own, and keeps no session that could be ended; POST each message").
	WithStatus(http.StatusMethodNotAllowed)

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	visit, err := h.gate.Enter(w, r, gate.MCP, h.gate.Config.Limits.RequestBytes)
	if err != nil {
		h.gate.Refuse(w, r, err)
		return
	}
	if r.Method != http.MethodPost {
		w.Header().Set("Allow", http.MethodPost)
		h.gate.Refuse(w, r, errOnlyPost)
		return
	}
	w.Header().Set("Cache-Control", "no-store")
	if isBatch(visit.Body) {
		h.serveBatch(w, r, visit)
		return
	}
	m, err := openMessage(visit.Body)
	if err != nil {
		refuseMessage(w, err)
		return
	}
	client, err := h.sessions.client(w.Header(), r.Header, visit.User.UserID, m)
	if err != nil {
		h.gate.Refuse(w, r, err)
		return
	}
	h.exchange(w, r, m, &exchange{caller: visit.Caller(client), arguments: m.arguments, header: w.Header()})
}

// exchange has mcp-go answer one message.
func (h *handler) exchange(w http.ResponseWriter, r *http.Request, m message, x *exchange) {
	ctx := context.WithValue(r.Context(), exchangeKey{}, x)
	if m.method == string(mcpgo.MethodSubscriptionsListen) {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, listenLife)
		defer cancel()
	}
	r = r.Clone(ctx)
	r.Body, r.ContentLength = io.NopCloser(bytes.NewReader(m.rest)), int64(len(m.rest))
	// Clients of one name share an id, and mcp-go would take their request ids for duplicates.
	r.Header.Del(mcpgo.HeaderSessionID)
	h.protocol.ServeHTTP(w, r)
}

func (h *handler) keepCallable(ctx context.Context, _ any, _ *mcpgo.ListToolsRequest, result *mcpgo.ListToolsResult) {
	caller := exchangeOf(ctx).caller
	result.Tools = slices.DeleteFunc(slices.Clone(result.Tools), func(tool mcpgo.Tool) bool {
		op, err := h.gate.Tools.Find(tool.Name)
		return err != nil || caller.May(op) != nil
	})
	offer, err := h.gate.Tools.OfferTo(ctx, caller)
	if err != nil {
		return // the full schemas serve any caller
	}
	for i, tool := range result.Tools {
		if op, err := h.gate.Tools.Find(tool.Name); err == nil {
			result.Tools[i].RawInputSchema = h.gate.Tools.ToolSchema(op, offer)
		}
	}
}

// callTool gives a refusal as a result, so that the model reads it.
func (h *handler) callTool(ctx context.Context, request mcpgo.CallToolRequest) (*mcpgo.CallToolResult, error) {
	x := exchangeOf(ctx)
	var body []byte
	result, err := h.gate.Tools.Call(ctx, x.caller, request.Params.Name, x.arguments)
	if err == nil {
		gate.Warn(x.header, result.Warnings)
		body, err = result.JSON()
	}
	if err != nil {
		failure := fault.From(err)
		gate.Explain(x.header, failure)
		body = gate.Marshal(failure)
	}
	return toolResult(body, err != nil), nil
}
