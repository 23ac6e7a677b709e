package mcp_test

import (
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

type M = servertest.M

const preflight = `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"get_session_identity"}}`

// initialize opens a session of an older revision. clientInfo is JSON.
func initialize(c servertest.Client, revision, clientInfo string) servertest.Client {
	reply := c.Do("POST", "/mcp", `{"jsonrpc":"2.0","id":0,"method":"initialize","params":{"protocolVersion":"`+revision+
		`","capabilities":{},"clientInfo":`+clientInfo+`}}`).OK().Has("result.protocolVersion", revision)
	return c.With("Mcp-Session-Id", reply.Header.Get("Mcp-Session-Id")).With("Mcp-Protocol-Version", revision)
}

func TestClientInfoOutlivesARestart(t *testing.T) {
	t.Parallel()
	const at = "result.structuredContent.attribution."
	s := servertest.Start(t)
	var sessions []servertest.Client
	for _, revision := range []string{"2025-03-26", "2025-06-18", "2025-11-25"} {
		c := initialize(s.Admin(), revision, `{"name":" Курсор ","version":"3.1"}`)
		c.Do("POST", "/mcp", `{"jsonrpc":"2.0","method":"notifications/initialized"}`).HasStatus(202).Lacks("{")
		sessions = append(sessions, c)
	}
	s.Restart()
	for _, c := range sessions {
		c.Do("POST", "/mcp/", preflight).Has(at+"tier", "unverified_client").Has(at+"client_name", "Курсор").Has(at+"client_version", "3.1")
	}
	s.Admin().Named("modern").Tool("get_session_identity", nil).Has("attribution.client_name", "modern")
	s.Admin().Tool("get_session_identity", nil).Has("attribution.tier", "anonymous")
	s.Admin().Named("header").Do("POST", "/mcp", preflight).Has(at+"client_name", "header")

	for info, reason := range map[string]string{`{"name":"MCP-Client"}`: "too_generic", `{"name":""}`: "empty", `{"name":7}`: "not_a_string"} {
		initialize(s.Admin(), "2025-06-18", info).Do("POST", "/mcp", preflight).
			Has(at+"tier", "anonymous").Has(at+"decision.client_info_normalised_to_null_reason", reason)
	}
	long := initialize(s.Admin(), "2025-06-18", `{"name":"`+strings.Repeat("𝔵", 9000)+`","version":"`+strings.Repeat("𝔵", 9000)+`"}`)
	long.Do("POST", "/mcp", preflight).Has(at+"client_name", strings.Repeat("𝔵", 128))
}

func TestSessionIDBelongsToItsUser(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	ada := s.NewUser("ada", "writer")
	session := initialize(ada, "2025-06-18", `{"name":"cursor"}`)
	id := session.Header.Get("Mcp-Session-Id")

	ada.NewToken(nil).With("Mcp-Session-Id", id).Do("POST", "/mcp", preflight).Contains(`"client_name":"cursor"`)
	s.Admin().With("Mcp-Session-Id", id).Do("POST", "/mcp", preflight).HasStatus(404)
	s.Client("").With("Mcp-Session-Id", id).Do("POST", "/mcp", preflight).HasStatus(401)
	for _, forged := range []string{id + "AA", id[:len(id)-4], "x", strings.Repeat("A", 9000)} {
		ada.With("Mcp-Session-Id", forged).Do("POST", "/mcp", preflight).HasStatus(404)
	}
	// Two windows of one client use the same id, and the same request ids.
	replies := make([]servertest.Reply, 20)
	var wg sync.WaitGroup
	for i := range replies {
		wg.Go(func() { replies[i] = session.Do("POST", "/mcp", preflight) })
	}
	wg.Wait()
	for _, reply := range replies {
		reply.Has("result.structuredContent.user_id", ada.UserID)
	}
}

func TestTransport(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "COLOPHON_ALLOWED_ORIGINS=https://app.example", "COLOPHON_MAX_REQUEST_SIZE=64KiB")
	admin := s.Admin()
	challenge := s.Client("").Do("GET", "/mcp", nil).HasStatus(401).Refused("AUTH_REQUIRED").Header.Get("WWW-Authenticate")
	if want := `Bearer resource_metadata="` + s.URL + `/.well-known/oauth-protected-resource/mcp", scope="memory:read memory:write"`; challenge != want {
		t.Errorf("challenge %s\nwant      %s", challenge, want)
	}
	if got := s.Client("tok_x").Do("POST", "/mcp", preflight).Refused("AUTH_INVALID").Header.Get("WWW-Authenticate"); !strings.Contains(got, `error="invalid_token"`) {
		t.Errorf("challenge %s", got)
	}
	session := initialize(admin, "2025-06-18", `{"name":"cursor"}`)
	for _, method := range []string{"GET", "DELETE"} {
		if allowed := session.Do(method, "/mcp", nil).HasStatus(405).Header.Get("Allow"); allowed != "POST" {
			t.Errorf("%s is told to use %s", method, allowed)
		}
	}
	session.Do("POST", "/mcp", preflight).OK()
	admin.With("Host", "rebound.example").Do("POST", "/mcp", preflight).HasStatus(403)
	for origin, status := range map[string]int{s.URL: 200, "https://claude.ai": 200, "https://app.example": 200, "https://evil.example": 403, "null": 403} {
		admin.With("Origin", origin).Do("POST", "/mcp", preflight).HasStatus(status)
		admin.With("Origin", origin).Call("get_health", nil).HasStatus(status)
	}
	for _, path := range []string{"/mcp", "/get_health"} {
		h := s.Client("").With("Origin", "https://app.example").With("Access-Control-Request-Headers", "authorization").Do("OPTIONS", path, nil).HasStatus(204).Header
		if h.Get("Access-Control-Allow-Headers") != "authorization" || h.Get("Access-Control-Allow-Credentials") != "" {
			t.Errorf("preflight of %s: %v", path, h)
		}
	}
	for body, want := range map[string]string{
		"": "empty", `{"jsonrpc":`: "unexpected EOF", "[" + preflight: "unexpected EOF", "[" + preflight + "]]": "more after", preflight + "{}": "more after",
		`{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"get_health","arguments":{},"arguments":{}}}`: "repeated",
	} {
		admin.Do("POST", "/mcp", body).HasStatus(400).Has("error.code", "-32700").Contains(want)
	}
	admin.Tool("get_health", M{"pad": strings.Repeat("x", 65<<10)}).HasStatus(413).Refused("TOO_LARGE").Contains("64 KiB")
	admin.Tool("list_libraries", `{"library":1e999}`).HasStatus(200).Refused("NOT_FOUND")
	admin.Tool("list_libraries", `{"librery":"x"}`).HasStatus(200).Refused("INVALID_ARGUMENT").Contains("Did you mean library?")
	admin.Tool("create-user", nil).Has("error.code", "-32602")
}

func TestToolsListShowsWhatMayBeCalled(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	list := func(c servertest.Client) []string {
		return c.RPC("tools/list", nil).OK().Has("result.cacheScope", "private").Each("result.tools", "name")
	}
	narrow := s.Admin().NewToken(M{"allowed_tools": []string{"get_health"}})
	if got := list(narrow); !slices.Equal(got, []string{"get_health"}) {
		t.Errorf("a token for one tool lists %v", got)
	}
	narrow.Tool("list_libraries", nil).Refused("FORBIDDEN")
	narrow.Call("list_libraries", nil).HasStatus(403)
	narrow.Do("GET", "/session", nil).Has("eligible_for_trusted_writes", "false").Contains("allowed_tools")
	if got := list(s.NewUser("rita", "reader")); slices.Contains(got, "store") || !slices.Contains(got, "retrieve_entities") {
		t.Errorf("a reader lists %v", got)
	}
	if got := list(s.Admin()); !slices.Contains(got, "store") || slices.Contains(got, "whoami") {
		t.Errorf("an admin lists %v", got)
	}
}
