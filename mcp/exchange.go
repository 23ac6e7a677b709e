package mcp

import (
	"bytes"
	"context"
	"crypto/rand"
	"encoding/json/jsontext"
	"net/http"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/colophon-mcp/colophon/tools"
)

// exchange is one request on its way through mcp-go to a tool.
type exchange struct {
	caller    tools.Caller
	arguments []byte
	http.ResponseWriter
	// result is the JSON of a tool's result, once there is one.
	result []byte
}

type exchangeKey struct{}

func exchangeOf(ctx context.Context) *exchange { return ctx.Value(exchangeKey{}).(*exchange) }

// mcp-go would check and copy a result four times over. So it is given these in
// the result's two places, and the real one goes in as the reply is written.
var (
	placeholder = rand.Text()
	textPlace   = []byte(`"` + placeholder + `"`)
	objectPlace = []byte(`{"_` + placeholder + `":0}`)
)

func (x *exchange) standIn(result []byte, isError bool) *mcpgo.CallToolResult {
	x.result = result
	return &mcpgo.CallToolResult{Content: []mcpgo.Content{mcpgo.NewTextContent(placeholder)}, RawStructuredContent: objectPlace, IsError: isError}
}

// Write takes a whole message, which is how mcp-go writes one.
func (x *exchange) Write(message []byte) (int, error) {
	if x.result == nil {
		return x.ResponseWriter.Write(message)
	}
	text, _ := jsontext.AppendQuote(make([]byte, 0, len(x.result)*5/4), x.result) // results are valid UTF-8
	_, err := x.ResponseWriter.Write(bytes.Replace(bytes.Replace(message, objectPlace, x.result, 1), textPlace, text, 1))
	return len(message), err
}

// Flush is for mcp-go, which looks for it on the writer itself.
func (x *exchange) Flush() { _ = http.NewResponseController(x.ResponseWriter).Flush() }
