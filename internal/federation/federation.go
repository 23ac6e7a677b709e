package federation

import (
	"context"
	"log/slog"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

const (
	day = 24 * time.Hour

	certificateLife = 30 * day
	renewBefore     = 7 * day
)

// Options is what both sides work with.
type Options struct {
	DB     *store.DB
	Vault  *keys.Vault
	IAM    *iam.Service
	Log    *slog.Logger
	Tracer trace.Tracer
	Now    func() time.Time
}

// time is now, as the database keeps it.
func (o Options) time() time.Time { return o.Now().UTC().Truncate(time.Microsecond) }

// Status is the state of a grant or a peer.
type Status string

// The states. Only a grant is Pending, and only a peer Degraded or Expired.
const (
	Pending   Status = "pending"
	Active    Status = "active"
	Suspended Status = "suspended"
	Revoked   Status = "revoked"
	Degraded  Status = "degraded"
	Expired   Status = "expired"
)

// Span is the trace of one request between servers, on either side.
type Span struct {
	span    trace.Span
	started time.Time
}

// StartSpan begins the span of a request for an operation such as "list/events".
func (o Options) StartSpan(ctx context.Context, kind trace.SpanKind, operation string) (context.Context, Span) {
	ctx, span := o.Tracer.Start(ctx, "federation "+operation, trace.WithSpanKind(kind), trace.WithAttributes(attribute.String("verb", operation)))
	return ctx, Span{span, time.Now()}
}

// Took is the time since the span began.
func (s Span) Took() time.Duration { return time.Since(s.started) }

// End ends the span. reason is a fixed word, or "" after a success.
func (s Span) End(grantID, peer, resource string, outcome Outcome, reason string) {
	s.span.SetAttributes(
		attribute.String("grant_id", grantID), attribute.String("peer", peer), attribute.String("resource", resource),
		attribute.String("outcome", string(outcome)), attribute.Int64("latency_ms", s.Took().Milliseconds()),
	)
	if outcome != OK {
		s.span.SetStatus(codes.Error, reason)
	}
	s.span.End()
}
