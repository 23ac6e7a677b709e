package doctor_test

import (
	"cmp"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/client/doctor"
	"github.com/colophon-mcp/colophon/internal/client/login"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

// A setup is a real server behind a proxy that may be at fault.
type setup struct {
	settings []string
	// request changes a request, or answers it and returns true.
	request  func(w http.ResponseWriter, r *http.Request) bool
	response func(*http.Response)
	token    string
	skew     time.Duration

	// The first finding that is neither OK nor skipped, and words from it.
	check  string
	status doctor.Status
	says   string
}

func drops(headers ...string) func(http.ResponseWriter, *http.Request) bool {
	return func(_ http.ResponseWriter, r *http.Request) bool {
		for _, name := range headers {
			r.Header.Del(name)
		}
		return false
	}
}

func hides(header string) func(*http.Response) {
	return func(r *http.Response) { r.Header.Del(header) }
}

func answers(prefix string, status int, header ...string) func(http.ResponseWriter, *http.Request) bool {
	return func(w http.ResponseWriter, r *http.Request) bool {
		if !strings.HasPrefix(r.URL.Path, prefix) {
			return false
		}
		if w.Header().Set("Content-Type", "text/html"); len(header) == 2 {
			w.Header().Set(header[0], header[1])
		}
		w.WriteHeader(status)
		return true
	}
}

var setups = map[string]setup{
	"sound":         {},
	"strict server": {settings: []string{"COLOPHON_AAUTH_STRICT=true"}},

	"wrong public URL": {settings: []string{"COLOPHON_HOST_URL="}, check: "public_url", says: "COLOPHON_HOST_URL=https://127.0.0.1:"},
	"clock ahead":      {skew: 5 * time.Minute, check: "clock", says: "behind this machine"},
	"clock behind":     {skew: -5 * time.Minute, check: "clock", says: "ahead of this machine"},
	"dead token":       {token: "tok_gone", check: "preflight", says: "colophon auth login"},
	"policy":           {settings: []string{"COLOPHON_MIN_ATTRIBUTION_TIER=software"}, check: "preflight", status: doctor.Warn, says: "writes would be refused"},

	"backend down":        {request: answers("/", http.StatusBadGateway), check: "reachable", says: "proxy cannot reach"},
	"proxy's own sign-in": {request: answers("/", http.StatusFound, "Location", "/sso"), check: "reachable", says: `to "/sso"`},
	"no well-known":       {request: answers("/.well-known/", http.StatusNotFound), check: "public_url", says: "/.well-known/"},
	"fallback page":       {request: answers("/.well-known/colophon", http.StatusOK), check: "unknown_paths", status: doctor.Warn, says: "fallback page"},
	"no OAuth routes":     {request: answers("/mcp/oauth/", http.StatusNotFound), check: "token_endpoint", says: "/mcp/oauth/"},
	"no /session":         {request: answers("/session", http.StatusNotFound), check: "preflight", says: "pass every path"},
	"basic auth":          {request: answers("/mcp", http.StatusUnauthorized, "WWW-Authenticate", "Basic"), check: "challenge", says: "own authentication"},
	"slash redirect":      {request: answers("/mcp", http.StatusMovedPermanently, "Location", "/mcp/"), check: "challenge", says: "no redirect"},

	"drops Authorization":    {request: drops("Authorization"), check: "authorization_header", says: "drops the Authorization header"},
	"drops all signatures":   {request: drops("Signature", "Signature-Input", "Signature-Key"), check: "signature_headers", says: "goes unnoticed"},
	"drops Content-Digest":   {request: drops("Content-Digest"), check: "signature_headers", says: "good signature is refused"},
	"drops X-Client-Name":    {request: drops("X-Client-Name"), check: "preflight", status: doctor.Warn, says: "X-Client-Name"},
	"hides WWW-Authenticate": {response: hides("WWW-Authenticate"), check: "challenge", says: "no WWW-Authenticate"},
	"hides Mcp-Session-Id":   {response: hides("Mcp-Session-Id"), check: "tools", says: "Mcp-Session-Id"},
	"drops Mcp-Session-Id":   {request: drops("Mcp-Session-Id"), check: "tools", says: "Mcp-Session-Id"},
	"doubles CORS": {
		response: func(r *http.Response) { r.Header.Add("Access-Control-Allow-Origin", "*") },
		check:    "cors", status: doctor.Warn, says: "no CORS headers of its own",
	},
	"renames the host": {
		request: func(_ http.ResponseWriter, r *http.Request) bool { r.Host = "backend"; return false },
		check:   "tools", says: "COLOPHON_ALLOWED_HOSTS",
	},
	"adds a token": {
		request: func(_ http.ResponseWriter, r *http.Request) bool {
			r.Header.Set("Authorization", "Bearer "+servertest.AdminToken)
			return false
		},
		check: "challenge", status: doctor.Warn, says: "lets anyone in",
	},
}

func (c setup) examine(t *testing.T) doctor.Report {
	front := httptest.NewUnstartedServer(nil)
	t.Cleanup(front.Close)
	public := "https://" + front.Listener.Addr().String()
	s := servertest.Start(t, append([]string{"COLOPHON_HOST_URL=" + public}, c.settings...)...)
	target, err := url.Parse(s.URL)
	if err != nil {
		t.Fatal(err)
	}
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.Transport = &http.Transport{DisableKeepAlives: true}
	proxy.ModifyResponse = func(r *http.Response) error {
		if c.response != nil {
			c.response(r)
		}
		return nil
	}
	front.Config.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if c.request == nil || !c.request(w, r) {
			proxy.ServeHTTP(w, r)
		}
	})
	front.StartTLS()
	trusting := front.Client().Transport
	return doctor.Examine(t.Context(), doctor.Options{
		Server: public, Transport: trusting, User: login.Bearer(public, cmp.Or(c.token, servertest.AdminToken), trusting),
		Now: func() time.Time { return time.Now().Add(c.skew) },
	})
}

func (c setup) judge(t *testing.T, report doctor.Report) {
	t.Helper()
	var first doctor.Finding
	for _, f := range report.Findings {
		if first.Check == "" && (f.Status == doctor.Fail || f.Status == doctor.Warn || f.Status == doctor.Skip && c.check == "") {
			first = f
		}
	}
	fails := c.check != "" && c.status == ""
	if first.Check != c.check || !strings.Contains(first.Detail+first.Fix, c.says) || report.Healthy == fails || (first.Status == doctor.Fail) != fails {
		t.Errorf("first finding: %+v\nwant the check %q to say %q\nreport: %+v", first, c.check, c.says, report)
	}
}

func TestBehindProxies(t *testing.T) {
	t.Parallel()
	for name, c := range setups {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c.judge(t, c.examine(t))
		})
	}
}

func TestCannotConnect(t *testing.T) {
	t.Parallel()
	plain, secure := httptest.NewServer(http.NotFoundHandler()), httptest.NewUnstartedServer(http.NotFoundHandler())
	secure.Config.ErrorLog = log.New(io.Discard, "", 0)
	secure.StartTLS()
	defer plain.Close()
	defer secure.Close()
	for server, says := range map[string]string{
		"http://" + testenv.FreeAddr(t):             "is running",
		"https://" + plain.Listener.Addr().String(): "speaks plain HTTP",
		"http://" + secure.Listener.Addr().String(): "speaks HTTPS",
		secure.URL: "does not trust the certificate",
	} {
		report := doctor.Examine(t.Context(), doctor.Options{Server: server, Transport: http.DefaultTransport, Now: time.Now})
		if (setup{check: "reachable", says: says}).judge(t, report); len(report.Findings) != 1 {
			t.Errorf("%s: it went on after the first failure", server)
		}
	}
}
