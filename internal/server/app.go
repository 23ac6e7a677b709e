package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"os"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/access/upstream"
	"github.com/colophon-mcp/colophon/internal/access/wsconfig"
	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/logged"
	"github.com/colophon-mcp/colophon/internal/base/metrics"
	"github.com/colophon-mcp/colophon/internal/base/outbound"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/tools"
)

// Options is what an App takes beside its settings.
type Options struct {
	Log *slog.Logger
	// Now replaces the system's clock.
	Now func() time.Time
	// Create makes a new installation if there is none. Without it, that is an error.
	Create bool
}

// App is an open installation.
type App struct {
	tools.Services
	Config config.Config
	Root   keys.Root
	Vault  *keys.Vault
	Tools  *tools.Registry
	// Upstream is nil without a provider.
	Upstream *upstream.Service
	// Routes is nil until the App serves.
	Routes *http.ServeMux

	outbound *outbound.Client
	// workers run while the App serves, and closers when it closes.
	workers []func(ctx context.Context)
	closers []func(ctx context.Context) error
}

// NewLogger returns the logger that the settings ask for.
func NewLogger(c config.Log, w io.Writer) *slog.Logger {
	return logged.NewLogger(w, logged.Format(c.Format), c.Level())
}

// Open opens the database, checks the root key against it, and builds the services.
func Open(ctx context.Context, c config.Config, o Options) (*App, error) {
	if err := prepareFolder(c.Storage, o.Create); err != nil {
		return nil, err
	}
	db, err := store.Open(ctx, c.Database())
	if err != nil {
		return nil, err
	}
	a := &App{Config: c}
	a.DB, a.Log, a.Now, a.Limits, a.Metrics = db, o.Log, o.Now, c.Limits, metrics.New()
	if a.Now == nil {
		a.Now = time.Now
	}
	for _, open := range []func(context.Context) error{
		func(ctx context.Context) error { return a.openKeys(ctx, o.Create) },
		func(ctx context.Context) error { return a.settlePublicURL(ctx, o.Create) },
		a.openCore, a.openAudit, a.openAgents, a.openMemory, a.openLedger, a.openOAuth, a.openWeb, a.openFederation,
	} {
		if err := open(ctx); err != nil {
			return nil, errors.Join(err, db.Close())
		}
	}
	a.Tools = tools.New(a.Services)
	return a, nil
}

func prepareFolder(s config.Storage, create bool) error {
	if !create {
		if _, err := os.Stat(s.Database().Path); s.DatabaseURL == "" && errors.Is(err, os.ErrNotExist) {
			return fmt.Errorf("there is no Colophon data in %s: name the data folder with --data, a running server with --url, or start one with colophon serve", s.DataDir)
		}
		return nil
	}
	if err := os.MkdirAll(s.DataDir, 0o700); err != nil {
		return config.Errorf("data", "the data folder cannot be made: %w", err)
	}
	probe, err := os.CreateTemp(s.DataDir, ".probe-*")
	if err != nil {
		return config.Errorf("data", "the data folder %s is not writable: %w", s.DataDir, errors.Unwrap(err))
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

const publicURLFact = "public_url"

// settlePublicURL lets a command on a data folder print the URL that the server last had.
func (a *App) settlePublicURL(ctx context.Context, serving bool) error {
	last, err := store.Fact(ctx, a.DB, publicURLFact)
	network := &a.Config.Network
	switch {
	case err != nil:
		return err
	case !serving && network.HostURL == "":
		network.HostURL = last
	case serving && last != network.PublicURL():
		return a.DB.Write(ctx, func(tx *store.Tx) error { return tx.SetFact(ctx, publicURLFact, network.PublicURL()) })
	}
	return nil
}

// PublicURL is where clients reach the server, without a final slash.
func (a *App) PublicURL() string { return a.Config.Network.PublicURL() }

func (a *App) openCore(ctx context.Context) (err error) {
	c := a.Config
	if a.outbound, err = outbound.New(outbound.Options{AllowHosts: c.Network.OutboundHosts, CAFile: c.Network.OutboundCAFile}); err != nil {
		return config.Errorf("outbound-ca-file", "%w", err)
	}
	a.Workspace = wsconfig.New(a.DB, a.Vault, a.Now, wsconfig.ServerPolicy(c.Attribution.Policy))
	a.IAM = iam.New(iam.Options{
		DB: a.DB, Root: a.Root, Vault: a.Vault, Now: a.Now, Resource: a.PublicURL() + "/mcp",
		BearerToken: c.Access.BearerToken.Reveal(), BootstrapByAPI: c.Access.BootstrapMode == config.BootstrapByAPI,
		SignDeletion: a.signDeletion,
		MaxLibraries: c.Limits.Libraries,
	})
	a.every(30*time.Second, "save when credentials were used", a.IAM.SaveLastUse)
	a.every(time.Minute, "delete expired rows", func(ctx context.Context) error { return a.DB.Purge(ctx, a.Now()) })
	a.closers = append(a.closers, a.IAM.SaveLastUse)
	return a.IAM.Prepare(ctx)
}

// every runs a chore at once and then at intervals, while the App serves.
// Each instance runs it, so it must be safe to run twice.
func (a *App) every(interval time.Duration, what string, chore func(context.Context) error) {
	a.workers = append(a.workers, func(ctx context.Context) {
		ticker := time.NewTicker(interval)
		defer ticker.Stop()
		for failing := false; ; {
			err := chore(ctx)
			if err != nil && !failing && ctx.Err() == nil {
				a.Log.Error("could not "+what+"; will keep trying", "error", err)
			}
			failing = err != nil
			select {
			case <-ctx.Done():
				return
			case <-ticker.C:
			}
		}
	})
}

// Close writes what is still in memory, and closes the database.
func (a *App) Close() (err error) {
	ctx, cancel := context.WithTimeout(context.Background(), shutdownGrace)
	defer cancel()
	for _, closer := range a.closers {
		err = errors.Join(err, closer(ctx))
	}
	return errors.Join(err, a.DB.Close())
}
