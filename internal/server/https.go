package server

import (
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"net/url"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/server/certs"
)

// secure puts TLS on the listener, if the settings ask for it.
func (a *App) secure(ctx context.Context, listener net.Listener) (net.Listener, error) {
	settings := &a.Config.Network.HTTP
	redirect := http.Handler(http.HandlerFunc(a.redirectToHTTPS))
	switch {
	case settings.CertFile != "":
		files, err := certs.FromFiles(ctx, settings.CertFile, settings.KeyFile)
		if err != nil {
			return nil, config.Errorf("tls-cert-file", "%w", err)
		}
		a.every(2*time.Second, "read the renewed certificate", files.Refresh)
		listener = tls.NewListener(listener, files.TLSConfig())
	case settings.ACME.Enabled:
		public, _ := url.Parse(a.PublicURL()) // checked with the settings
		acme, err := certs.FromACME(settings.ACME, public.Hostname(), a.DB, a.Vault)
		if err != nil {
			return nil, config.Errorf("acme-ca-file", "%w", err)
		}
		// Let's Encrypt allows five failures an hour.
		a.every(15*time.Minute, "get a certificate", acme.Refresh)
		listener = tls.NewListener(listener, acme.TLSConfig())
		if settings.RedirectListen != "" {
			redirect = acme.HTTPHandler(redirect)
		}
	}
	if settings.RedirectListen == "" {
		return listener, nil
	}
	plain, err := Listen("redirect-listen", new(settings.RedirectListen))
	if err != nil {
		return nil, err
	}
	a.workers = append(a.workers, func(ctx context.Context) {
		if err := a.serveHTTP(ctx, plain, redirect); err != nil {
			a.Log.Error("the listener for plain HTTP has stopped", "error", err)
		}
	})
	return listener, nil
}

// redirectToHTTPS sends browsers on. A program is refused, so that whoever set
// it up learns that its token crosses the network in the clear.
func (a *App) redirectToHTTPS(w http.ResponseWriter, r *http.Request) {
	isRead := r.Method == http.MethodGet || r.Method == http.MethodHead
	if !isRead || r.Header.Get("Authorization") != "" {
		http.Error(w, "Use "+a.PublicURL(), http.StatusBadRequest)
		return
	}
	public, _ := url.Parse(a.PublicURL()) // checked with the settings
	public.Path, public.RawQuery = r.URL.Path, r.URL.RawQuery
	http.Redirect(w, r, public.String(), http.StatusPermanentRedirect)
}
