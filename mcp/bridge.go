package mcp

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"io"
	"log/slog"
	"net/http"
	"slices"
	"sync"

	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/colophon-mcp/colophon/internal/base/logged"
)

// BridgeOptions says which server a [Bridge] reaches, and how.
type BridgeOptions struct {
	// URL is the server's MCP endpoint, such as https://memory.example.com/mcp.
	URL string
	// Transport adds the credential and any signature. If nil, it is
	// [http.DefaultTransport].
	Transport http.RoundTripper
	// SignIn, if set, is called when the server asks for a credential. It gives
	// show the page to visit and the code that the page displays, and returns
	// once Transport has a credential. clientName is the MCP client's, if known.
	SignIn func(ctx context.Context, clientName string, show func(url, code string)) error
	// Logger receives what goes wrong; never a message's content. If nil,
	// nothing is logged.
	Logger *slog.Logger
}

// Bridge serves MCP over stdio by passing each message to a Colophon server. It
// writes only protocol messages to out, and answers every request, with an
// error if it must. It returns when in has ended and the last answer is
// written, or when ctx is done.
func Bridge(ctx context.Context, in io.Reader, out io.Writer, opts BridgeOptions) error {
	ctx, stop := context.WithCancelCause(ctx)
	log := cmp.Or(opts.Logger, slog.New(slog.DiscardHandler))
	b := &bridge{log: log, out: out, stop: stop, upstream: newBridgeUpstream(opts), running: map[string]*context.CancelFunc{}}
	b.signIn = &bridgeSignIn{run: opts.SignIn, ctx: ctx, log: log, toolsChanged: b.announceTools}
	defer b.signIn.attempts.Wait()
	defer stop(nil)

	err := b.read(ctx, in)
	b.calls.Wait()
	return cmp.Or(context.Cause(ctx), err)
}

type bridge struct {
	log      *slog.Logger
	upstream *bridgeUpstream
	signIn   *bridgeSignIn
	stop     context.CancelCauseFunc
	calls    sync.WaitGroup

	outMu sync.Mutex
	out   io.Writer

	runningMu sync.Mutex
	running   map[string]*context.CancelFunc // by request id
}

func (b *bridge) read(ctx context.Context, in io.Reader) error {
	type input struct {
		line []byte
		err  error
	}
	// A read cannot be interrupted, so it has a goroutine that we may abandon.
	lines := make(chan input)
	go func() {
		for r := bufio.NewReader(in); ; {
			line, err := r.ReadBytes('\n')
			select {
			case lines <- input{line, err}:
			case <-ctx.Done():
				return
			}
			if err != nil {
				return
			}
		}
	}()
	for {
		select {
		case <-ctx.Done():
			return nil
		case next := <-lines:
			if line := bytes.TrimSpace(bytes.TrimPrefix(next.line, []byte("\uFEFF"))); len(line) > 0 {
				b.dispatch(ctx, line)
			}
			if errors.Is(next.err, io.EOF) {
				return nil
			} else if next.err != nil {
				return next.err
			}
		}
	}
}

// dispatch handles a line: one message, or a batch as 2025-03-26 allows.
func (b *bridge) dispatch(ctx context.Context, line []byte) {
	var batch []jsontext.Value
	if line[0] != '[' || json.Unmarshal(line, &batch, bridgeJSON) != nil || len(batch) == 0 {
		answer := b.start(ctx, line)
		deliver := func() {
			if reply := <-answer; reply != nil {
				b.write(reply)
			}
		}
		// The reply to initialize is there already, and must not be overtaken.
		if len(answer) > 0 {
			deliver()
		} else {
			b.calls.Go(deliver)
		}
		return
	}
	var answers []<-chan *rpcReply
	for _, raw := range batch {
		answers = append(answers, b.start(ctx, raw))
	}
	b.calls.Go(func() {
		var replies []*rpcReply
		for _, answer := range answers {
			replies = append(replies, <-answer)
		}
		if replies = slices.DeleteFunc(replies, func(r *rpcReply) bool { return r == nil }); len(replies) > 0 {
			b.write(replies)
		}
	})
}

// start begins work on a message. The channel gives its reply, or nil if none is due.
func (b *bridge) start(ctx context.Context, raw []byte) <-chan *rpcReply {
	answer := make(chan *rpcReply, 1)
	m, refusal := parseBridgeMessage(raw)
	switch {
	case refusal != nil:
		answer <- refusal
	case m.Method == "":
		answer <- nil // A response, though the server asks nothing.
	case m.Method == "notifications/cancelled":
		b.cancel(m.params.RequestID)
		answer <- nil
	case m.Method == string(mcpgo.MethodInitialize):
		// What follows needs the session, so this one is not concurrent.
		answer <- b.answer(ctx, m)
	default:
		ctx, done := b.track(ctx, m.ID)
		go func() {
			defer done()
			answer <- b.answer(ctx, m)
		}()
	}
	return answer
}

func (b *bridge) track(ctx context.Context, id jsontext.Value) (context.Context, func()) {
	ctx, cancel := context.WithCancel(ctx)
	if id == nil {
		return ctx, cancel
	}
	b.runningMu.Lock()
	defer b.runningMu.Unlock()
	b.running[string(id)] = &cancel
	return ctx, func() {
		cancel()
		b.runningMu.Lock()
		defer b.runningMu.Unlock()
		if b.running[string(id)] == &cancel {
			delete(b.running, string(id))
		}
	}
}

func (b *bridge) cancel(id jsontext.Value) {
	b.runningMu.Lock()
	defer b.runningMu.Unlock()
	if cancel := b.running[string(id)]; cancel != nil {
		(*cancel)()
	}
}

func (b *bridge) answer(ctx context.Context, m *bridgeMessage) *rpcReply {
	b.upstream.learn(m)
	switch {
	case m.ID == nil:
		b.upstream.notify(ctx, m)
		return nil
	case m.Method == string(mcpgo.MethodPing) && m.version() == "":
		// It asks after this process, which should not be killed for an outage.
		return m.result(struct{}{})
	}
	resp, err := b.upstream.send(ctx, m)
	if err == nil && resp.wantsCredential() && b.signIn.run != nil {
		if standIn := b.signIn.await(ctx, m, b.upstream.clientName()); standIn != nil && ctx.Err() == nil {
			return standIn
		}
		resp, err = b.upstream.send(ctx, m)
	}
	if ctx.Err() != nil {
		return nil
	}
	if err == nil && m.callsTool() && m.params.Name == bridgeSignInTool && resp.decode().JSONRPC != "" {
		// The server does not know this tool, but it let the call in.
		return m.toolResult("Signed in. If Colophon's tools do not appear, restart this application.", false)
	}
	var reply *rpcReply
	if err == nil {
		reply, err = resp.replyTo(m)
	}
	if err != nil {
		b.log.WarnContext(ctx, "request failed", "method", logged.Name(m.Method), "error", err)
		return m.failure(err)
	}
	return reply
}

func (b *bridge) announceTools() {
	b.write(bridgeMessage{JSONRPC: mcpgo.JSONRPC_VERSION, Method: mcpgo.MethodNotificationToolsListChanged})
}

func (b *bridge) write(message any) {
	line, err := json.Marshal(message, bridgeJSON)
	if err == nil {
		b.outMu.Lock()
		defer b.outMu.Unlock()
		_, err = b.out.Write(append(line, '\n'))
	}
	if err != nil {
		b.stop(err)
	}
}
