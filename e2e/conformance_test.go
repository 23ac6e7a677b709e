package e2e

import (
	"encoding/json/v2"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

// needFixtures are the checks that call the suite's own sample tools, prompts or resources.
var needFixtures = map[string][]string{
	"server-stateless": {
		"sep-2575-server-rejects-undeclared-capability", "sep-2575-missing-capability-http-400",
		"sep-2575-http-server-no-independent-requests-on-stream", "sep-2575-server-no-log-without-loglevel",
	},
	"caching": {
		"sep-2549-prompts-list-caching-hints", "sep-2549-resources-list-caching-hints", "sep-2549-resources-templates-list-caching-hints",
	},
}

func conformance(t *testing.T, results string, args ...string) *process {
	t.Helper()
	script := testenv.PackageBin(t, "@modelcontextprotocol/conformance", "conformance")
	return start(t, testenv.Node22(t, script, append(args, "--output-dir", results)...))
}

// judge reads the checks of a run. Just those that need fixtures may fail.
func judge(t *testing.T, results string, excused []string) {
	t.Helper()
	files, err := filepath.Glob(filepath.Join(results, "*", "checks.json"))
	must(t, err)
	var passed int
	var failed []string
	for _, file := range files {
		raw, err := os.ReadFile(file)
		must(t, err)
		var checks []struct {
			ID     string `json:"id"`
			Status string `json:"status"`
			Error  string `json:"errorMessage"`
		}
		must(t, json.Unmarshal(raw, &checks))
		for _, check := range checks {
			switch check.Status {
			case "SUCCESS":
				passed++
			case "FAILURE", "WARNING":
				failed = append(failed, check.ID)
				fallthrough
			default:
				t.Logf("%s %s: %s", check.Status, check.ID, check.Error)
			}
		}
	}
	if t.Logf("%d checks passed", passed); passed == 0 || !slices.Equal(failed, excused) {
		t.Errorf("these checks failed: %q\nwant only %q", failed, excused)
	}
}

func TestConformance(t *testing.T) {
	t.Parallel()
	// The suite sends no credential, so a proxy adds one.
	front := httptest.NewUnstartedServer(nil)
	s := servertest.Start(t, "COLOPHON_HOST_URL=http://"+front.Listener.Addr().String())
	target, err := url.Parse(s.URL)
	must(t, err)
	front.Config.Handler = &httputil.ReverseProxy{
		Transport: &http.Transport{DisableKeepAlives: true},
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(target)
			r.Out.Host = r.In.Host
			r.Out.Header.Set("Authorization", "Bearer "+servertest.AdminToken)
		},
	}
	front.Start()
	t.Cleanup(front.Close)

	for _, scenario := range []string{
		"server-initialize", "ping", "tools-list", "dns-rebinding-protection", "http-header-validation", "server-stateless", "caching",
	} {
		t.Run(scenario, func(t *testing.T) {
			t.Parallel()
			results := t.TempDir()
			_, err := conformance(t, results, "server", "--url", front.URL+"/mcp", "--scenario", scenario, "--timeout", "120000").finish()
			if judge(t, results, needFixtures[scenario]); err != nil && needFixtures[scenario] == nil {
				t.Error(err)
			}
		})
	}
}

func TestAuthorizationConformance(t *testing.T) {
	t.Parallel()
	s, addr, results := servertest.Start(t), testenv.FreeAddr(t), t.TempDir()
	registration := m{"redirect_uris": []string{"http://" + addr + "/callback"}, "token_endpoint_auth_method": "none"}
	clientID := s.Client("").Do(http.MethodPost, "/register", registration).OK().Get("client_id")
	_, port, _ := strings.Cut(addr, ":")

	suite := conformance(t, results, "authorization", "--url", s.URL, "--client-id", clientID, "--port", port, "--resource", s.URL+"/mcp")
	handBack(t, approve(t, s, suite.link()))
	out := suite.output()
	judge(t, results, nil)
	for _, scenario := range []string{"authorization-server-metadata-endpoint", "authorization-code-grant"} {
		if !strings.Contains(out.json, "✓ "+scenario) {
			t.Errorf("%s has not passed", scenario)
		}
	}
}
