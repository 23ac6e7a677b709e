package tracing

import (
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"os"
	"strings"

	"golang.org/x/net/http/httpguts"
)

const tracesPath = "/v1/traces"

// collector is where spans go. The exporter could read some of this from the environment by itself,
// but it would drop a query, and would turn to localhost when an endpoint is missing or malformed.
type collector struct {
	url *url.URL
	// headers has its names in lower case.
	headers map[string]string
	json    bool
}

func variable(name string) string { return strings.TrimSpace(os.Getenv(name)) }

// exporterVariable returns OTEL_EXPORTER_OTLP_TRACES_NAME, or else OTEL_EXPORTER_OTLP_NAME.
func exporterVariable(name string) string {
	return cmp.Or(variable("OTEL_EXPORTER_OTLP_TRACES_"+name), variable("OTEL_EXPORTER_OTLP_"+name))
}

// switchedOff reads two standard variables that Go's SDK leaves to its user.
func switchedOff() bool {
	return strings.EqualFold(variable("OTEL_SDK_DISABLED"), "true") || strings.EqualFold(variable("OTEL_TRACES_EXPORTER"), "none")
}

// findCollector returns nil if no spans are to be sent. Our own settings come before the standard variables. A
// fault in one of those is only logged, as they are often set for all the programs of a host.
func findCollector(endpoint, headers string, log *slog.Logger) (*collector, error) {
	if switchedOff() || endpoint+exporterVariable("ENDPOINT") == "" {
		return nil, nil
	}
	c := &collector{headers: map[string]string{}}
	protocol := exporterVariable("PROTOCOL")
	// Our own setting sends JSON unless told otherwise, and the standard ones protobuf.
	c.json = protocol == "http/json" || endpoint != "" && protocol != "http/protobuf"
	if endpoint == "" && protocol == "grpc" {
		log.Warn("no traces are sent: OTEL_EXPORTER_OTLP_PROTOCOL is grpc, and this server speaks only http/protobuf and http/json")
		return nil, nil
	}
	if c.url = tracesURL(endpoint); c.url == nil {
		log.Warn("no traces are sent: OTEL_EXPORTER_OTLP_ENDPOINT, or its TRACES form, is not a URL such as http://localhost:4318")
		return nil, nil
	}
	if user := c.url.User; user != nil {
		password, _ := user.Password()
		c.headers["authorization"] = "Basic " + base64.StdEncoding.EncodeToString(fmt.Appendf(nil, "%s:%s", user.Username(), password))
	}
	if c.addHeaders(exporterVariable("HEADERS")) != nil {
		log.Warn("a part of OTEL_EXPORTER_OTLP_HEADERS, or of its TRACES form, is left out: it is not name=value")
	}
	return c, c.addHeaders(headers)
}

// tracesURL adds the path of traces to an endpoint that is for all signals. It returns nil for what is no web URL.
func tracesURL(endpoint string) *url.URL {
	exact := variable("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT")
	u, err := url.Parse(cmp.Or(endpoint, exporterVariable("ENDPOINT")))
	if err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil
	}
	if endpoint == "" && exact != "" {
		return u
	}
	withTraces := func(path string) string {
		return strings.TrimSuffix(strings.TrimRight(path, "/"), tracesPath) + tracesPath
	}
	u.Path, u.RawPath = withTraces(u.Path), withTraces(u.EscapedPath())
	return u
}

// addHeaders adds the pairs that are sound. The error does not quote the others, which may be secret.
func (c *collector) addHeaders(pairs string) (fault error) {
	for pair := range strings.FieldsFuncSeq(pairs, func(r rune) bool { return r == ',' }) {
		name, escaped, found := strings.Cut(pair, "=")
		name = strings.ToLower(strings.TrimSpace(name))
		value, err := url.PathUnescape(strings.TrimSpace(escaped))
		if !found || err != nil || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			fault = errors.New("write the headers as name=value,name=value")
			continue
		}
		c.headers[name] = value
	}
	return fault
}
