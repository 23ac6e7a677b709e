// Package metrics counts what a server does, for Prometheus. No label holds a caller's text.
package metrics

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// Metrics is one server's metrics. Other packages add their own through Factory.
type Metrics struct {
	promauto.Factory
	registry     *prometheus.Registry
	authFailures *prometheus.CounterVec
	calls        *prometheus.CounterVec
	seconds      *prometheus.HistogramVec
}

// New returns metrics that are all zero.
func New() *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	factory := promauto.With(registry)
	return &Metrics{
		Factory: factory, registry: registry,
		authFailures: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "mcp_auth_failures_total", Help: "Credentials and sign-ins that were refused, by the true reason.",
		}, []string{"reason"}),
		calls: factory.NewCounterVec(prometheus.CounterOpts{
			Name: "colophon_calls_total", Help: "Calls of operations.",
		}, []string{"operation", "outcome", "tier"}),
		seconds: factory.NewHistogramVec(prometheus.HistogramOpts{
			Name: "colophon_call_seconds", Help: "How long operations took.", Buckets: prometheus.ExponentialBuckets(0.00025, 4, 9),
		}, []string{"operation"}),
	}
}

// AuthFailed counts a refused credential.
func (m *Metrics) AuthFailed(reason string) { m.authFailures.WithLabelValues(reason).Inc() }

// Called counts a call of an operation.
func (m *Metrics) Called(operation, outcome, tier string, took time.Duration) {
	m.calls.WithLabelValues(operation, outcome, tier).Inc()
	m.seconds.WithLabelValues(operation).Observe(took.Seconds())
}

// Handler serves the metrics. It checks no credential.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{})
}
