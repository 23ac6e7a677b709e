package server

import (
	"context"
	"errors"
	"log/slog"

	"github.com/colophon-mcp/colophon/internal/base/config"
)

// Started says where a server that has just started is, and how to begin with it.
type Started struct {
	URL     string `json:"url"`
	MCPURL  string `json:"mcp_url"`
	Welcome string `json:"welcome"`
}

// Run is the whole of colophon serve: it opens the installation, or makes one,
// and serves until ctx ends. It calls ready once requests are answered.
func Run(ctx context.Context, c config.Config, log *slog.Logger, ready func(Started)) (err error) {
	go PaceCollector(ctx)
	// First, as the public URL may hold the port that is chosen here.
	listener, err := Listen("listen", &c.Network.Listen)
	if err != nil {
		return err
	}
	app, err := Open(ctx, c, Options{Log: log, Create: true})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, app.Close()) }()
	welcome, err := app.Welcome(ctx)
	if err != nil {
		return err
	}
	return app.Serve(ctx, listener, func() {
		ready(Started{URL: app.PublicURL(), MCPURL: app.PublicURL() + "/mcp", Welcome: welcome})
	})
}
