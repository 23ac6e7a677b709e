package tracing

import (
	"bytes"
	"context"
	"encoding/json/v2"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"golang.org/x/net/http/httpguts"
)

const (
	tracesPath    = "/v1/traces"
	exportTimeout = 5 * time.Second
	// statusError is OTLP's number for it, which is not the API's.
	statusError = 2
)

// exporter speaks OTLP/HTTP in its JSON encoding. The stock exporter links gRPC,
// whose package initialisers would slow every start of every command.
type exporter struct {
	url     string
	header  http.Header
	log     *slog.Logger
	failing bool // the SDK exports one batch at a time
}

func newExporter(endpoint, headers string, log *slog.Logger) (*exporter, error) {
	e := &exporter{
		url:    strings.TrimSuffix(strings.TrimRight(endpoint, "/"), tracesPath) + tracesPath,
		header: http.Header{"Content-Type": {"application/json"}}, log: log,
	}
	for pair := range strings.FieldsFuncSeq(headers, func(r rune) bool { return r == ',' }) {
		name, escaped, found := strings.Cut(pair, "=")
		value, err := url.PathUnescape(strings.TrimSpace(escaped))
		if name = strings.TrimSpace(name); !found || err != nil || !httpguts.ValidHeaderFieldName(name) || !httpguts.ValidHeaderFieldValue(value) {
			return nil, errors.New("write the headers as name=value,name=value")
		}
		e.header.Set(name, value)
	}
	return e, nil
}

type keyValue struct {
	Key   string `json:"key"`
	Value struct {
		String *string `json:"stringValue,omitzero"`
		Int    *int64  `json:"intValue,omitzero,string"`
	} `json:"value"`
}

func keyValues(attributes []attribute.KeyValue) []keyValue {
	all := make([]keyValue, len(attributes))
	for i, a := range attributes {
		if all[i].Key = string(a.Key); a.Value.Type() == attribute.INT64 {
			all[i].Value.Int = new(a.Value.AsInt64())
		} else {
			all[i].Value.String = new(a.Value.String())
		}
	}
	return all
}

type span struct {
	TraceID    string     `json:"traceId"`
	SpanID     string     `json:"spanId"`
	ParentID   string     `json:"parentSpanId,omitzero"`
	Name       string     `json:"name"`
	Kind       int        `json:"kind"`
	Start      int64      `json:"startTimeUnixNano,string"`
	End        int64      `json:"endTimeUnixNano,string"`
	Attributes []keyValue `json:"attributes"`
	Status     struct {
		Code    int    `json:"code,omitzero"`
		Message string `json:"message,omitzero"`
	} `json:"status"`
}

type exportRequest struct {
	ResourceSpans [1]struct {
		Resource struct {
			Attributes []keyValue `json:"attributes"`
		} `json:"resource"`
		ScopeSpans [1]struct {
			Scope struct {
				Name string `json:"name"`
			} `json:"scope"`
			Spans []span `json:"spans"`
		} `json:"scopeSpans"`
	} `json:"resourceSpans"`
}

func encode(spans []sdk.ReadOnlySpan) ([]byte, error) {
	var request exportRequest
	resource := &request.ResourceSpans[0]
	scope := &resource.ScopeSpans[0]
	resource.Resource.Attributes, scope.Scope.Name = keyValues(spans[0].Resource().Attributes()), service
	for _, s := range spans {
		out := span{
			TraceID: s.SpanContext().TraceID().String(), SpanID: s.SpanContext().SpanID().String(), Name: s.Name(), Kind: int(s.SpanKind()),
			Start: s.StartTime().UnixNano(), End: s.EndTime().UnixNano(), Attributes: keyValues(s.Attributes()),
		}
		if s.Parent().IsValid() {
			out.ParentID = s.Parent().SpanID().String()
		}
		if s.Status().Code == codes.Error {
			out.Status.Code, out.Status.Message = statusError, s.Status().Description
		}
		scope.Spans = append(scope.Spans, out)
	}
	return json.Marshal(request)
}

// ExportSpans drops a batch that the collector does not take, and says so once.
func (e *exporter) ExportSpans(ctx context.Context, spans []sdk.ReadOnlySpan) error {
	if len(spans) == 0 {
		return nil
	}
	err := e.post(ctx, spans)
	if err != nil && !e.failing {
		e.log.Warn("could not export traces; they are dropped until the collector answers", "error", err)
	}
	e.failing = err != nil
	return nil
}

func (e *exporter) post(ctx context.Context, spans []sdk.ReadOnlySpan) error {
	body, err := encode(spans)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, exportTimeout)
	defer cancel()
	req, err := http.NewRequestWithContext(ctx, http.MethodPost, e.url, bytes.NewReader(body))
	if err != nil {
		return err
	}
	req.Header = e.header.Clone()
	resp, err := http.DefaultClient.Do(req)
	if err != nil {
		return err
	}
	defer func() { _ = resp.Body.Close() }()
	if resp.StatusCode/100 != 2 {
		return fmt.Errorf("the collector answered with status %d", resp.StatusCode)
	}
	return nil
}

// Shutdown has nothing to release.
func (*exporter) Shutdown(context.Context) error { return nil }
