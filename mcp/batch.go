package mcp

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json/jsontext"
	"errors"
	"fmt"
	"mime"
	"net/http"
	"slices"
	"strings"

	mcpgo "github.com/mark3labs/mcp-go/mcp"
	"github.com/mark3labs/mcp-go/server"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
)

// batchRevisions allow batches. A request that names no revision is of 2025-03-26.
var batchRevisions = []string{"", mcpgo.ProtocolVersion20241105, mcpgo.ProtocolVersion20250326}

// batchBuffer is how much of the replies is held back, so that a later call can still add a header.
const batchBuffer = 64 << 10

func isBatch(body []byte) bool { return bytes.HasPrefix(bytes.TrimLeft(body, whitespace), []byte("[")) }

// serveBatch answers a JSON-RPC batch, which mcp-go cannot read. The messages
// run in order, each as if it had come alone, and their replies leave as they are made.
func (h *handler) serveBatch(w http.ResponseWriter, r *http.Request, visit *gate.Visit) {
	if verdict := h.probe(r); verdict.status == http.StatusForbidden {
		http.Error(w, strings.TrimSpace(verdict.String()), verdict.status)
		return
	}
	limit := h.gate.Config.Limits.BatchMessages
	members, err := splitBatch(visit.Body, limit+1)
	if err != nil {
		refuseMessage(w, err)
		return
	}
	if err := checkBatch(r.Header, len(members), limit); err != nil {
		gate.WriteJSON(w, http.StatusBadRequest, errorReply(nil, mcpgo.INVALID_REQUEST, err.Error()))
		return
	}
	if _, err := h.sessions.client(w.Header(), r.Header, visit.User.UserID, message{}); err != nil {
		h.gate.Refuse(w, r, err)
		return
	}
	b := &batch{handler: h, request: r, header: w.Header(), first: visit}
	replies := &replyArray{w: w, out: bufio.NewWriterSize(w, batchBuffer)}
	for _, member := range members {
		if r.Context().Err() != nil {
			return
		}
		replies.add(b.answer(member))
	}
	replies.close()
}

// probe shows mcp-go a request without its messages, as its check of the Host header is not exported.
func (h *handler) probe(r *http.Request) *recorder {
	head, verdict := r.Clone(r.Context()), &recorder{header: http.Header{}}
	head.Method = http.MethodHead
	h.protocol.ServeHTTP(verdict, head)
	return verdict
}

// splitBatch returns the members of an array, and stops reading once it has most of them.
func splitBatch(body []byte, most int) (members []jsontext.Value, err error) {
	dec := jsontext.NewDecoder(bytes.NewBuffer(body), tolerant)
	if _, err := dec.ReadToken(); err != nil {
		return nil, err
	}
	for dec.PeekKind() != ']' {
		member, err := dec.ReadValue()
		if err != nil {
			return nil, err
		}
		end := int(dec.InputOffset())
		if members = append(members, body[end-len(member):end]); len(members) == most {
			return members, nil
		}
	}
	if _, err := dec.ReadToken(); err != nil {
		return nil, err
	}
	return members, checkEnd(body, dec)
}

func checkBatch(h http.Header, messages, limit int) error {
	mediaType, _, _ := mime.ParseMediaType(h.Get("Content-Type")) // "" if it is malformed
	switch revision := h.Get(mcpgo.HeaderProtocolVersion); {
	case !slices.Contains(batchRevisions, revision):
		return fmt.Errorf("MCP revision %.20q has no batches; send each message in a request of its own", revision)
	case mediaType != "application/json":
		return errors.New("the Content-Type must be application/json")
	case messages == 0:
		return errors.New("the batch is empty")
	case messages > limit:
		return fmt.Errorf("the batch is above the limit of %d messages (COLOPHON_MAX_BATCH_MESSAGES); none was run", limit)
	}
	return nil
}

// batch is a request whose messages are being answered.
type batch struct {
	*handler
	request *http.Request
	// header is the reply's.
	header http.Header
	// first is the request's own visit, which serves one message.
	first     *gate.Visit
	firstUsed bool
}

// answer returns a member's reply, or nil if none is due.
func (b *batch) answer(member jsontext.Value) []byte {
	if member.Kind() != '{' {
		return errorReply(nil, mcpgo.INVALID_REQUEST, "each member of a batch must be a JSON-RPC message")
	}
	m, err := openMessage(member)
	switch {
	case err != nil:
		return unreadable(err)
	case m.method == string(mcpgo.MethodInitialize):
		return errorReply(m.id, mcpgo.INVALID_REQUEST, "initialize must not be part of a batch")
	}
	x, err := b.admit(m)
	if err != nil {
		return b.refusal(m, fault.From(err))
	}
	reply := &recorder{header: http.Header{}}
	b.exchange(reply, b.request, m, x)
	if body := jsontext.Value(bytes.TrimSpace(reply.Bytes())); body.Kind() == '{' {
		return body
	}
	if !m.isRequest() {
		return nil
	}
	// mcp-go words some refusals as plain text.
	return errorReply(m.id, mcpgo.INVALID_REQUEST, strings.TrimSpace(reply.String()))
}

// admit takes a message through the gate, so that a revocation or the rate limit bites within a batch too.
func (b *batch) admit(m message) (x *exchange, err error) {
	visit := b.first
	if b.firstUsed {
		if visit, err = b.gate.EnterAgain(b.request, b.first); err != nil {
			return nil, err
		}
	}
	b.firstUsed = true
	client, err := b.sessions.client(b.header, b.request.Header, visit.User.UserID, m)
	if err != nil {
		return nil, err
	}
	return &exchange{caller: visit.Caller(client), arguments: m.arguments, header: b.header, batched: true}, nil
}

// refusal carries in a JSON-RPC error what a message alone would get as an HTTP one.
func (b *batch) refusal(m message, failure *fault.Error) []byte {
	gate.Explain(b.header, failure)
	if !m.isRequest() {
		return nil
	}
	cause := &rpcError{Code: refusalCode, Message: string(failure.Code) + ": " + failure.Message, Data: gate.Marshal(failure)}
	return gate.Marshal(rpcReply{JSONRPC: mcpgo.JSONRPC_VERSION, ID: m.id, Error: cause})
}

var errSignedBatch = fault.Invalid("a signed batch cannot write: one signature proves one write").Because("signed_batch_write").
	WithHint("Nothing was written. Send this call in a signed request of its own.")

// refuseSignedBatchWrites keeps a signature to one write. It is spent once, and its whole body is kept as
// that write's evidence, where the other calls' content would escape their libraries and their erasure.
func (h *handler) refuseSignedBatchWrites(next server.ToolHandlerFunc) server.ToolHandlerFunc {
	return func(ctx context.Context, request mcpgo.CallToolRequest) (*mcpgo.CallToolResult, error) {
		x := exchangeOf(ctx)
		if !x.batched || x.caller.Agent.Agent() == nil {
			return next(ctx, request)
		}
		op, err := h.gate.Tools.Find(request.Params.Name)
		if err != nil || op.ReadOnly {
			return next(ctx, request)
		}
		h.gate.Tools.Record(ctx, x.caller, op.Name, "", errSignedBatch)
		return toolResult(gate.Marshal(errSignedBatch), true), nil
	}
}

// recorder takes mcp-go's answer to one member. It cannot flush, so mcp-go starts no stream.
type recorder struct {
	bytes.Buffer
	header http.Header
	status int
}

func (r *recorder) Header() http.Header    { return r.header }
func (r *recorder) WriteHeader(status int) { r.status = status }

// replyArray writes the replies of a batch. A write fails only when the client has gone.
type replyArray struct {
	w       http.ResponseWriter
	out     *bufio.Writer
	started bool
}

func (a *replyArray) add(reply []byte) {
	if reply == nil {
		return
	}
	separator := ","
	if !a.started {
		a.w.Header().Set("Content-Type", "application/json")
		a.started, separator = true, "["
	}
	_, _ = a.out.WriteString(separator)
	_, _ = a.out.Write(reply)
}

func (a *replyArray) close() {
	if !a.started {
		a.w.WriteHeader(http.StatusAccepted)
		return
	}
	_, _ = a.out.WriteString("]\n")
	_ = a.out.Flush()
}
