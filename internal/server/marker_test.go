package server_test

import (
	"cmp"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

// recorded is every input whose text may be in the log or the audit trail, unless it looks like a secret.
var recorded = map[string]string{
	"create-workspace.workspace_record.id":   "it is now a workspace's id",
	"create-owned-workspace.workspace_id":    "it is now a workspace's id",
	"create-federation-grant.peer":           "it names the server that may now read",
	"POST /mcp/oauth/initiate connection_id": "it is now a connection's id",
	"header X-Client-Name":                   "it is the client's name, as its rows are stamped",
	"MCP clientInfo.name":                    "it is the client's name",
	"socket client_name":                     "it is the client's name",
}

// markers hands out texts that tell which input they were given as.
type markers struct{ inputs []string }

var markerForm = regexp.MustCompile(`(?i)zq(plain|secret)(\d{5})`)

// at returns two markers for an input: a word that is a valid name of any kind, and one with the form of a token.
func (m *markers) at(input string) []string {
	m.inputs = append(m.inputs, input)
	n := len(m.inputs) - 1
	return []string{fmt.Sprintf("zqplain%05d", n), fmt.Sprintf("tok_zqsecret%05dAbCdEfGhIjKlMnOpQrStUvWxYz0123", n)}
}

func TestNoInputReachesTheLogOrTheTrail(t *testing.T) {
	t.Parallel()
	servertest.EachDatabase(t, func(t *testing.T, database string) {
		listen := testenv.FreeAddr(t)
		s := servertest.Start(t, database, "COLOPHON_FEDERATION_LISTEN="+listen, "COLOPHON_OUTBOUND_ALLOW_HOSTS="+listen,
			"COLOPHON_LOG_LEVEL=debug", "COLOPHON_ATTRIBUTION_POLICY=warn")
		ada, m := newPerson(t, s, "ada"), new(markers)
		for _, step := range []func(*testing.T, *servertest.Server, *person, *markers){
			markHeaders, markMessages, markPaths, markSignIn, markOAuth, markFederation, markOperations,
		} {
			step(t, s, ada, m)
			flushTrail(t, s)
		}
		ada.Call("whoami", nil).OK()

		found := map[string]bool{}
		for line := range strings.Lines(wholeRecord(s)) {
			for _, match := range markerForm.FindAllStringSubmatch(line, -1) {
				var n int
				if _, err := fmt.Sscanf(match[2], "%d", &n); err != nil {
					t.Fatal(err)
				}
				input := m.inputs[n]
				if match[1] != "plain" || recorded[input] == "" && !found[input] {
					t.Errorf("%s is recorded: %.600s", input, line)
				}
				found[input] = true
			}
		}
		for input := range recorded {
			if !found[input] {
				t.Errorf("%s is allowed, but was not found", input)
			}
		}
		t.Logf("marked %d inputs", len(m.inputs))
	})
}

// flushTrail makes room, as the trail keeps only a count of a flood of strangers.
func flushTrail(t *testing.T, s *servertest.Server) {
	if err := s.App.Audit.Flush(t.Context()); err != nil {
		t.Fatal(err)
	}
}

// wholeRecord is all that the server has kept of its requests, an event to a line.
func wholeRecord(s *servertest.Server) string {
	lines := []string{string(s.Admin().Do(http.MethodGet, "/metrics", nil).OK().Body)}
	for _, operation := range []string{"list-audit-events", "list-federation-requests"} {
		for in := (M{"limit": 500}); in["cursor"] != ""; {
			page := s.Admin().Call(operation, in).OK()
			lines, in["cursor"] = append(lines, strings.ReplaceAll(string(page.Body), "},{", "\n")), page.Get("next_cursor")
		}
	}
	return strings.Join(append(lines, s.Output()), "\n")
}

// stringPaths lists the places in an input that take text. One without a type, or an object of any members, does too.
func stringPaths(s *schema, path string) (paths []string) {
	for _, field := range s.fields() {
		inner := cmp.Or(field.Items, field.schema)
		if len(inner.Properties) == 0 && !slices.Contains([]string{"integer", "number", "boolean"}, inner.Type) {
			paths = append(paths, path+"."+field.name)
		}
		paths = append(paths, stringPaths(inner, path+"."+field.name)...)
	}
	return paths
}

// markOperations fills the other inputs in properly, so that a call goes as far as its marker lets it.
func markOperations(t *testing.T, s *servertest.Server, ada *person, m *markers) {
	succeeded := 0
	for _, op := range s.App.Tools.Operations() {
		f := form{t, op, parseSchema(t, op.InputSchema())}
		for _, path := range stringPaths(f.schema, op.Name) {
			for _, marker := range m.at(path) {
				in := f.fill(ada, path, marker)
				if op.IsTool() {
					ada.Tool(op.Name, in)
				}
				if !ada.Call(op.Name, in).IsError || !s.Admin().Call(op.Name, in).IsError {
					succeeded++
				}
			}
		}
		for _, marker := range m.at(op.Name + " with a member of any name") {
			s.Admin().Call(op.Name, M{marker: marker})
			s.Admin().Call(op.Name, `{"`+marker)
		}
	}
	for _, marker := range m.at("the fields of an entity") {
		ada.Named("").Call("store", M{"entities": []M{{"entity_type": marker, "name": marker, marker: M{marker: marker}}}}).OK()
		ada.Tool("search", M{"query": marker, "source": "all"}).OK()
	}
	if succeeded < 100 {
		t.Errorf("only %d calls with a marker succeeded", succeeded)
	}
}

func markHeaders(_ *testing.T, s *servertest.Server, ada *person, m *markers) {
	for _, header := range []string{
		"Accept", "Authorization", "Content-Digest", "Content-Type", "Cookie", "Forwarded", "Host", "Last-Event-Id", "Mcp-Method", "Mcp-Name",
		"Mcp-Protocol-Version", "Mcp-Session-Id", "Origin", "Referer", "Signature", "Signature-Input", "Signature-Key", "Traceparent", "User-Agent",
		"X-Client-Name", "X-Client-Version", "X-CSRFToken", "X-Forwarded-For",
	} {
		for _, marker := range m.at("header " + header) {
			for _, c := range []servertest.Client{ada.With(header, marker), s.Client("").With(header, marker)} {
				c.Call("store", M{"entities": []M{{"entity_type": "note", "text": "mine"}}})
				c.Do(http.MethodPost, "/mcp", M{"jsonrpc": "2.0", "id": 1, "method": "tools/call", "params": M{"name": "get_health"}})
				c.Do(http.MethodGet, "/mcp_server/api/teams/", nil)
			}
		}
	}
	for _, marker := range m.at("the bearer, or the method") {
		s.Client(marker).Call("whoami", nil).HasStatus(http.StatusUnauthorized)
		s.Client("").Do(marker, "/mcp", nil)
		ada.Do(marker, "/mcp", nil)
	}
}

func markMessages(_ *testing.T, _ *servertest.Server, ada *person, m *markers) {
	for _, marker := range m.at("MCP clientInfo.name") {
		ada.Named(marker).Tool("get_health", nil).OK()
	}
	for _, marker := range m.at("an MCP message") {
		ada.Tool(marker, nil)
		ada.RPC(marker, M{marker: marker})
		for _, message := range []M{
			{"id": marker, "method": "initialize", "params": M{"protocolVersion": marker, "clientInfo": M{"name": "app", "version": marker}}},
			{"id": marker, "method": "tools/list", "params": M{"cursor": marker}},
			{"id": 1, "result": M{marker: marker}},
			{"id": marker, "error": M{"code": 1, "message": marker}},
			{"method": "notifications/cancelled", "params": M{"requestId": marker, "reason": marker}},
		} {
			message["jsonrpc"] = "2.0"
			ada.Do(http.MethodPost, "/mcp", message)
			ada.Do(http.MethodPost, "/mcp", []M{message, message})
		}
	}
	socket := ada.Socket()
	for _, marker := range m.at("an envelope") {
		socket.Exchange(M{"id": marker, "service": marker})
		socket.Exchange(M{"service": "list_libraries", "workspace": marker})
		socket.Call("iam", M{"operation": marker})
		ada.Do(http.MethodPost, "/api/v1/iam", M{"operation": "whoami", "actor": marker, "workspace": marker}).OK()
		ada.Do(http.MethodPost, "/api/v1/workspaces/"+marker+"/library", M{"operation": "list"})
		ada.Do(http.MethodPost, "/api/v1/workspaces/"+marker+"/config", M{"operation": "list", "type": "prompt"})
	}
	for _, marker := range m.at("socket client_name") {
		socket.Exchange(M{"type": "auth", "token": ada.Token, "client_name": marker})
		socket.Call("get_health", nil).OK()
	}
	for _, marker := range m.at("socket token") {
		socket.Exchange(M{"type": "auth", "token": marker}).Has("type", "auth-failed")
	}
}

// markPaths tries each route that has a wildcard, with a token and in a browser.
func markPaths(t *testing.T, s *servertest.Server, ada *person, m *markers) {
	routes, err := os.ReadFile(filepath.Join(testenv.Root(t), "e2e", "promises", "surface", "routes.txt"))
	if err != nil {
		t.Fatal(err)
	}
	tab := s.AdminTab()
	_, fields := tab.Get("/teams/").Form("/teams/")
	wild := regexp.MustCompile(`(?m)^server (\S*\{\}[^\s$]*) (GET|POST|PUT|DELETE)$`).FindAllStringSubmatch(string(routes), -1)
	if len(wild) < 50 {
		t.Fatalf("found only %d routes with a wildcard", len(wild))
	}
	for _, route := range append(wild, []string{"", "/{}", http.MethodGet}, []string{"", "/memory/", http.MethodGet}, []string{"", "/admin/audit/", http.MethodGet}) {
		for _, marker := range m.at("the path or query of " + route[1]) {
			query := url.Values{marker: {marker}, "q": {marker}, "user": {marker}, "workspace": {marker}, "cursor": {marker}}
			path := strings.ReplaceAll(route[1], "{}", marker) + "?" + query.Encode()
			ada.Do(route[2], path, nil)
			tab.Send(route[2], path, "application/x-www-form-urlencoded", strings.NewReader(fields.Encode()))
		}
	}
}

func markSignIn(_ *testing.T, s *servertest.Server, _ *person, m *markers) {
	s.NewUser("bob", "writer")
	tab := s.Tab()
	_, sent := tab.Get("/mcp/oauth/local-login").Form("local-login")
	for path, fields := range map[string][]string{
		"/mcp/oauth/local-login": {"username", "password", "next", "csrf_token"},
		"/mcp/oauth/key-auth":    {"private_key_hex", "mnemonic", "mnemonic_passphrase"},
		"/mcp/oauth/passkey":     {"challenge", "credential"},
		"/setup":                 {"secret", "password"},
	} {
		for _, field := range fields {
			for _, marker := range m.at("POST " + path + " " + field) {
				form := maps.Clone(sent)
				form.Set(field, marker)
				tab.Post(path, form)
			}
		}
	}
	for _, marker := range m.at("POST /api/v1/auth/login") {
		s.Client("").Do(http.MethodPost, "/api/v1/auth/login", M{"username": marker, "password": marker}).HasStatus(http.StatusUnauthorized)
		s.Client("").Do(http.MethodPost, "/api/v1/auth/login", M{"username": "bob", "password": marker}).HasStatus(http.StatusUnauthorized)
	}
}

func markOAuth(t *testing.T, s *servertest.Server, ada *person, m *markers) {
	stranger, tab := s.Client(""), ada.Tab().SignIn(ada.name)
	app := stranger.Register(nil)
	for _, field := range []string{"client_name", "client_uri", "scope", "token_endpoint_auth_method", "redirect_uris", "grant_types"} {
		for _, marker := range m.at("register " + field) {
			for _, value := range []any{marker, []string{marker}} {
				stranger.Do(http.MethodPost, "/mcp/oauth/register", M{"redirect_uris": []string{app.Redirect}, field: value})
			}
		}
	}
	for _, field := range []string{"response_type", "client_id", "redirect_uri", "state", "scope", "resource", "code_challenge", "code_challenge_method"} {
		for _, marker := range m.at("authorize " + field) {
			tab.Get(app.Link(field, marker))
		}
	}
	for _, marker := range m.at("the path of a client's document") {
		tab.Get(app.Link("client_id", "https://"+s.App.Config.Federation.Listen+"/"+marker))
	}
	for _, marker := range m.at("an approved request") {
		named := stranger.Register(M{"client_name": marker})
		tab.Get(named.Link("state", marker)).Approve("library", marker)
		tab.Get(named.Link("state", marker)).Approve()
	}
	for _, field := range []string{"connection_id", "client_name", "scope"} {
		for _, marker := range m.at("POST /mcp/oauth/initiate " + field) {
			stranger.Do(http.MethodPost, "/mcp/oauth/initiate", M{field: marker})
			stranger.Do(http.MethodGet, "/mcp/oauth/status?"+field+"="+marker, nil)
		}
	}
	for _, field := range []string{"client_id", "client_name", "scope", "user_code"} {
		for _, marker := range m.at("the device grant's " + field) {
			app.Form("device_authorization", field, marker)
			tab.Get("/device?" + field + "=" + marker)
		}
	}
	for _, field := range []string{
		"grant_type", "code", "code_verifier", "redirect_uri", "refresh_token", "device_code", "token", "scope", "resource",
		"client_id", "client_secret", "client_assertion", "client_assertion_type",
	} {
		flushTrail(t, s)
		for _, marker := range m.at("token or revoke " + field) {
			app.Redeem(app.Code(tab), field, marker)
			app.Form("token", "grant_type", "refresh_token", field, marker)
			app.Form("token", "grant_type", "urn:ietf:params:oauth:grant-type:device_code", field, marker)
			app.Form("revoke", field, marker)
		}
	}
}

func markFederation(t *testing.T, s *servertest.Server, _ *person, m *markers) {
	invitation := s.Admin().Call("create-federation-grant", M{"peer": "home", "scope": M{"resources": []string{"memory"}}}).OK()
	remote := servertest.NewRemote(t, invitation.Get("enrollment_url"))
	for _, marker := range m.at("a stranger at the federation listener") {
		remote.Ask(marker, nil)
		remote.Ask("enroll/"+marker+"/"+marker+"/"+marker, nil)
	}
	remote.Enrol().OK()
	for _, field := range []string{"resource", "entity_type", "entity_id", "query"} {
		for _, marker := range m.at("a peer's " + field) {
			for _, route := range []string{"list", "get", "search"} {
				remote.Ask(route, M{field: marker})
			}
		}
	}
}
