// Package api serves the registry's operations over REST and a WebSocket.
//
// It maps requests to calls and errors to replies, and decides nothing. Start with [API.Mount].
package api

import (
	"net/http"
	"strings"
	"sync"

	"github.com/colophon-mcp/colophon/internal/access/wsconfig"
	"github.com/colophon-mcp/colophon/internal/base/metrics"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
)

// API is the REST routes and the socket.
type API struct {
	gate    *gate.Gate
	config  *wsconfig.Service
	metrics *metrics.Metrics
	sockets *sockets
}

// New returns an API. Call [API.PushConfigChanges] often while it serves.
func New(g *gate.Gate, config *wsconfig.Service, m *metrics.Metrics) *API {
	return &API{gate: g, config: config, metrics: m, sockets: newSockets()}
}

// Mount adds the routes.
func (a *API) Mount(mux *http.ServeMux) {
	handle := func(pattern string, h http.HandlerFunc) {
		guarded := a.gate.Guard(h)
		if bare, slashed := strings.CutSuffix(pattern, "/"); slashed {
			mux.Handle(pattern+"{$}", guarded)
			pattern = bare
		}
		mux.Handle(pattern, guarded)
	}
	for _, op := range a.gate.Tools.Operations() {
		handle("POST /"+op.Name, a.byName(op))
		if op.Route != "" {
			handle(op.Route, a.byRoute(op))
		}
	}
	for _, service := range []string{iamService, usersService, workspacesService, configService} {
		handle("POST /api/v1/"+service, a.masked(a.service(service)))
	}
	for _, service := range []string{configService, libraryService} {
		handle("POST /api/v1/workspaces/{workspace}/"+service, a.masked(a.service(service)))
	}
	handle("POST /api/v1/auth/login", a.masked(a.login))
	handle("POST /api/v1/auth/change-password", a.masked(a.changePassword))
	handle("POST /api/v1/auth/bootstrap-status", a.masked(a.bootstrapStatus))
	handle("GET /api/v1/auth/bootstrap-status", a.masked(a.bootstrapStatus))
	handle("POST /api/v1/auth/bootstrap", a.masked(a.bootstrap))
	handle("GET /api/v1/socket", a.socket)
	handle("GET /metrics", a.serveMetrics)
	mux.HandleFunc("GET /.well-known/jwks.json", a.keySet)
	document := sync.OnceValue(a.openAPI)
	mux.HandleFunc("GET /openapi.json", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Access-Control-Allow-Origin", "*")
		gate.WriteJSON(w, http.StatusOK, document())
	})
}
