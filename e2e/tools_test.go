package e2e

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/mark3labs/mcp-go/client"
	mcpgo "github.com/mark3labs/mcp-go/mcp"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

// approve is the first admin in a browser. It returns where that is sent back to, if anywhere.
func approve(t *testing.T, s *servertest.Server, page string) string {
	t.Helper()
	answer := s.Client("").For(t).Tab().Get(page).Submit("key-auth", "private_key_hex", s.RootKey()).Approve()
	if answer.Status == http.StatusOK {
		answer.Says("Connected")
		return ""
	}
	return answer.Away().String()
}

// handBack opens the callback at which a client waits.
func handBack(t *testing.T, callback string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		resp, err := http.Get(callback)
		if err != nil {
			return err
		}
		return resp.Body.Close()
	})
}

// noBrowser keeps a client from opening one: the test follows the link that it prints.
var noBrowser = []string{"BROWSER=true", "DISPLAY=", "WAYLAND_DISPLAY=", "XDG_CURRENT_DESKTOP=", "DBUS_SESSION_BUS_ADDRESS="}

func TestMCPRemote(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	_, port, _ := strings.Cut(testenv.FreeAddr(t), ":")
	cmd := testenv.Node(t, testenv.PackageBin(t, "mcp-remote", "mcp-remote"), s.URL+"/mcp", port, "--host", "127.0.0.1")
	cmd.Env = append(cmd.Env, noBrowser...)
	remote := start(t, cmd)
	handBack(t, approve(t, s, remote.link()))

	remote.ask(m{"jsonrpc": "2.0", "id": 1, "method": "initialize", "params": m{
		"protocolVersion": "2025-06-18", "capabilities": m{}, "clientInfo": m{"name": "Desk", "version": "1"},
	}}).has("result.serverInfo.name", "colophon")
	remote.send(`{"jsonrpc":"2.0","method":"notifications/initialized"}`)
	stored := remote.ask(m{"jsonrpc": "2.0", "id": 2, "method": "tools/call", "params": m{"name": "store", "arguments": note("Remote")}})
	s.Admin().Call("list_observations", m{"entity_id": stored.get("result.structuredContent.entities.0.entity_id")}).
		Has("observations.0.attribution.client_name", "Desk (via mcp-remote 0.15.1)")
}

func TestInspector(t *testing.T) {
	t.Parallel()
	s, home := servertest.Start(t), t.TempDir()
	inspect := func(args ...string) *process {
		script := testenv.PackageBin(t, "@modelcontextprotocol/inspector", "mcp-inspector")
		cmd := testenv.Node22(t, script, append([]string{"--cli", s.URL + "/mcp", "--connect-timeout", "0"}, args...)...)
		cmd.Env = append(append(cmd.Env, noBrowser...), "HOME="+home, "MCP_AUTO_OPEN_ENABLED=true", "MCP_INSPECTOR_SECRET_STORE=file")
		return start(t, cmd)
	}
	first := inspect("--method", "tools/list", "--strict", "--callback-url", "http://"+testenv.FreeAddr(t)+"/oauth/callback")
	handBack(t, approve(t, s, first.link()))
	first.output().has("tools.#", s.Admin().RPC("tools/list", nil).Get("result.tools.#"))
	if report := first.stderr.String(); strings.Contains(strings.ToLower(report), "schema") {
		t.Errorf("the Inspector finds fault with a schema:\n%s", report)
	}

	inspect("--stored-auth-only", "--protocol-era", "modern", "--method", "tools/call", "--tool-name", "get_session_identity").output().
		has("structuredContent.credential.kind", "oauth").has("structuredContent.attribution.tier", "unverified_client")
}

func TestOAuth4WebAPI(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	p := start(t, testenv.Node(t, "mcp/oauth4webapi.mjs", s.URL, "http://"+testenv.FreeAddr(t)+"/callback"))
	p.send(approve(t, s, p.link()))
	p.output().has("session.credential.kind", "oauth").has("session.eligible_for_trusted_writes", "true").
		has("rotated", "true").has("revoked", "invalid_token")
}

func TestOAuth4WebAPIDeviceGrant(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	p := start(t, testenv.Node(t, "mcp/device.mjs", s.URL))
	approve(t, s, p.link())
	p.output().has("first", "authorization_pending").has("scope", "memory:read memory:write").has("narrowed", "memory:read")
}

func TestMCPGoClient(t *testing.T) {
	t.Parallel()
	s, ctx := servertest.Start(t), t.Context()
	c, err := client.NewOAuthStreamableHttpClient(s.URL+"/mcp", client.OAuthConfig{
		RedirectURI: "http://" + testenv.FreeAddr(t) + "/callback", TokenStore: client.NewMemoryTokenStore(), PKCEEnabled: true,
	})
	must(t, err)
	defer func() { _ = c.Close() }()
	must(t, c.Start(ctx))
	hello := mcpgo.InitializeRequest{Params: mcpgo.InitializeParams{ClientInfo: mcpgo.Implementation{Name: "Gopher", Version: "1"}}}
	_, err = c.Initialize(ctx, hello)
	handler := client.GetOAuthHandler(err)
	if handler == nil {
		t.Fatalf("without a token: %v, want to be asked to sign in", err)
	}
	must(t, handler.RegisterClient(ctx, "Gopher"))
	verifier, err := client.GenerateCodeVerifier()
	must(t, err)
	page, err := handler.GetAuthorizationURL(ctx, "some-state", client.GenerateCodeChallenge(verifier))
	must(t, err)
	callback, err := url.Parse(approve(t, s, page))
	must(t, err)
	must(t, handler.ProcessAuthorizationCallback(ctx, callback.Query(), verifier))

	_, err = c.Initialize(ctx, hello)
	must(t, err)
	result, err := c.CallTool(ctx, mcpgo.CallToolRequest{Params: mcpgo.CallToolParams{Name: "store", Arguments: note("From Go")}})
	must(t, err)
	id := answer{t, marshal(t, result.StructuredContent)}.get("entities.0.entity_id")
	s.Admin().Call("list_observations", m{"entity_id": id}).Has("observations.0.attribution.client_name", "Gopher")
}
