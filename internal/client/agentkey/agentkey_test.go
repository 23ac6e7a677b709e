package agentkey

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// seenBy returns the agent as a server sees it, when site holds its issuer's files.
func seenBy(t *testing.T, a *Agent, site string) *aauth.Agent {
	t.Helper()
	issuer := httptest.NewTestServer(t, http.FileServer(http.Dir(site)))
	verifier, err := aauth.NewVerifier(aauth.Options{Resource: "https://memory.example.com", Client: issuer.Client()})
	must(t, err)
	seen := make(chan *aauth.Agent, 1)
	server := httptest.NewTestServer(t, http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		agent, err := verifier.Verify(r, nil)
		if err != nil {
			t.Error(err)
			agent = &aauth.Agent{}
		}
		seen <- agent
	}))
	resp, err := (&http.Client{Transport: a.Transport(server.Client().Transport)}).Get("https://memory.example.com/session")
	must(t, err)
	must(t, resp.Body.Close())
	return <-seen
}

func TestSelfSignedAgent(t *testing.T) {
	store := Store{Dir: t.TempDir()}
	made, err := store.Create("Cursor", Options{Algorithm: "es256"})
	must(t, err)
	if _, err := store.Create("cursor", Options{}); !errors.Is(err, ErrExists) {
		t.Errorf("second create: %v", err)
	}
	if info, _ := os.Stat(made.File); info.Mode() != 0o600 {
		t.Errorf("mode %v", info.Mode())
	}
	data, err := os.ReadFile(made.File)
	must(t, err)
	must(t, os.WriteFile(made.File, []byte("\uFEFF"+strings.ReplaceAll(string(data), "\n", "\r\n")), 0o600))
	loaded, err := store.Load("cursor")
	must(t, err)
	got := seenBy(t, loaded, t.TempDir())
	if got.Thumbprint != made.Key.Thumbprint() || got.Algorithm != "ES256" || got.Subject != "aauth:cursor@localhost" || got.IssuerVerified {
		t.Errorf("%+v", got)
	}
}

func TestAgentsShareTheirProvider(t *testing.T) {
	store, site := Store{Dir: t.TempDir()}, t.TempDir()
	first, err := store.Create("a", Options{Issuer: "Agents.example.com/"})
	must(t, err)
	files, err := first.Publish(site)
	must(t, err)
	for _, file := range files {
		if data, _ := os.ReadFile(file); strings.Contains(string(data), `"d"`) {
			t.Errorf("%s holds a private key", file)
		}
	}
	second, err := store.Create("b", Options{Issuer: "https://agents.example.com"})
	must(t, err)
	if got := seenBy(t, second, site); !got.IssuerVerified || got.Subject != "aauth:b@agents.example.com" {
		t.Errorf("%+v", got)
	}
	_, err = second.Publish(site)
	must(t, err)

	stranger, err := Store{Dir: t.TempDir()}.Create("a", Options{Issuer: "agents.example.com"})
	must(t, err)
	if _, err := stranger.Publish(site); err == nil {
		t.Error("replaced another provider's keys")
	}
}

func TestBadInputWritesNothing(t *testing.T) {
	store := Store{Dir: t.TempDir()}
	for name, o := range map[string]Options{
		"": {}, "../x": {}, "a b": {}, "-a": {},
		"a": {Algorithm: "HS256"}, "b": {Issuer: "http://agents.example.com"}, "c": {Issuer: "https://example.com/agents"},
	} {
		if _, err := store.Create(name, o); err == nil {
			t.Errorf("%q %+v was accepted", name, o)
		}
	}
	if entries, _ := os.ReadDir(store.Dir); len(entries) != 0 {
		t.Errorf("wrote %v", entries)
	}
	if _, err := store.Load("a"); !errors.Is(err, ErrNotFound) || !strings.Contains(err.Error(), "agent create a") {
		t.Error(err)
	}
}
