// Package web serves every page that a person sees: sign-in, approval, first-run
// setup and the console.
//
// Pages are rendered on the server from embedded templates, and load nothing
// from elsewhere. The console holds no query or permission check of its own: it
// calls the same operations as every other transport, as the signed-in user.
//
// Start with [New].
package web

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/access/passkey"
	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/transport/browser"
	"github.com/colophon-mcp/colophon/tools"
)

// Config is what a [Handler] needs.
type Config struct {
	// PublicURL is where people reach the server.
	PublicURL string
	// KeyFile is where the root key is kept, or "" if it comes from a mnemonic.
	KeyFile string
	// Upstream names the provider that people can sign in through, if there is one.
	Upstream string
	// Dev shows the console to a browser that has not signed in, as the development user.
	Dev    bool
	Limits config.Limits

	IAM      *iam.Service
	Tools    *tools.Registry
	Passkeys *passkey.Service
	Jar      *browser.Jar
	Log      *slog.Logger
	Now      func() time.Time
}

// A Handler serves the pages. It also shows pages for the authorization server.
type Handler struct {
	Config
	public *url.URL
}

// New returns a Handler. Call [Handler.Mount] to serve it.
func New(cfg Config) (*Handler, error) {
	public, err := url.Parse(cfg.PublicURL)
	if err != nil {
		return nil, fmt.Errorf("public URL: %w", err)
	}
	return &Handler{cfg, public}, nil
}

// Mount adds the pages' routes to mux.
func (h *Handler) Mount(mux *http.ServeMux) {
	mux.HandleFunc("GET /assets/{name}", serveAsset)
	for _, path := range []string{browser.SignInPath, passwordSignInPath} {
		mux.HandleFunc("GET "+path, func(w http.ResponseWriter, r *http.Request) { h.signInPage(w, r, nil) })
		mux.Handle("POST "+path, h.form(h.signIn))
	}
	mux.Handle("POST /mcp/oauth/passkey/challenge", h.form(h.challengeSignIn))
	mux.Handle("POST /mcp/oauth/passkey", h.form(h.signInWithPasskey))
	mux.Handle("POST /sign-out", h.form(h.signOut))
	mux.HandleFunc("GET /setup", func(w http.ResponseWriter, r *http.Request) { h.setupPage(w, r, nil) })
	mux.Handle("POST /setup", h.form(h.setUp))
	for _, route := range consoleRoutes() {
		h.mount(mux, route)
	}
}

// form lets through only a form that one of our pages gave to this browser.
func (h *Handler) form(next http.HandlerFunc) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if err := h.Jar.CheckForm(w, r); err != nil {
			h.Message(w, r, browser.FormRefused(err))
			return
		}
		next(w, r)
	})
}

// uploadForm is the path of a form that takes files.
const uploadForm = "upload/"

// upload is form for files, which are read only from a user who is signed in, and never to disk.
func (h *Handler) upload(next http.HandlerFunc) http.Handler {
	return h.console(func(v *visit) {
		most := h.Limits.DocumentBytes + 64<<10
		v.r.Body = http.MaxBytesReader(v.w, v.r.Body, most)
		if err := v.r.ParseMultipartForm(most); err != nil {
			h.Message(v.w, v.r, browser.FormRefused(err))
			return
		}
		h.form(next).ServeHTTP(v.w, v.r)
	})
}
