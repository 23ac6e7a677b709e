// Package endpoint answers other servers, on the federation listener.
//
// It holds no query and no rule: a request is admitted by its certificate, counted,
// run through the registry as the grant's subject, and audited before its reply
// is sent. Start with [Handler].
package endpoint

import (
	"context"
	"crypto/x509"
	"encoding/pem"
	"net/http"
	"strings"

	"go.opentelemetry.io/otel/trace"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/tracing"
	"github.com/colophon-mcp/colophon/internal/federation"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
	"github.com/colophon-mcp/colophon/tools"
)

const (
	transport       = "federation"
	maxRequestBytes = 64 << 10
)

type endpoint struct {
	grants *federation.Grants
	tools  *tools.Registry
	// Those without a certificate have places of their own, so that they cannot crowd peers out.
	peers, strangers chan struct{}
}

// Handler serves the listener's routes, to at most concurrency peers at once.
func Handler(grants *federation.Grants, registry *tools.Registry, concurrency int) http.Handler {
	e := &endpoint{grants, registry, make(chan struct{}, concurrency), make(chan struct{}, concurrency)}
	mux := http.NewServeMux()
	const get, post = "GET " + federation.BasePath, "POST " + federation.BasePath
	mux.Handle(get+federation.OpCA, e.public(federation.OpCA, "application/x-pem-file", grants.CA))
	mux.Handle(get+federation.OpCRL, e.public(federation.OpCRL, "application/pkix-crl", grants.CRL))
	mux.Handle(get+federation.OpCRL+".pem", e.public(federation.OpCRL, "application/x-pem-file", func(ctx context.Context) ([]byte, error) {
		der, err := grants.CRL(ctx)
		return pem.EncodeToMemory(&pem.Block{Type: "X509 CRL", Bytes: der}), err
	}))
	mux.Handle(post+federation.OpEnroll+"/{grant}/{ca}/{token}", e.serve(federation.OpEnroll, e.enroll))
	mux.Handle(post+federation.OpRenew, e.serve(federation.OpRenew, e.admitted(e.renew)))
	for _, method := range []string{get, post} {
		mux.Handle(method+federation.OpCapabilities, e.serve(federation.OpCapabilities, e.admitted(e.capabilities)))
		for tool, route := range federation.Reads {
			mux.Handle(method+route, e.serve(route, e.admitted(e.read(tool))))
		}
	}
	mux.Handle("/", e.serve("unknown", func(x *exchange) ([]byte, error) {
		return nil, fault.Missing("route").WithHint("This port is for other Colophon servers. Give an enrolment URL to colophon federation peer add.")
	}))
	return mux
}

// exchange is one request, and what is known of it so far.
type exchange struct {
	ctx    context.Context
	r      *http.Request
	header http.Header
	body   []byte
	// cert is nil for a stranger, and access until the certificate has been looked up.
	cert   *x509.Certificate
	access *federation.Access
	audit  federation.Request
}

// step gives a reply's JSON, or nil for 204.
type step func(*exchange) ([]byte, error)

func (e *endpoint) serve(operation string, run step) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		x := &exchange{ctx: r.Context(), r: r, header: w.Header(), access: new(federation.Access)}
		x.audit.Operation, x.audit.Verb = operation, federation.VerbRejected
		places := e.strangers
		if chains := r.TLS.VerifiedChains; len(chains) > 0 {
			x.cert, places, x.ctx = chains[0][0], e.peers, tracing.Extract(x.ctx, r.Header)
		}
		var span federation.Span
		x.ctx, span = e.grants.StartSpan(x.ctx, trace.SpanKindServer, operation)
		// The body comes first and the reply last, so that a slow client holds no place.
		body, unread := gate.ReadBody(w, r, maxRequestBytes)
		reply, err := within(places, func() (reply []byte, err error) {
			if x.body, err = body, unread; err == nil {
				reply, err = run(x)
			}
			return reply, e.record(x, span, reply, err)
		})
		outcome, reason := federation.OutcomeOf(err)
		span.End(x.audit.GrantID, x.access.Grant.Peer, x.access.Resource, outcome, reason)
		switch {
		case err != nil:
			e.refuse(w, x, err)
		case reply == nil:
			gate.WriteJSON(w, http.StatusNoContent, nil)
		default:
			gate.WriteJSON(w, http.StatusOK, reply)
		}
	}
}

func within(places chan struct{}, work func() ([]byte, error)) ([]byte, error) {
	select {
	case places <- struct{}{}:
		defer func() { <-places }()
		return work()
	default:
		return nil, errOverloaded
	}
}

var errOverloaded = func() *fault.Error {
	err := fault.Unavailable(nil).Because("overloaded")
	err.Message = "the server is overloaded"
	return err
}()

// record audits a request that has a grant, and returns its error. What cannot be audited is not answered.
func (e *endpoint) record(x *exchange, span federation.Span, reply []byte, err error) error {
	if x.audit.GrantID == "" {
		return err
	}
	x.audit.Outcome, x.audit.Reason = federation.OutcomeOf(err)
	x.audit.Resource, x.audit.BytesOut, x.audit.LatencyMS = x.access.Resource, len(reply), span.Took().Milliseconds()
	if fault.Is(err, fault.RateLimited) {
		x.audit.Verb = federation.VerbRateLimited
	}
	if failure := e.grants.Record(context.WithoutCancel(x.ctx), x.audit); failure != nil {
		x.audit.GrantID = ""
		return failure
	}
	return err
}

// refuse sends an error. One that is in no grant's audit goes to the server's trail, which waits for no disk.
func (e *endpoint) refuse(w http.ResponseWriter, x *exchange, err error) {
	failure := fault.From(err)
	if x.audit.GrantID == "" {
		var target string
		if x.cert != nil {
			target = strings.TrimPrefix(x.cert.Subject.CommonName, "grant-")
		}
		if failure == errOverloaded {
			err = fault.New(fault.RateLimited, "overloaded").Because(failure.Reason) // or each would add a line to the log
		}
		e.tools.Record(x.ctx, x.caller(), "federation-"+x.audit.Operation, target, err)
	}
	gate.Explain(w.Header(), failure)
	gate.WriteJSON(w, failure.Status(), gate.Marshal(federation.Refusal{
		Code: failure.Code, Message: failure.Message, Hint: failure.Hint, Reason: failure.Why(),
	}))
}

func (x *exchange) caller() tools.Caller {
	return tools.Caller{User: x.access.User, Grant: x.access, Transport: transport, Address: gate.Address(x.r)}
}

func (e *endpoint) public(operation, contentType string, document func(context.Context) ([]byte, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		body, err := within(e.strangers, func() ([]byte, error) { return document(r.Context()) })
		if err != nil {
			e.refuse(w, &exchange{ctx: r.Context(), r: r, access: new(federation.Access), audit: federation.Request{Operation: operation}}, err)
			return
		}
		w.Header().Set("Content-Type", contentType)
		w.Header().Set("Cache-Control", "no-cache")
		_, _ = w.Write(body) // the client has gone
	}
}
