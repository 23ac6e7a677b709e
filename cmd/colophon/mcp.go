package main

import (
	"context"
	"log/slog"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/base/logged"
	"github.com/colophon-mcp/colophon/internal/client/login"
	"github.com/colophon-mcp/colophon/mcp"
)

func init() { register("", mcpCommand) }

func mcpCommand(c *cli) *cobra.Command {
	cmd := newVerb("mcp", "Bridge a client that speaks stdio to a server")
	cmd.Long = cmd.Short + ". The client starts this command; colophon connect writes its config.\n\n" +
		"Without a login, it opens the browser to get one.\n" + tokenHelp
	return c.accessVerb(cmd, c.credentialFlags(cmd), func(ctx context.Context, a login.Access) error {
		options := mcp.BridgeOptions{
			URL: a.Server + "/mcp", Transport: a.Transport(), Logger: logged.NewLogger(c.stderr, logged.Plain, slog.LevelInfo),
			SignIn: a.BridgeSignIn(func(p login.Prompt) { c.askToApprove(p, !p.Resumed) }),
		}
		if c.input().Interactive() {
			c.note("Waiting for MCP messages on stdin, for %s. To set up a client: colophon connect CLIENT --bridge", a.Server)
		}
		// A signal is how a client ends its server.
		if err := mcp.Bridge(ctx, c.stdin, c.stdout, options); ctx.Err() == nil {
			return err
		}
		return nil
	})
}
