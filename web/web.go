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

	"github.com/colophon-mcp/colophon/internal/browser"
)

// Config is what a [Handler] needs.
type Config struct {
	// PublicURL is where people reach the server.
	PublicURL string
	Jar       *browser.Jar
	Log       *slog.Logger
	Now       func() time.Time
}

// A Handler serves the pages. It also shows pages for the authorization server.
type Handler struct {
	public *url.URL
	jar    *browser.Jar
	log    *slog.Logger
	now    func() time.Time
}

// New returns a Handler. Call [Handler.Mount] to serve it.
func New(cfg Config) (*Handler, error) {
	public, err := url.Parse(cfg.PublicURL)
	if err != nil {
		return nil, fmt.Errorf("public URL: %w", err)
	}
	return &Handler{public: public, jar: cfg.Jar, log: cfg.Log, now: cfg.Now}, nil
}

// Mount adds the pages' routes to mux.
func (h *Handler) Mount(mux *http.ServeMux) {
	mux.HandleFunc("GET /assets/{name}", serveAsset)
}
