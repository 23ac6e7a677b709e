// Package tracing makes OpenTelemetry spans, and sends them to a collector.
//
// Without an endpoint nothing is recorded, started or sent. A span holds ids and
// fixed words, never a user's text. Start with [New].
package tracing

import (
	"context"
	"log/slog"
	"net/http"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/colophon-mcp/colophon/internal/base/version"
)

const service = "colophon"

// Tracer starts spans.
type Tracer struct {
	trace.Tracer
	// Close sends the spans that are still waiting.
	Close func(context.Context) error
}

// New returns a tracer that exports to an OTLP/HTTP endpoint, or with "" one that does nothing.
// headers is name=value pairs between commas, and instance tells this server from others.
func New(endpoint, headers, instance string, log *slog.Logger) (Tracer, error) {
	if endpoint == "" {
		return Tracer{noop.Tracer{}, func(context.Context) error { return nil }}, nil
	}
	exporter, err := newExporter(endpoint, headers, log)
	if err != nil {
		return Tracer{}, err
	}
	provider := sdk.NewTracerProvider(sdk.WithBatcher(exporter), sdk.WithResource(resource.NewSchemaless(
		attribute.String("service.name", service), attribute.String("service.version", version.Version), attribute.String("service.instance.id", instance),
	)))
	return Tracer{provider.Tracer(service), provider.Shutdown}, nil
}

// Inject puts the current span in a request's traceparent.
func Inject(ctx context.Context, h http.Header) {
	propagation.TraceContext{}.Inject(ctx, propagation.HeaderCarrier(h))
}

// Extract makes the span in a request's traceparent the parent of those that follow.
func Extract(ctx context.Context, h http.Header) context.Context {
	return propagation.TraceContext{}.Extract(ctx, propagation.HeaderCarrier(h))
}
