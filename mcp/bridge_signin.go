package mcp

import (
	"context"
	"encoding/json/jsontext"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"time"

	mcpgo "github.com/mark3labs/mcp-go/mcp"
)

// A person takes longer to sign in than a client waits. These say how long a
// request is held before the bridge answers in the server's place.
const (
	bridgeHoldStartup = 4 * time.Second
	bridgeHoldCall    = 20 * time.Second
)

// bridgeSignIn runs one sign-in at a time, and keeps the client alive meanwhile.
type bridgeSignIn struct {
	run          func(ctx context.Context, clientName string, show func(url, code string)) error
	ctx          context.Context // the bridge's: a sign-in outlives the request that began it
	log          *slog.Logger
	toolsChanged func()
	attempts     sync.WaitGroup

	mu      sync.Mutex
	current *bridgeAttempt
	listed  bool // the client holds our tool list, not the server's
}

// A bridgeAttempt's fields are guarded by bridgeSignIn.mu.
type bridgeAttempt struct {
	done      chan struct{}
	finished  bool
	err       error
	url, code string
}

// await returns nil once the user has signed in, or else a reply that stands in
// for the server's.
func (s *bridgeSignIn) await(ctx context.Context, m *bridgeMessage, clientName string) *rpcReply {
	attempt := s.join(m, clientName)
	hold := bridgeHoldStartup
	if m.callsTool() {
		hold = bridgeHoldCall
	}
	select {
	case <-attempt.done:
	case <-ctx.Done():
	case <-time.After(hold):
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if attempt.finished && attempt.err == nil {
		return nil
	}
	return s.standIn(m, attempt.advice())
}

// join returns the sign-in that is under way, or starts one. After a failure
// only a tool call starts another, so a user who said no is not asked again
// each time the client lists its tools.
func (s *bridgeSignIn) join(m *bridgeMessage, clientName string) *bridgeAttempt {
	s.mu.Lock()
	defer s.mu.Unlock()
	if a := s.current; a != nil && (!a.finished || (a.err != nil && !m.callsTool())) {
		return a
	}
	a := &bridgeAttempt{done: make(chan struct{})}
	s.current = a
	s.attempts.Go(func() {
		err := s.run(s.ctx, clientName, func(url, code string) {
			s.mu.Lock()
			defer s.mu.Unlock()
			a.url, a.code = url, code
		})
		if err != nil && s.ctx.Err() == nil {
			s.log.Warn("sign-in failed", "error", err)
		}
		s.mu.Lock()
		a.finished, a.err = true, err
		stale := err == nil && s.listed
		s.listed = s.listed && !stale
		s.mu.Unlock()
		close(a.done)
		if stale {
			s.toolsChanged()
		}
	})
	return a
}

func (a *bridgeAttempt) advice() string {
	switch {
	case a.err != nil:
		return fmt.Sprintf("Signing in to Colophon failed: %v. Call the tool again for a new sign-in link.", a.err)
	case a.url == "":
		return "Colophon is starting a sign-in. Call the tool again in a moment."
	default:
		return fmt.Sprintf("The user must sign in to Colophon first. Ask them to open %s, check that it shows the code %s, "+
			"and approve. Then call the tool again.", a.url, a.code)
	}
}

// bridgeSignInTool is the only tool until the user has signed in.
const bridgeSignInTool = "colophon_sign_in"

// bridgeStandIn has the fields of every result that we give in the server's place.
type bridgeStandIn struct {
	ResultType        string              `json:"resultType,omitzero"`
	TTL               *int                `json:"ttlMs,omitzero"`
	CacheScope        string              `json:"cacheScope,omitzero"`
	ProtocolVersion   string              `json:"protocolVersion,omitzero"`
	SupportedVersions []string            `json:"supportedVersions,omitzero"`
	ServerInfo        bridgeClient        `json:"serverInfo,omitzero"`
	Capabilities      jsontext.Value      `json:"capabilities,omitzero"`
	Tools             []mcpgo.Tool        `json:"tools,omitzero"`
	Content           []mcpgo.TextContent `json:"content,omitzero"`
	IsError           bool                `json:"isError,omitzero"`
}

// standIn needs s.mu held.
func (s *bridgeSignIn) standIn(m *bridgeMessage, advice string) *rpcReply {
	var r bridgeStandIn
	switch mcpgo.MCPMethod(m.Method) {
	case mcpgo.MethodToolsCall:
		return m.toolResult(advice, true)
	case mcpgo.MethodInitialize:
		r.ProtocolVersion = mcpgo.NegotiateLegacyVersion(m.params.ProtocolVersion)
		r.ServerInfo = bridgeClient{Name: "colophon", Version: "bridge"}
		r.Capabilities = jsontext.Value(`{"tools":{"listChanged":true}}`)
	case mcpgo.MethodServerDiscover:
		r.SupportedVersions = append([]string{mcpgo.ProtocolVersion20260728}, mcpgo.LegacyProtocolVersions()...)
		r.Capabilities = jsontext.Value(`{"tools":{}}`)
	case mcpgo.MethodToolsList:
		s.listed = s.listed || m.version() == ""
		r.Tools = []mcpgo.Tool{mcpgo.NewTool(bridgeSignInTool, mcpgo.WithDestructiveHintAnnotation(false), mcpgo.WithDescription(
			"Sign the user in to Colophon, their shared memory. Its tools for storing and recalling appear afterwards."))}
	default:
		return m.failure(errors.New(advice))
	}
	if m.version() != "" {
		r.ResultType, r.TTL, r.CacheScope = "complete", new(0), "private"
	}
	return m.result(r)
}

func (m *bridgeMessage) toolResult(text string, isError bool) *rpcReply {
	r := bridgeStandIn{Content: []mcpgo.TextContent{mcpgo.NewTextContent(text)}, IsError: isError}
	if m.version() != "" {
		r.ResultType = "complete"
	}
	return m.result(r)
}
