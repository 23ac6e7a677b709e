package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strconv"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
	"github.com/colophon-mcp/colophon/internal/testenv/chrome"
)

// revisions is what each official TypeScript client must agree on with the server.
var revisions = map[string]string{"sdk": "2025-11-25", "client": "2026-07-28"}

func eachLibrary(t *testing.T, test func(t *testing.T, library string)) {
	t.Helper()
	for library := range revisions {
		t.Run(library, func(t *testing.T) {
			t.Parallel()
			test(t, library)
		})
	}
}

// A driver is an official TypeScript client; see clients/mcp/driver.mjs.
type driver struct{ *process }

func drive(t *testing.T, options m) driver {
	t.Helper()
	return driver{start(t, testenv.Node(t, "mcp/driver.mjs", marshal(t, options)))}
}

func (d driver) do(command string) answer {
	d.t.Helper()
	return d.ask(m{"command": command})
}

func (d driver) try(tool string, input m) answer {
	d.t.Helper()
	return d.ask(m{"command": "call", "name": tool, "input": input})
}

func (d driver) call(tool string, input m) answer {
	d.t.Helper()
	return d.try(tool, input).has("is_error", "false").at("result")
}

func note(name string) m { return m{"entities": []m{{"entity_type": "note", "name": name}}} }

// write stores a note, reads it back, and returns its stamp.
func (d driver) write(name string) answer {
	d.t.Helper()
	id := m{"entity_id": d.call("store", note(name)).get("entities.0.entity_id")}
	d.call("retrieve_entity_snapshot", id).has("snapshot.name", name)
	return d.call("list_observations", id).has("observations.#", "1").at("observations.0.attribution")
}

// signIn starts a client that knows only the server's URL. visit is the user in the browser.
func signIn(t *testing.T, s *servertest.Server, options m, visit func(t *testing.T, s *servertest.Server, page string) string) driver {
	t.Helper()
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, `<!doctype html><p id="back">Back in the app`)
	}))
	t.Cleanup(app.Close)
	options["url"], options["redirect"] = s.URL+"/mcp", app.URL+"/callback"
	d := drive(t, options)
	callback := visit(t, s, d.do("connect").get("authorize"))
	d.ask(m{"command": "finish", "callback": callback}).has("revision", revisions[options["library"].(string)])
	d.do("tools")
	return d
}

// approveInChromium is [approve] in a real browser.
func approveInChromium(t *testing.T, s *servertest.Server, page string) string {
	t.Helper()
	ctx := chrome.New(t)
	must(t, chromedp.Do(ctx,
		chromedp.Navigate(page),
		chromedp.SendKeys(`input[name=private_key_hex]`, s.RootKey()+"\r"),
		chromedp.Click(`button[value=approve]`),
		chromedp.WaitVisible(`#back`),
	))
	callback, err := chromedp.Run(ctx, chromedp.Location())
	must(t, err)
	return callback
}

// notes lists the names of all entities, as the admin sees them over REST.
func notes(s *servertest.Server) []string {
	return slices.Sorted(slices.Values(s.Admin().Call("retrieve_entities", m{"limit": 500}).OK().Each("entities", "name")))
}

func TestSDKSignsInThroughChromium(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	d := signIn(t, s, m{"library": "sdk", "name": "Field notes"}, approveInChromium)
	stamp := d.write("Zoë's first note")
	stamp.has("tier", "unverified_client").has("client_name", "Field notes").has("client_version", "1.2.3").has("agent_thumbprint", "")
	stamp.has("connection_id", d.call("get_session_identity", nil).has("credential.kind", "oauth").get("attribution.connection_id"))
}

func TestSignedSDK(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	d := signIn(t, s, m{"library": "sdk", "name": "Field notes", "signed": true}, approveInChromium)
	d.write("First").has("tier", "hardware").has("agent_thumbprint", d.do("state").get("thumbprint")).has("client_name", "Field notes")

	// With no name, each write that got through would be a new entity.
	unnamed := m{"entities": []m{{"entity_type": "note", "text": "Honest"}}}
	for _, how := range []string{"changed body", "old created", "another authority", "replay"} {
		d.call("store", unnamed)
		before := notes(s)
		refusal := d.ask(m{"command": "misuse", "how": how, "name": "store", "input": unnamed})
		refusal.has("is_error", "true").has("signature_error", "error=invalid_signature").at("text").has("error_code", "SIGNATURE_INVALID")
		if after := notes(s); len(after) != len(before) {
			t.Errorf("%s: there were %d entities, and are %d", how, len(before), len(after))
		}
	}
	d.write("Last").has("tier", "hardware")
}

func TestClientsOutliveKill(t *testing.T) {
	t.Parallel()
	servertest.EachDatabase(t, func(t *testing.T, database string) {
		s := servertest.StartProcess(t, database)
		drivers, tokens := map[string]driver{}, map[string]string{}
		var acknowledged []string
		for library := range revisions {
			drivers[library] = signIn(t, s, m{"library": library, "name": "Steady " + library}, approve)
			tokens[library] = drivers[library].do("state").get("tokens")
		}
		for i := range 10 {
			for library, d := range drivers {
				name := fmt.Sprint(library, " ", i)
				d.call("store", note(name))
				acknowledged = append(acknowledged, name)
			}
		}
		s.Kill()
		s.Restart()

		if slices.Sort(acknowledged); !slices.Equal(notes(s), acknowledged) {
			t.Errorf("the server has %q, and acknowledged %q", notes(s), acknowledged)
		}
		for library, d := range drivers {
			d.write("After "+library).has("tier", "unverified_client").has("client_name", "Steady "+library)
			d.do("state").has("tokens", tokens[library])
		}
	})
}

func TestParallelCallsWithAnExpiredToken(t *testing.T) {
	t.Parallel()
	eachLibrary(t, func(t *testing.T, library string) {
		s := servertest.Start(t)
		d := signIn(t, s, m{"library": library, "name": "Busy", "stagger": 4}, approve)
		for range 2 {
			before := d.do("state").get("tokens.access_token")
			s.Advance(61 * time.Minute)
			calls := d.ask(m{"command": "together", "count": 20, "name": "get_health", "input": m{}})
			for i := range 20 {
				calls.has("calls."+strconv.Itoa(i)+".result.status", "ok")
			}
			if d.do("state").get("tokens.access_token") == before {
				t.Fatal("the token was not refreshed")
			}
		}
	})
}
