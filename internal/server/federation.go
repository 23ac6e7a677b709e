package server

import (
	"context"
	"crypto/tls"
	"errors"
	"path/filepath"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/logged"
	"github.com/colophon-mcp/colophon/internal/base/outbound"
	"github.com/colophon-mcp/colophon/internal/base/tracing"
	"github.com/colophon-mcp/colophon/internal/federation"
	"github.com/colophon-mcp/colophon/internal/transport/endpoint"
)

func (a *App) openFederation(context.Context) error {
	c := a.Config.Federation
	dial, err := outbound.NewDial(outbound.Options{AllowHosts: a.Config.Network.OutboundHosts})
	if err != nil {
		return config.Errorf("outbound-allow-hosts", "%w", err)
	}
	tracer, err := tracing.New(c.OTLPEndpoint, c.OTLPHeaders.Reveal(), a.PublicURL(), a.Log)
	if err != nil {
		return config.Errorf("otlp-headers", "%w", err)
	}
	shared := federation.Options{DB: a.DB, Vault: a.Vault, IAM: a.IAM, Log: a.Log, Tracer: tracer, Now: a.Now}
	a.FederationGrants, a.FederationPeers = federation.NewGrants(shared, c.AdminsOnly), federation.NewPeers(shared, dial, a.Limits.PageRows)
	a.every(federation.TendInterval, "probe the federation peers", a.FederationPeers.Probe)
	a.every(federation.TendInterval, "renew the federation certificates", a.FederationPeers.RenewDue)
	a.every(time.Hour, "archive the federation audit", func(ctx context.Context) error {
		return a.FederationGrants.Archive(ctx, filepath.Join(a.Config.DataDir, "archive"), a.Config.Access.AuditRetention)
	})
	a.closers = append(a.closers, a.FederationPeers.Close, tracer.Close)
	return nil
}

// mountFederation opens the second listener. None of its routes is on the first.
func (a *App) mountFederation(*routes) error {
	c := &a.Config.Federation
	if c.Listen == "" {
		return nil
	}
	listener, err := Listen("federation-listen", &c.Listen)
	if err != nil {
		return err
	}
	public := c.PublicURL(a.Config.Network)
	secure, err := a.FederationGrants.Listen(context.Background(), public)
	if err != nil {
		return errors.Join(err, listener.Close())
	}
	handler := endpoint.Handler(a.FederationGrants, a.Tools, c.Concurrency)
	a.workers = append(a.workers, func(ctx context.Context) {
		a.Log.Info("serving federation", "listen", logged.Name(c.Listen), "url", logged.Origin(public))
		if err := a.serveHTTP(ctx, tls.NewListener(listener, secure), handler); err != nil {
			a.Log.Error("the federation listener has stopped", "error", err)
		}
	})
	return nil
}
