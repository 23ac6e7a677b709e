// Package tracing makes OpenTelemetry spans, and sends them to a collector.
//
// Without an endpoint nothing is recorded, started or sent. A span holds ids and
// fixed words, never a user's text. Start with [New].
package tracing

import (
	"context"
	"log/slog"
	"net/http"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/colophon-mcp/colophon/internal/base/version"
)

const (
	service = "colophon"
	// lastExport is how long a collector can hold up the server's exit.
	lastExport = 5 * time.Second
)

// Tracer starts spans.
type Tracer struct {
	trace.Tracer
	// Close sends the spans that are still waiting.
	Close func(context.Context) error
}

// New returns a tracer that exports to an OTLP/HTTP endpoint: the one given, or else that of the standard
// OTEL variables. Without either it does nothing. headers is name=value pairs between commas, and is
// all that an error can be about. instance tells this server from others.
func New(endpoint, headers, instance string, log *slog.Logger) (Tracer, error) {
	off := Tracer{noop.Tracer{}, func(context.Context) error { return nil }}
	collector, err := findCollector(endpoint, headers, log)
	if err != nil || collector == nil {
		return off, err
	}
	exporter, err := collector.exporter()
	if err != nil {
		log.Warn("no traces are sent", "error", err)
		return off, nil
	}
	provider := sdk.NewTracerProvider(sdk.WithBatcher(&dropping{SpanExporter: exporter, log: log}), sdk.WithResource(describe(instance, log)))
	return Tracer{provider.Tracer(service), func(ctx context.Context) error {
		ctx, cancel := context.WithTimeout(ctx, lastExport)
		defer cancel()
		if provider.Shutdown(ctx) != nil {
			log.Warn("the last traces were dropped, as the collector did not take them in time")
		}
		return nil
	}}, nil
}

// describe names this server. OTEL_SERVICE_NAME and OTEL_RESOURCE_ATTRIBUTES come last, and so win.
func describe(instance string, log *slog.Logger) *resource.Resource {
	described, err := resource.New(context.Background(), resource.WithAttributes(
		attribute.String("service.name", service), attribute.String("service.version", version.Version), attribute.String("service.instance.id", instance),
	), resource.WithFromEnv())
	if err != nil {
		log.Warn("a part of OTEL_RESOURCE_ATTRIBUTES is left out: it is not name=value")
	}
	return described
}

// Inject puts the current span in a request's traceparent.
func Inject(ctx context.Context, h http.Header) {
	propagation.TraceContext{}.Inject(ctx, propagation.HeaderCarrier(h))
}

// Extract makes the span in a request's traceparent the parent of those that follow.
func Extract(ctx context.Context, h http.Header) context.Context {
	return propagation.TraceContext{}.Extract(ctx, propagation.HeaderCarrier(h))
}
