package main

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/client/operator"
	"github.com/colophon-mcp/colophon/internal/server"
)

// folderFlags are the settings that say where a data folder's database and root key are.
var folderFlags = []string{"data", "database-url", "key-file-path", "mnemonic-file", "mnemonic-passphrase-file"}

// folder is the data folder that a command works on.
type folder struct{ cli *cli }

// onFolder gives a command the flags that name a data folder.
func (c *cli) onFolder(cmd *cobra.Command) folder {
	if c.folderSettings == nil {
		c.folderSettings = config.Bind()
	}
	for _, name := range folderFlags {
		cmd.Flags().AddFlag(c.folderSettings.Flags().Lookup(name))
	}
	return folder{c}
}

func (f folder) config() (config.Config, error) {
	cfg, _, err := f.cli.folderSettings.Load(f.cli.env)
	return cfg, err
}

// with opens the installation for fn. A server may be running on it.
func (f folder) with(ctx context.Context, fn func(*server.App) error) error {
	cfg, err := f.config()
	if err != nil {
		return err
	}
	log := slog.New(slog.NewTextHandler(f.cli.stderr, &slog.HandlerOptions{Level: slog.LevelError}))
	app, err := server.Open(ctx, cfg, server.Options{Log: log})
	if err != nil {
		return err
	}
	return errors.Join(fn(app), app.Close())
}

// admin makes cmd a command that calls operations, on a data folder or a running server.
func (c *cli) admin(cmd *cobra.Command, run func(ctx context.Context, op operator.Operator, args []string) error) *cobra.Command {
	return c.adminAs(attribution.InCLI, cmd, run)
}

// adminAs is admin for a command whose writes on a data folder are stamped as another kind of action.
func (c *cli) adminAs(action attribution.UserAction, cmd *cobra.Command, run func(context.Context, operator.Operator, []string) error) *cobra.Command {
	local := c.onFolder(cmd)
	url := cmd.Flags().String("url", "", "`URL` of a running server, instead of a data folder (COLOPHON_URL)")
	apiKey := cmd.Flags().String("api-key", "", "`token` for --url; better set COLOPHON_API_KEY, as others can see a command line")
	as := cmd.Flags().String("as", "", "on a data folder, act as this `user` (default: the longest-standing admin)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		ctx, onFolder := cmd.Context(), cmd.Flags().Changed("data") || cmd.Flags().Changed("database-url")
		switch {
		case onFolder && *url != "":
			return fault.Invalid("give --data or --url, not both")
		case !onFolder:
			*url = cmp.Or(*url, c.env.Get("url"))
		}
		if *url == "" && *apiKey != "" {
			return fault.Invalid("--api-key is for a running server").WithHint("Name the server with --url.")
		}
		if *url == "" {
			return local.with(ctx, func(app *server.App) error {
				op, err := operator.Local(ctx, app.IAM, app.Tools, app.PublicURL(), *as, action)
				if err != nil {
					return err
				}
				return run(ctx, op, args)
			})
		}
		if *as != "" {
			return fault.Invalid("--as is for a data folder; on a running server, the token says who acts")
		}
		op, err := operator.Remote(*url, cmp.Or(*apiKey, c.env.Get("api-key"), c.env.Get("bearer-token")), http.DefaultTransport)
		if err != nil {
			return err
		}
		return run(ctx, op, args)
	}
	return cmd
}
