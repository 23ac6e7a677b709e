package main

import (
	"errors"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/server"
)

func init() { register("", serveCommand) }

func serveCommand(c *cli) *cobra.Command {
	settings := config.Bind()
	cmd := &cobra.Command{
		Use: "serve", Short: "Run the server", Args: cobra.NoArgs,
		Long: "Run the server. The first start makes the data folder, the root key and the first admin.\n\n" +
			"Each flag is also a variable: --host-url is COLOPHON_HOST_URL.",
	}
	cmd.Flags().SortFlags = false
	cmd.Flags().AddFlagSet(settings.Flags())
	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		cfg, warnings, err := settings.Load(c.env)
		if err != nil {
			return err
		}
		go server.PaceCollector(cmd.Context())
		log := server.NewLogger(cfg.Log, c.stderr)
		for _, warning := range warnings {
			log.Warn(warning)
		}
		listener, err := server.Listen("listen", &cfg.Network.Listen)
		if err != nil {
			return err
		}
		app, err := server.Open(cmd.Context(), cfg, server.Options{Log: log, Create: true})
		if err != nil {
			return err
		}
		defer func() { err = errors.Join(err, app.Close()) }()
		welcome, err := app.Welcome(cmd.Context())
		if err != nil {
			return err
		}
		return app.Serve(cmd.Context(), listener, func() {
			_ = c.show(serving{app.PublicURL(), app.PublicURL() + "/mcp", welcome}, func() { c.say("%s", welcome) })
		})
	}
	return cmd
}

type serving struct {
	URL     string `json:"url"`
	MCPURL  string `json:"mcp_url"`
	Welcome string `json:"welcome"`
}
