package mcp

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	mcpgo "github.com/mark3labs/mcp-go/mcp"
	"golang.org/x/net/http/httpguts"
)

const (
	bridgeParallel = 32              // requests at the server at once
	bridgeTimeout  = 5 * time.Minute // for one message, retries included
	// bridgeRetryFor covers a restart, and is less than the ten seconds that the
	// least patient clients give a server to start.
	bridgeRetryFor = 8 * time.Second
)

// bridgeUpstream is the bridge's side of streamable HTTP.
type bridgeUpstream struct {
	url   string
	http  *http.Client
	slots chan struct{}

	mu         sync.Mutex
	client     bridgeClient
	initialize *bridgeMessage // to repeat when the server has forgotten us
	session    *bridgeSession // nil until the server has accepted initialize
}

type bridgeSession struct{ id, version string }

func newBridgeUpstream(opts BridgeOptions) *bridgeUpstream {
	return &bridgeUpstream{
		url:   opts.URL,
		slots: make(chan struct{}, bridgeParallel),
		http: &http.Client{
			Transport: opts.Transport,
			// A redirect would take the user's data somewhere they did not name.
			CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		},
	}
}

// learn notes what m says about the client.
func (u *bridgeUpstream) learn(m *bridgeMessage) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if m.Method == string(mcpgo.MethodInitialize) {
		u.client, u.initialize, u.session = m.params.ClientInfo, m, nil
	}
	u.client = cmp.Or(m.params.Meta.ClientInfo, u.client)
}

func (u *bridgeUpstream) clientName() string {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.client.Name
}

func (u *bridgeUpstream) state() (*bridgeMessage, *bridgeSession) {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.initialize, u.session
}

// notify tries once: nobody waits for a notification, and the server keeps no
// state that one could change.
func (u *bridgeUpstream) notify(ctx context.Context, m *bridgeMessage) {
	if _, session := u.state(); session != nil {
		ctx, cancel := context.WithTimeout(ctx, bridgeRetryFor)
		defer cancel()
		_, _ = u.post(ctx, m, session)
	}
}

// send delivers a request, opening a session first if its revision needs one
// and we have none that the server knows.
func (u *bridgeUpstream) send(ctx context.Context, m *bridgeMessage) (*bridgeResponse, error) {
	ctx, cancel := context.WithTimeout(ctx, bridgeTimeout)
	defer cancel()
	initialize, session := u.state()
	if initialize == nil || (m.version() != "" && m != initialize) {
		return u.retry(ctx, m, nil)
	}
	if session != nil && m != initialize {
		resp, err := u.retry(ctx, m, session)
		if err != nil || resp.status != http.StatusNotFound {
			return resp, err
		}
	}
	resp, session, err := u.open(ctx, initialize)
	if session == nil || m == initialize {
		return resp, err
	}
	return u.retry(ctx, m, session)
}

// open returns no session if the server refuses. Calls that race here each get
// one, which costs a stateless server nothing.
func (u *bridgeUpstream) open(ctx context.Context, initialize *bridgeMessage) (*bridgeResponse, *bridgeSession, error) {
	resp, err := u.retry(ctx, initialize, nil)
	if err != nil {
		return nil, nil, err
	}
	var result struct {
		ProtocolVersion string `json:"protocolVersion"`
	}
	if accepted := json.Unmarshal(resp.decode().Result, &result, bridgeJSON) == nil; !accepted {
		return resp, nil, nil
	}
	session := &bridgeSession{id: resp.header.Get(mcpgo.HeaderSessionID), version: result.ProtocolVersion}
	u.mu.Lock()
	defer u.mu.Unlock()
	u.session = session
	return resp, session, nil
}

// retry repeats a request through a short outage, but never a tool call that
// the server may have run.
func (u *bridgeUpstream) retry(ctx context.Context, m *bridgeMessage, session *bridgeSession) (*bridgeResponse, error) {
	giveUp := time.Now().Add(bridgeRetryFor)
	for pause := 100 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		var connected atomic.Bool
		trace := &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { connected.Store(true) }}
		resp, err := u.post(httptrace.WithClientTrace(ctx, trace), m, session)
		again := !m.callsTool()
		switch {
		case err != nil && m.callsTool() && connected.Load():
			return nil, fmt.Errorf("no answer from %s, so the call may or may not have run: %w", u.url, err)
		case err != nil:
			again, err = true, fmt.Errorf("cannot reach %s: %w", u.url, err)
		case resp.status == http.StatusTooManyRequests:
			seconds, _ := strconv.Atoi(resp.header.Get("Retry-After"))
			again, pause = true, max(pause, time.Duration(seconds)*time.Second)
		case resp.status < http.StatusBadGateway || resp.status > http.StatusGatewayTimeout:
			again = false
		}
		if !again || time.Until(giveUp) < pause {
			return resp, err
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return resp, err
		}
	}
}

func (u *bridgeUpstream) post(ctx context.Context, m *bridgeMessage, session *bridgeSession) (*bridgeResponse, error) {
	select {
	case u.slots <- struct{}{}:
		defer func() { <-u.slots }()
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if !m.callsTool() {
		// Only a tool can have good reason to be slow.
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, bridgeTimeout/10)
		defer cancel()
	}
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, u.url, bytes.NewReader(m.raw))
	if err != nil {
		return nil, err
	}
	u.setHeaders(req.Header, m, session)
	resp, err := u.http.Do(req)
	if e, ok := errors.AsType[*url.Error](err); ok {
		return nil, e.Err
	} else if err != nil {
		return nil, err
	}
	defer func() { _ = resp.Body.Close() }()
	body, err := io.ReadAll(resp.Body)
	return &bridgeResponse{status: resp.StatusCode, header: resp.Header, body: body}, err
}

func (u *bridgeUpstream) setHeaders(h http.Header, m *bridgeMessage, session *bridgeSession) {
	set := func(name, value string) {
		if value != "" && len(value) <= 4096 && httpguts.ValidHeaderFieldValue(value) {
			h.Set(name, value)
		}
	}
	set("Content-Type", "application/json")
	set("Accept", "application/json, text/event-stream")
	// From 2026-07-28 a client need not name itself on every request.
	u.mu.Lock()
	set("X-Client-Name", u.client.Name)
	set("X-Client-Version", u.client.Version)
	u.mu.Unlock()
	if session != nil {
		set(mcpgo.HeaderSessionID, session.id)
		set(mcpgo.HeaderProtocolVersion, session.version)
	}
	if m.version() == "" {
		return
	}
	set(mcpgo.HeaderProtocolVersion, m.version())
	set(mcpgo.HeaderMethod, m.Method)
	if name, ok := mcpgo.ExtractHeaderName(mcpgo.MCPMethod(m.Method), []byte(m.Params)); ok {
		encoded, _ := mcpgo.EncodeHeaderValue(name) // It encodes every string.
		set(mcpgo.HeaderName, encoded)
	}
}
