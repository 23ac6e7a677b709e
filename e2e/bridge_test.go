package e2e

import (
	"encoding/json/v2"
	"errors"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

// A machine is a user's computer, with a browser that only notes the pages it is given.
type machine struct {
	t    *testing.T
	home string
}

func newMachine(t *testing.T) machine {
	t.Helper()
	pc := machine{t, t.TempDir()}
	must(t, os.WriteFile(pc.file("browser.sh"), []byte(`echo "$1" >> "$HOME/pages"`), 0o600))
	return pc
}

func (pc machine) file(name string) string { return filepath.Join(pc.home, filepath.FromSlash(name)) }

func (pc machine) env() m { return m{"HOME": pc.home, "BROWSER": "sh " + pc.file("browser.sh")} }

func (pc machine) start(args ...string) *process {
	pc.t.Helper()
	var env []string
	for name, value := range pc.env() {
		env = append(env, name+"="+value.(string))
	}
	return start(pc.t, servertest.Command(pc.t, env, append(args, "--json")...))
}

func (pc machine) run(args ...string) answer {
	pc.t.Helper()
	return pc.start(args...).output()
}

func (pc machine) pages() []string {
	raw, _ := os.ReadFile(pc.file("pages")) // None has been opened yet.
	return strings.Fields(string(raw))
}

// page waits until the browser has been given n pages, and returns the last.
func (pc machine) page(n int) string {
	pc.t.Helper()
	testenv.Eventually(pc.t, func() error {
		if len(pc.pages()) < n {
			return errors.New("the browser has not been opened")
		}
		return nil
	})
	return pc.pages()[n-1]
}

// launch starts a stdio client with the entry that connect wrote for Claude Desktop.
func (pc machine) launch(library string, connect ...string) driver {
	pc.t.Helper()
	raw, err := os.ReadFile(pc.run(slices.Concat([]string{"connect", "claude-desktop", "--write"}, connect)...).get("file"))
	must(pc.t, err)
	var file struct {
		Servers map[string]struct {
			Command string   `json:"command"`
			Args    []string `json:"args"`
			Env     m        `json:"env"`
		} `json:"mcpServers"`
	}
	must(pc.t, json.Unmarshal(raw, &file))
	entry, env := file.Servers["colophon"], pc.env()
	maps.Copy(env, entry.Env)
	return drive(pc.t, m{"library": library, "name": "Desk", "stdio": m{"command": entry.Command, "args": entry.Args, "env": env}})
}

func TestBridgeSignsForAStdioClient(t *testing.T) {
	t.Parallel()
	eachLibrary(t, func(t *testing.T, library string) {
		s, pc := servertest.StartProcess(t, "COLOPHON_MIN_ATTRIBUTION_TIER=software"), newMachine(t)
		d := pc.launch(library, "--url", s.URL, "--agent", "desk", "--connection", "desk-1")
		thumbprint := pc.run("agent", "keys").get("agents.0.thumbprint")

		// The client starts while the user is still to approve, and is told what to do.
		d.do("connect")
		d.do("tools").has("names", `["colophon_sign_in"]`)
		approve(t, s, pc.page(1))
		d.call("get_health", nil)
		if names := d.do("tools").get("names"); !strings.Contains(names, `"store"`) {
			t.Fatalf("after signing in, the tools are %s", names)
		}
		if library == "sdk" {
			d.do("state").has("list_changes", "1")
		}
		d.write("Before").has("tier", "hardware").has("agent_thumbprint", thumbprint).has("client_name", "Desk").has("connection_id", "desk-1")

		// A call that is made while the server is down waits for it.
		s.Kill()
		d.send(marshal(t, m{"command": "call", "name": "store", "input": note("During")}))
		s.Restart()
		d.next().has("is_error", "false")
		d.write("After").has("tier", "hardware").has("client_name", "Desk")
		if got := notes(s); !slices.Equal(got, []string{"After", "Before", "During"}) || len(pc.pages()) != 1 {
			t.Errorf("the server has %q, and the browser was given %q", got, pc.pages())
		}

		// The same login without the key may not write.
		unsigned := pc.launch(library, "--url", s.URL, "--connection", "desk-1")
		unsigned.do("connect")
		unsigned.try("store", note("Unsigned")).has("is_error", "true").at("text").has("error_code", "ATTRIBUTION_REQUIRED")
	})
}

func TestLogin(t *testing.T) {
	t.Parallel()
	s, pc := servertest.Start(t), newMachine(t)
	login := pc.start("auth", "login", "--url", s.URL)
	approve(t, s, pc.page(1))
	id := login.output().has("credential.kind", "oauth").has("eligible_for_trusted_writes", "true").get("attribution.connection_id")
	pc.run("auth", "list").has("logins.0.connection_id", id)
	pc.run("auth", "login").has("attribution.connection_id", id)
	pc.run("doctor").has("healthy", "true").has("findings.12.status", "ok")

	// Several processes find the token expired at once. The second time, the grace for a spent one is over.
	for range 2 {
		s.Advance(61 * time.Minute)
		var all []*process
		for range 5 {
			all = append(all, pc.start("auth", "session"))
		}
		for _, p := range all {
			p.output().has("attribution.connection_id", id)
		}
	}

	// A bridge whose login is revoked asks for a new one.
	d := pc.launch("sdk")
	d.do("connect")
	d.write("Before").has("connection_id", id)
	pc.run("auth", "logout").has("connection_id", id)
	s.Admin().Call("list-connections", nil).OK().Has("connections.#", "0")
	d.send(marshal(t, m{"command": "call", "name": "store", "input": note("After")}))
	approve(t, s, pc.page(2))
	d.next().has("is_error", "false")

	// A second login has its own rights, and one that the server has ended is forgotten.
	reader := pc.start("auth", "login", "--connection", "reader", "--read-only")
	approve(t, s, pc.page(3))
	reader.output().has("attribution.connection_id", "reader").has("eligible_for_trusted_writes", "false")
	s.Admin().Do(http.MethodDelete, "/mcp/oauth/connections/reader", nil).OK()
	dead := pc.start("auth", "session", "--connection", "reader")
	if _, err := dead.finish(); err == nil || !strings.Contains(dead.stderr.String(), "colophon auth login") {
		t.Errorf("a revoked login: %v, %s", err, &dead.stderr)
	}
	pc.run("auth", "list").has("logins.#", "1")

	// An outage ends no login, unless the user says so.
	s.Stop()
	if _, err := pc.start("auth", "logout").finish(); err == nil {
		t.Error("logout succeeded, though the server could not be told")
	}
	pc.run("auth", "list").has("logins.#", "1")
	pc.run("auth", "logout", "--forget")
	pc.run("auth", "list").has("logins.#", "0")
}
