package tracing

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"os"
	"strconv"
	"strings"
	"time"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdk "go.opentelemetry.io/otel/sdk/trace"
)

// retries start sooner than the exporter's own 5 s, so that several fit in its timeout.
var retries = otlptracehttp.RetryConfig{Enabled: true, InitialInterval: 250 * time.Millisecond, MaxInterval: 5 * time.Second, MaxElapsedTime: 30 * time.Second}

// exporter returns OpenTelemetry's own, which reads compression, timeout and certificates from the environment.
func (c *collector) exporter() (sdk.SpanExporter, error) {
	options := []otlptracehttp.Option{
		otlptracehttp.WithEndpointURL(c.url.String()), otlptracehttp.WithHeaders(c.headers), otlptracehttp.WithRetry(retries),
	}
	if c.json {
		options = append(options, otlptracehttp.WithEncoding(otlptracehttp.EncodingJSON))
	}
	if c.url.Scheme == "http" {
		// It would not start beside a certificate that is meant for another program's collector.
		options = append(options, otlptracehttp.WithTLSClientConfig(nil))
	}
	if c.url.RawQuery != "" {
		client, err := clientWithQuery(c.url.RawQuery)
		if err != nil {
			return nil, err
		}
		options = append(options, otlptracehttp.WithHTTPClient(client))
	}
	return otlptracehttp.New(context.Background(), options...)
}

// clientWithQuery puts back the query that the exporter cannot keep. Given a
// client, the exporter applies neither its timeout nor its certificates, so those are read here.
func clientWithQuery(query string) (*http.Client, error) {
	secure, err := readCertificates()
	if err != nil {
		return nil, err
	}
	timeout := 10 * time.Second
	if ms, err := strconv.ParseUint(exporterVariable("TIMEOUT"), 10, 32); err == nil {
		timeout = time.Duration(ms) * time.Millisecond
	}
	base := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: secure, ForceAttemptHTTP2: true}
	return &http.Client{Transport: queryAdder{base, query}, Timeout: timeout}, nil
}

func readCertificates() (*tls.Config, error) {
	secure := &tls.Config{MinVersion: tls.VersionTLS12}
	if file := exporterVariable("CERTIFICATE"); file != "" {
		authorities, err := os.ReadFile(file)
		if err != nil {
			return nil, fmt.Errorf("OTEL_EXPORTER_OTLP_CERTIFICATE: %w", err)
		}
		secure.RootCAs = x509.NewCertPool()
		if !secure.RootCAs.AppendCertsFromPEM(authorities) {
			return nil, errors.New("OTEL_EXPORTER_OTLP_CERTIFICATE: the file holds no PEM certificate")
		}
	}
	if file := exporterVariable("CLIENT_CERTIFICATE"); file != "" {
		pair, err := tls.LoadX509KeyPair(file, exporterVariable("CLIENT_KEY"))
		if err != nil {
			return nil, fmt.Errorf("OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE: %w", err)
		}
		secure.Certificates = []tls.Certificate{pair}
	}
	return secure, nil
}

// queryAdder changes a copy of the request, so that no error shows the query, which may hold a key.
type queryAdder struct {
	base  http.RoundTripper
	query string
}

func (q queryAdder) RoundTrip(r *http.Request) (*http.Response, error) {
	// The target of a redirect has not been trusted with it.
	if r.Response == nil {
		r = r.Clone(r.Context())
		r.URL.RawQuery = q.query
	}
	return q.base.RoundTrip(r)
}

// dropping drops a batch that the collector does not take, and says so once for each outage.
// The SDK would print each failure to standard error, outside our log.
type dropping struct {
	sdk.SpanExporter
	log     *slog.Logger
	failing bool // the SDK exports one batch at a time
}

func (d *dropping) ExportSpans(ctx context.Context, spans []sdk.ReadOnlySpan) error {
	err := d.SpanExporter.ExportSpans(ctx, spans)
	if err != nil && !d.failing {
		// The error ends with the collector's reply, which may repeat our headers.
		cause, _, _ := strings.Cut(err.Error(), "body: ")
		d.log.Warn("could not export traces; they are dropped until the collector takes them", "error", errors.New(strings.TrimRight(cause, " :(")))
	}
	d.failing = err != nil
	return nil
}
