package server

import (
	"context"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/connection"
	"github.com/colophon-mcp/colophon/internal/access/upstream"
	"github.com/colophon-mcp/colophon/internal/transport/browser"
	"github.com/colophon-mcp/colophon/oauth"
)

func (a *App) openOAuth(context.Context) error {
	a.Connections = connection.New(a.DB, a.Root, a.PublicURL()+"/mcp", a.Now)
	if settings := a.Config.OAuth.Upstream; settings.Issuer != "" {
		a.Upstream = &upstream.Service{Options: upstream.Options{
			Upstream: settings, CallbackURL: a.PublicURL() + browser.CallbackPath, HTTP: a.outbound.Configured(),
			DB: a.DB, Vault: a.Vault, IAM: a.IAM, Log: a.Log, Now: a.Now,
		}}
		a.every(5*time.Minute, "ask the upstream provider about its users", a.Upstream.VouchForIdle)
	}
	return nil
}

func (a *App) mountOAuth(r *routes) error {
	return oauth.Mount(r.ServeMux, oauth.Config{
		Issuer: a.PublicURL(), Settings: a.Config.OAuth, DB: a.DB, IAM: a.IAM, Connections: a.Connections, Upstream: a.Upstream,
		Tools: a.Tools, Outbound: a.outbound, Jar: r.jar, Pages: r.pages, Log: a.Log, Now: a.Now,
	})
}
