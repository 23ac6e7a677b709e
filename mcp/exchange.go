package mcp

import (
	"context"
	"net/http"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/colophon-mcp/colophon/tools"
)

// exchange is what a tool needs of its message, and mcp-go does not carry.
type exchange struct {
	caller tools.Caller
	// arguments are as the client wrote them.
	arguments []byte
	// header is the reply's.
	header http.Header
	// batched is true of a message that shares its request, and so any signature, with others.
	batched bool
}

type exchangeKey struct{}

func exchangeOf(ctx context.Context) *exchange { return ctx.Value(exchangeKey{}).(*exchange) }

// toolResult gives a JSON object both as text and as structured content. It
// stays raw, as decoding it would round its numbers.
func toolResult(object []byte, isError bool) *mcpgo.CallToolResult {
	return &mcpgo.CallToolResult{Content: []mcpgo.Content{mcpgo.NewTextContent(string(object))}, RawStructuredContent: object, IsError: isError}
}
