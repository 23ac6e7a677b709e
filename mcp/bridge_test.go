package mcp

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	mcpgo "github.com/mark3labs/mcp-go/mcp"
	"github.com/mark3labs/mcp-go/server"
)

const (
	bridgeInitialize = `{"jsonrpc":"2.0","id":0,"method":"initialize","params":{"protocolVersion":"2025-06-18","capabilities":{},"clientInfo":{"name":"Zed","version":"1"}}}`
	bridgeModernMeta = `"_meta":{"io.modelcontextprotocol/protocolVersion":"2026-07-28","io.modelcontextprotocol/clientCapabilities":{}`
)

func bridgeCall(id, tool string) string {
	return fmt.Sprintf(`{"jsonrpc":"2.0","id":%s,"method":"tools/call","params":{"name":%q}}`, id, tool)
}

// bridgeRig is a bridge in front of mcp-go's own server, which has sessions and
// so is stricter about them than ours. Time is simulated.
type bridgeRig struct {
	t       *testing.T
	in      *io.PipeWriter
	lines   chan string
	network http.RoundTripper

	server   atomic.Pointer[http.Handler]
	down     atomic.Bool
	locked   atomic.Bool
	decision chan error // the user's
	signIns  atomic.Int32
	drops    atomic.Int32
}

func bridgeScenario(t *testing.T, name string, run func(*bridgeRig)) {
	t.Run(name, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			r := &bridgeRig{t: t, lines: make(chan string, 100), decision: make(chan error)}
			r.restart()
			r.network = httptest.NewTestServer(t, r).Client().Transport
			stdin, in := io.Pipe()
			out, stdout := io.Pipe()
			r.in = in
			var wg sync.WaitGroup
			wg.Go(func() {
				_ = stdout.CloseWithError(Bridge(t.Context(), stdin, stdout,
					BridgeOptions{URL: "http://memory.example.com/mcp", Transport: r, SignIn: r.signIn}))
			})
			wg.Go(func() {
				defer close(r.lines)
				for lines := bufio.NewScanner(out); lines.Scan(); {
					r.lines <- lines.Text()
				}
			})
			run(r)
			_ = in.Close()
			wg.Wait()
			for line := range r.lines {
				t.Errorf("unexpected output: %s", line)
			}
		})
	})
}

func (r *bridgeRig) restart() {
	s := server.NewMCPServer("upstream", "1")
	s.AddTool(mcpgo.NewTool("who"), func(_ context.Context, req mcpgo.CallToolRequest) (*mcpgo.CallToolResult, error) {
		return mcpgo.NewToolResultText("you are " + req.Header.Get("X-Client-Name")), nil
	})
	s.AddTool(mcpgo.NewTool("slow"), func(ctx context.Context, _ mcpgo.CallToolRequest) (*mcpgo.CallToolResult, error) {
		select {
		case <-ctx.Done():
		case <-time.After(time.Hour):
		}
		return mcpgo.NewToolResultText("late"), nil
	})
	r.server.Store(new(http.Handler(server.NewStreamableHTTPServer(s, server.WithStateful(true), server.WithDisableStreaming(true)))))
}

func (r *bridgeRig) RoundTrip(req *http.Request) (*http.Response, error) {
	if r.down.Load() {
		return nil, errors.New("connection refused")
	}
	return r.network.RoundTrip(req)
}

func (r *bridgeRig) ServeHTTP(w http.ResponseWriter, req *http.Request) {
	body, _ := io.ReadAll(req.Body)
	req.Body = io.NopCloser(bytes.NewReader(body))
	switch calls := func(tool string) bool { return bytes.Contains(body, []byte(`"name":"`+tool+`"`)) }; {
	case r.locked.Load():
		http.Error(w, `{"error_code":"AUTH_REQUIRED","message":"no token"}`, http.StatusUnauthorized)
	case calls("echo"):
		_, _ = fmt.Fprintf(w, "{\n\"jsonrpc\":\"2.0\",\"id\":null,\n\"result\":%s}", body)
	case calls("drop"):
		r.drops.Add(1)
		panic(http.ErrAbortHandler)
	case calls("unsigned"):
		http.Error(w, `{"error_code":"SIGNATURE_INVALID","message":"too old","hint":"set the clock"}`, http.StatusUnauthorized)
	case calls("moved"):
		http.Redirect(w, req, "/elsewhere", http.StatusTemporaryRedirect)
	default:
		(*r.server.Load()).ServeHTTP(w, req)
	}
}

func (r *bridgeRig) signIn(ctx context.Context, clientName string, show func(url, code string)) error {
	r.signIns.Add(1)
	show("https://memory.example.com/approve/"+clientName, "BCDF")
	select {
	case err := <-r.decision:
		r.locked.Store(err != nil)
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (r *bridgeRig) send(line string) { _, _ = io.WriteString(r.in, line+"\r\n") }

func (r *bridgeRig) expect(parts ...string) {
	r.t.Helper()
	line := <-r.lines
	for _, part := range parts {
		if !strings.Contains(line, part) {
			r.t.Errorf("got %s\nwant %s in it", line, part)
		}
	}
}

func (r *bridgeRig) ask(line string, parts ...string) {
	r.t.Helper()
	r.send(line)
	r.expect(parts...)
}

func TestBridge(t *testing.T) {
	bridgeScenario(t, "piped input is answered before the end", func(r *bridgeRig) {
		r.send("\uFEFF" + bridgeInitialize + "\n\n" + `{"jsonrpc":"2.0","method":"notifications/initialized"}` + "\n" + bridgeCall(`"a"`, "who"))
		_ = r.in.Close()
		r.expect(`"id":0`, `"name":"upstream"`)
		r.expect(`"id":"a"`, "you are Zed")
	})
	bridgeScenario(t, "2026-07-28", func(r *bridgeRig) {
		r.ask(`{"jsonrpc":"2.0","id":1,"method":"server/discover","params":{`+bridgeModernMeta+
			`,"io.modelcontextprotocol/clientInfo":{"name":"Zed","version":"2"}}}}`, "supportedVersions")
		r.ask(`{"jsonrpc":"2.0","id":2,"method":"tools/call","params":{"name":"who",`+bridgeModernMeta+`}}}`, "you are Zed")
		r.ask(`{"jsonrpc":"2.0","id":3,"method":"nope","params":{`+bridgeModernMeta+`}}}`, `"id":3`, "-32601")
	})
	bridgeScenario(t, "numbers stay exact", func(r *bridgeRig) {
		const numbers = `[12345678901234567890123,0.10,1e400]`
		r.ask(`{"jsonrpc":"2.0","id":9007199254740993,"method":"tools/call","params":{"name":"echo","arguments":`+numbers+`}}`,
			`"id":9007199254740993,"result"`, numbers)
	})
	bridgeScenario(t, "a slow call blocks nothing, and ends", func(r *bridgeRig) {
		r.ask(bridgeInitialize)
		r.send(bridgeCall("1", "slow"))
		r.send(bridgeCall("2", "slow"))
		r.ask(bridgeCall("3", "who"), `"id":3`)
		r.send(`{"jsonrpc":"2.0","method":"notifications/cancelled","params":{"requestId":1}}`)
		r.expect(`"id":2,"error"`)
	})
	bridgeScenario(t, "restart", func(r *bridgeRig) {
		r.ask(bridgeInitialize)
		r.down.Store(true)
		r.ask(bridgeCall("1", "who"), `"error"`, "cannot reach")
		r.ask(`{"jsonrpc":"2.0","id":2,"method":"ping"}`, `"result":{}`)
		r.send(bridgeCall("3", "who"))
		time.Sleep(3 * time.Second)
		r.restart()
		r.down.Store(false)
		r.expect("you are Zed")
	})
	bridgeScenario(t, "failures are answered, and a call is never repeated", func(r *bridgeRig) {
		r.ask(bridgeInitialize)
		r.ask(`{"jsonrpc":`, `"id":null`, "-32700")
		r.ask(`{"jsonrpc":"2.0","id":5}`, `"id":5`, "-32600")
		r.ask(`[]`, "-32600")
		r.ask("["+bridgeCall("1", "who")+",7]", `[{"jsonrpc":"2.0","id":1,"result"`, "-32600")
		r.ask(bridgeCall("2", "drop"), "may or may not have run")
		r.ask(bridgeCall("3", "unsigned"), "SIGNATURE_INVALID: too old (set the clock)")
		r.ask(bridgeCall("4", "moved"), "a redirect to /elsewhere")
		if r.drops.Load() != 1 || r.signIns.Load() != 0 {
			r.t.Errorf("%d deliveries, %d sign-ins", r.drops.Load(), r.signIns.Load())
		}
	})
}

func TestBridgeSignIn(t *testing.T) {
	const list = `{"jsonrpc":"2.0","id":1,"method":"tools/list"}`
	bridgeScenario(t, "quick", func(r *bridgeRig) {
		r.locked.Store(true)
		r.send(bridgeInitialize)
		r.decision <- nil
		r.expect(`"name":"upstream"`)
	})
	bridgeScenario(t, "slow", func(r *bridgeRig) {
		r.locked.Store(true)
		start := time.Now()
		r.ask(bridgeInitialize, `"protocolVersion":"2025-06-18"`, `"listChanged":true`)
		r.ask(list, bridgeSignInTool)
		if waited := time.Since(start); waited >= 10*time.Second {
			r.t.Errorf("start-up took %v", waited)
		}
		r.ask(bridgeCall("2", bridgeSignInTool), `"isError":true`, "/approve/Zed", "BCDF")
		r.decision <- nil
		r.expect("notifications/tools/list_changed")
		r.ask(list, `"name":"who"`)
		r.ask(bridgeCall("3", bridgeSignInTool), "Signed in")
		if r.signIns.Load() != 1 {
			r.t.Errorf("%d sign-ins", r.signIns.Load())
		}
	})
	bridgeScenario(t, "denied", func(r *bridgeRig) {
		r.locked.Store(true)
		r.send(bridgeInitialize)
		r.decision <- errors.New("not approved")
		r.expect(`"result"`)
		r.ask(list, bridgeSignInTool)
		if r.signIns.Load() != 1 {
			r.t.Error("a list asked the user again")
		}
		r.send(bridgeCall("2", "who"))
		r.decision <- errors.New("not approved")
		r.expect(`"isError":true`, "not approved")
	})
}
