package tracing_test

import (
	"bytes"
	"encoding/pem"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/colophon-mcp/colophon/internal/base/tracing"
)

// A collector keeps what it is sent as text, and answers with each of its statuses before a 200.
type collector struct {
	mu       sync.Mutex
	statuses []int
	requests []string
}

func (c *collector) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, err := io.ReadAll(r.Body)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.requests = append(c.requests, fmt.Sprintf("%s %v %s %v", r.RequestURI, r.Header, body, err))
	if len(c.statuses) > 0 {
		http.Error(w, c.requests[0], c.statuses[0])
		c.statuses = c.statuses[1:]
	}
}

func TestExport(t *testing.T) {
	const otlp = "OTEL_EXPORTER_OTLP_"
	// In an endpoint or a variable, @ stands for the collector's URL.
	for name, c := range map[string]struct {
		endpoint, headers string
		env               []string
		tls               bool
		statuses          []int
		requests          int
		sent              []string
		logged            string
	}{
		"our settings": {endpoint: "@/", headers: "X-Key=a%20b", requests: 1, sent: []string{"/v1/traces ", "X-Key:[a b]", "application/json", `"colophon"`}},
		"a whole path": {endpoint: "@/a%2Fb/v1/traces", requests: 1, sent: []string{"/a%2Fb/v1/traces "}},
		"a query":      {endpoint: "@/in?key=hush&b=%2F", requests: 1, sent: []string{"/in/v1/traces?key=hush&b=%2F "}},
		"standard variables": {
			env:      []string{otlp + "ENDPOINT=@", otlp + "HEADERS=x-key=1", "OTEL_SERVICE_NAME=memory-eu", "OTEL_RESOURCE_ATTRIBUTES=region=north"},
			requests: 1, sent: []string{"/v1/traces ", "X-Key:[1]", "application/x-protobuf", "memory-eu", "north"},
		},
		"ours come first": {
			endpoint: "@/ours", headers: "x-key=ours", env: []string{otlp + "TRACES_ENDPOINT=@/theirs", otlp + "HEADERS=X-Key=theirs,X-More=2", otlp + "PROTOCOL=grpc"},
			requests: 1, sent: []string{"/ours/v1/traces ", "X-Key:[ours]", "X-More:[2]", "application/json"},
		},
		"for traces only":  {env: []string{otlp + "TRACES_ENDPOINT=@/exact?a=1", otlp + "COMPRESSION=gzip"}, requests: 1, sent: []string{"/exact?a=1 ", "[gzip]"}},
		"own authority":    {endpoint: "@", tls: true, requests: 1},
		"that, and query":  {endpoint: "@?a=1", tls: true, requests: 1, sent: []string{"/v1/traces?a=1 "}},
		"a busy collector": {endpoint: "@", statuses: []int{503, 429}, requests: 3},
		"a refusal":        {endpoint: "@?key=hush", headers: "x-key=hush", statuses: []int{401}, requests: 1, logged: "401"},
		"disabled":         {endpoint: "@", env: []string{"OTEL_SDK_DISABLED=TRUE"}},
		"no exporter":      {endpoint: "@", env: []string{"OTEL_TRACES_EXPORTER=none"}},
		"never sampled":    {endpoint: "@", env: []string{"OTEL_TRACES_SAMPLER=always_off"}},
		"gRPC":             {env: []string{otlp + "ENDPOINT=@", otlp + "PROTOCOL=grpc"}, logged: "grpc"},
		"no URL":           {env: []string{otlp + "ENDPOINT=hush"}, logged: "is not a URL"},
	} {
		t.Run(name, func(t *testing.T) {
			got := &collector{statuses: c.statuses}
			server := httptest.NewUnstartedServer(got)
			defer server.Close()
			if c.tls {
				server.StartTLS()
				file := filepath.Join(t.TempDir(), "ca.pem")
				must(t, os.WriteFile(file, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600))
				t.Setenv(otlp+"CERTIFICATE", file)
			} else {
				server.Start()
			}
			for _, pair := range c.env {
				name, value, _ := strings.Cut(pair, "=")
				t.Setenv(name, strings.Replace(value, "@", server.URL, 1))
			}
			log := trace(t, strings.Replace(c.endpoint, "@", server.URL, 1), c.headers)

			if len(got.requests) != c.requests {
				t.Fatalf("the collector got %q, and the log says %s", got.requests, log)
			}
			for _, want := range c.sent {
				if !strings.Contains(got.requests[0], want) {
					t.Errorf("%q lacks %s", got.requests[0], want)
				}
			}
			if (log == "") != (c.logged == "") || !strings.Contains(log, c.logged) || strings.Contains(log, "hush") {
				t.Errorf("the log says %q", log)
			}
		})
	}
}

func TestPasswordInTheEndpoint(t *testing.T) {
	got := &collector{}
	server := httptest.NewServer(got)
	defer server.Close()
	trace(t, strings.Replace(server.URL, "//", "//ada:p%40ss@", 1), "")
	if len(got.requests) != 1 || !strings.Contains(got.requests[0], "Basic YWRhOnBAc3M=") {
		t.Errorf("the collector got %q", got.requests)
	}
}

// trace makes one span, waits until it is sent or dropped, and returns the log.
func trace(t *testing.T, endpoint, headers string) string {
	t.Helper()
	var log bytes.Buffer
	tracer, err := tracing.New(endpoint, headers, "one", slog.New(slog.NewTextHandler(&log, nil)))
	must(t, err)
	_, span := tracer.Start(t.Context(), "work")
	span.End()
	must(t, tracer.Close(t.Context()))
	return log.String()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
