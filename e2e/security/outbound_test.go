package security

import (
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

// callers is each package that may open a connection, and to whom. The manual's list follows from it.
var callers = map[string]string{
	"aauth":                  "the server that a client signs for",
	"mcp":                    "the bridge's server",
	"internal/base/outbound": "clients' documents, agents' issuers and the upstream provider",
	"internal/base/tracing":  "the trace collector",
	"internal/base/model":    "the embedding endpoint, and for colophon model pull the models' host",
	"internal/client":        "the server that the user named",
	"internal/federation":    "peers",
	"internal/server/certs":  "the ACME authority",
}

var opensConnection = regexp.MustCompile(`\bhttp\.(Client\{|Transport\{|Default(Client|Transport)|(Get|Head|Post|PostForm)\()|\b(net|tls|websocket)\.Dial`)

func TestOnlyKnownCodeOpensConnections(t *testing.T) {
	t.Parallel()
	source, found := os.DirFS(testenv.Root(t)), 0
	must(t, fs.WalkDir(source, ".", func(name string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() && slices.Contains([]string{".git", "bench", "e2e", "testenv", "servertest"}, entry.Name()) {
			return fs.SkipDir
		}
		if err != nil || path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") {
			return err
		}
		code, err := fs.ReadFile(source, name)
		if !opensConnection.Match(code) {
			return err
		}
		found++
		for folder := path.Dir(name); callers[folder] == ""; folder = path.Dir(folder) {
			if folder == "." {
				t.Errorf("%s opens connections: add it to callers, and to Outbound requests in docs/security.md", name)
				break
			}
		}
		return nil
	}))
	if found == 0 {
		t.Error("found no code that opens a connection")
	}
}

// A library that reported home would use Go's default client, which goes through this proxy.
func TestAServerSendsNothingOfItsOwnAccord(t *testing.T) {
	t.Parallel()
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		t.Errorf("the server tried to reach %s", r.Host)
		w.WriteHeader(http.StatusForbidden)
	}))
	defer proxy.Close()
	s := servertest.StartProcess(t, "HTTP_PROXY="+proxy.URL, "HTTPS_PROXY="+proxy.URL)
	s.Admin().Tool("store", m{"entities": []m{{"entity_type": "note", "text": "Launch in May."}}}).OK()
	s.Admin().Tool("search", m{"query": "launch"}).OK()
	s.AdminTab().Get("/")
	s.Stop()
}

func TestOnlyAnAdminAddsAPeerAtAPrivateAddress(t *testing.T) {
	t.Parallel()
	home, work := servertest.Start(t), servertest.Start(t, "COLOPHON_FEDERATION_LISTEN="+testenv.FreeAddr(t))
	grant := work.Admin().Call("create-federation-grant", m{"peer": "home", "scope": m{"resources": []string{"notes"}}}).OK()
	peer := m{"enrollment_url": grant.Get("enrollment_url")}
	home.NewUser("ada", "writer").Call("add-federation-peer", peer).Refused("FORBIDDEN").Contains("not a public address")
	// The URL works once, so the refusal did not use it.
	home.Admin().Call("add-federation-peer", peer).OK()
}
