// Package oauth is Colophon's OAuth 2.1 authorization server: discovery,
// registration, approval, tokens, and sign-in through an upstream provider.
//
// It holds one protocol step a file, and no state: any instance can answer any
// step. Nothing is issued without a signed-in user's POST from the approval page.
//
// The package serves Colophon itself; its dependencies are internal. Start with [Mount].
package oauth

import (
	"log/slog"
	"net/http"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/connection"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/access/upstream"
	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/outbound"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/throttle"
	"github.com/colophon-mcp/colophon/internal/transport/browser"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
	"github.com/colophon-mcp/colophon/tools"
)

const (
	prefix        = "/mcp/oauth"
	authorizePath = prefix + "/authorize"
	// deviceStartPath is where a client begins the device grant, and userCodePath where its user types the code.
	deviceStartPath = prefix + "/device_authorization"
	userCodePath    = "/device"
	// maxBody bounds a form or a registration.
	maxBody = 64 << 10
)

// Config is what the authorization server needs.
type Config struct {
	// Issuer is the server's public URL.
	Issuer   string
	Settings config.OAuth

	DB          *store.DB
	IAM         *iam.Service
	Connections *connection.Service
	// Upstream is nil without a provider.
	Upstream *upstream.Service
	Tools    *tools.Registry
	Outbound *outbound.Client
	Jar      *browser.Jar
	Pages    browser.Pages
	Log      *slog.Logger
	Now      func() time.Time
}

type server struct {
	Config
	pinned   map[string]*client
	throttle throttle.Counter
}

// Mount adds the authorization server's routes to mux.
func Mount(mux *http.ServeMux, c Config) (err error) {
	s := &server{Config: c, throttle: throttle.Counter{DB: c.DB, Now: c.Now}}
	if s.pinned, err = s.readPinned(); err != nil {
		return err
	}
	// Any web page may call these: none of them reads a cookie.
	open := func(method, path string, e endpoint) {
		mux.Handle(method+" "+path, s.serve(e))
		mux.HandleFunc("OPTIONS "+path, func(w http.ResponseWriter, r *http.Request) { preflight(w, r, method) })
	}
	open(http.MethodGet, "/.well-known/oauth-protected-resource", s.resourceMetadata(c.Issuer))
	open(http.MethodGet, "/.well-known/oauth-protected-resource/mcp", s.resourceMetadata(c.Issuer+"/mcp"))
	open(http.MethodGet, "/.well-known/oauth-protected-resource/mcp/{$}", s.resourceMetadata(c.Issuer+"/mcp"))
	open(http.MethodGet, "/.well-known/oauth-authorization-server", s.serverMetadata)
	// Clients of MCP 2025-03-26 look for these at the root.
	for _, base := range []string{prefix, ""} {
		open(http.MethodPost, base+"/register", s.register)
		open(http.MethodPost, base+"/token", s.token)
		mux.HandleFunc("GET "+base+"/authorize", s.authorize)
		mux.HandleFunc("POST "+base+"/authorize", s.decide)
	}
	open(http.MethodPost, prefix+"/revoke", s.revoke)
	open(http.MethodPost, deviceStartPath, s.authorizeDevice)
	mux.HandleFunc("GET "+userCodePath, s.askForCode)
	open(http.MethodPost, prefix+"/initiate", s.initiate)
	open(http.MethodGet, prefix+"/status", s.status)
	if c.Upstream != nil {
		mux.HandleFunc("GET "+browser.UpstreamPath, s.goUpstream)
		mux.HandleFunc("GET "+browser.CallbackPath, s.callback)
	}
	return nil
}

// strangers bounds the rows and fetches that someone without a credential can
// cause. It is generous, as hosted clients share their addresses.
var strangers = throttle.Limit{Name: "registrations and sign-in requests from this address", Most: 600, Window: 10 * time.Minute}

func (s *server) admitStranger(r *http.Request) error {
	return s.throttle.Take(r.Context(), strangers, iam.Network(r.RemoteAddr))
}

// record audits a step. The connection is empty until it is known.
func (s *server) record(r *http.Request, step string, c connection.Connection, err error) {
	caller := tools.Caller{Transport: "oauth", Address: gate.Address(r)}
	s.Tools.RecordAbout(r.Context(), caller, step, c.ConnectionID, iam.User{ID: c.UserID}, err)
}
