// Package doctor finds out why MCP clients cannot connect to a server, by
// making the requests that they would.
//
// It changes nothing on the server, and sends requests only to the address it
// was given, wherever that server's documents point. Start with [Examine].
package doctor

import (
	"context"
	"encoding/json/v2"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/client/login"
)

const clientName = "colophon-doctor"

// Status is the outcome of a check.
type Status string

// The outcomes. Only Fail makes a report unhealthy.
const (
	OK   Status = "ok"
	Warn Status = "warn"
	Fail Status = "fail"
	Skip Status = "skip"
)

// Finding is what one check saw, and what to do about it.
type Finding struct {
	Check  string `json:"check"`
	Status Status `json:"status"`
	Detail string `json:"detail"`
	Fix    string `json:"fix,omitempty"`
}

// Report holds the findings in the order that a client would meet them.
type Report struct {
	Server   string    `json:"server"`
	Healthy  bool      `json:"healthy"`
	Findings []Finding `json:"findings"`
}

// Options says what to examine.
type Options struct {
	Server string // from login.ParseServer
	// Transport carries the requests that need no credential.
	Transport http.RoundTripper
	// User adds the user's credential, if there is one.
	User http.RoundTripper
	Now  func() time.Time
}

// ExamineAs is [Examine] for the server that a command has chosen, with the user's credential if they have one.
func ExamineAs(ctx context.Context, user login.Access) (Report, error) {
	hasCredential, err := user.HasCredential(ctx)
	if err != nil {
		return Report{}, err
	}
	options := Options{Server: user.Server, Transport: http.DefaultTransport, Now: time.Now}
	if hasCredential {
		options.User = user.Transport()
	}
	return Examine(ctx, options), nil
}

// Examine runs the checks. It stops early if the server cannot be reached.
func Examine(ctx context.Context, opts Options) Report {
	e := &exam{Options: opts}
	report := Report{Server: opts.Server}
	for _, check := range []struct {
		name string
		run  func(context.Context) Finding
	}{
		{"reachable", e.reachable},
		{"encryption", e.encryption},
		{"clock", e.clock},
		{"public_url", e.publicURL},
		{"challenge", e.challenge},
		{"oauth_metadata", e.oauthMetadata},
		{"unknown_paths", e.unknownPaths},
		{"token_endpoint", e.tokenEndpoint},
		{"cors", e.cors},
		{"authorization_header", e.authorizationHeader},
		{"signature_headers", e.signatureHeaders},
		{"preflight", e.preflight},
		{"tools", e.tools},
		{"search", e.search},
	} {
		finding := check.run(ctx)
		finding.Check = check.name
		report.Findings = append(report.Findings, finding)
		if e.unreachable {
			break
		}
	}
	report.Healthy = !slices.ContainsFunc(report.Findings, func(f Finding) bool { return f.Status == Fail })
	return report
}

// An exam holds what earlier checks found for later ones.
type exam struct {
	Options
	unreachable bool
	first       answer // to the first request
	firstAt     time.Time
	skewed      bool
	wrongURL    bool
	open        bool // the server asks for no credential
	admitted    bool // the preflight passed
}

func finding(status Status, format string, args ...any) Finding {
	return Finding{Status: status, Detail: fmt.Sprintf(format, args...)}
}

func (f Finding) fix(format string, args ...any) Finding {
	f.Fix = fmt.Sprintf(format, args...)
	return f
}

// An answer is a response read in full, or the reason that there is none.
type answer struct {
	status int
	header http.Header
	body   []byte
	err    error
}

// ask sends a request. headers holds names and values in turn.
func (e *exam) ask(ctx context.Context, via http.RoundTripper, method, path, body string, headers ...string) answer {
	req, err := http.NewRequestWithContext(ctx, method, e.Server+path, strings.NewReader(body))
	if err != nil {
		return answer{err: err}
	}
	req.Header.Set("Accept", "application/json, text/event-stream")
	req.Header.Set("X-Client-Name", clientName)
	if body != "" {
		req.Header.Set("Content-Type", "application/json")
	}
	for pair := range slices.Chunk(headers, 2) {
		if pair[1] != "" {
			req.Header.Set(pair[0], pair[1])
		}
	}
	resp, err := login.NewClient(via, 15*time.Second).Do(req)
	if err != nil {
		return answer{err: err}
	}
	defer func() { _ = resp.Body.Close() }()
	data, err := io.ReadAll(io.LimitReader(resp.Body, 4<<20))
	return answer{status: resp.StatusCode, header: resp.Header, body: data, err: err}
}

func (e *exam) get(ctx context.Context, path string) answer {
	return e.ask(ctx, e.Transport, http.MethodGet, path, "")
}

// document decodes a successful answer, and reports whether it was one.
func (a answer) document(into any) bool {
	return a.status == http.StatusOK && json.Unmarshal(a.body, into) == nil
}

type refusal struct {
	Code    string `json:"error_code"`
	Message string `json:"message"`
	Hint    string `json:"hint"`
}

// refusal is empty unless Colophon itself refused the request.
func (a answer) refusal() refusal {
	var r refusal
	_ = json.Unmarshal(a.body, &r)
	return r
}

// String completes "the request ...".
func (a answer) String() string {
	if a.err != nil {
		return "failed: " + a.err.Error()
	}
	s := fmt.Sprintf("got %d %s", a.status, http.StatusText(a.status))
	switch r := a.refusal(); {
	case r.Code != "":
		return fmt.Sprintf("%s (%q)", s, r.Code+": "+r.Message)
	case a.header.Get("Location") != "":
		return fmt.Sprintf("%s to %q", s, a.header.Get("Location"))
	case strings.HasPrefix(a.header.Get("Content-Type"), "text/html"):
		return s + " with a web page"
	}
	return s
}
