package main

import (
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
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		cfg, warnings, err := settings.Load(c.env)
		if err != nil {
			return err
		}
		log := server.NewLogger(cfg.Log, c.stderr)
		for _, warning := range warnings {
			log.Warn(warning)
		}
		return server.Run(cmd.Context(), cfg, log, func(started server.Started) {
			_ = c.show(started, func() { c.say("%s", started.Welcome) })
		})
	}
	return cmd
}
