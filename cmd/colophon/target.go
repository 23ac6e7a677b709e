package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/client/operator"
	"github.com/colophon-mcp/colophon/internal/server"
)

// folderFlags are the settings that say where a data folder's database and root key are.
var folderFlags = []string{"data", "database-url", "key-file-path", "mnemonic-file", "mnemonic-passphrase-file"}

// onFolder gives a command the flags that name a data folder.
func (c *cli) onFolder(cmd *cobra.Command) server.Folder {
	if c.folderSettings == nil {
		c.folderSettings = config.Bind()
	}
	for _, name := range folderFlags {
		cmd.Flags().AddFlag(c.folderSettings.Flags().Lookup(name))
	}
	return c.folder()
}

func (c *cli) folder() server.Folder {
	return server.Folder{Settings: c.folderSettings, Env: c.env, ErrorLog: c.stderr}
}

// adminRun is one run of a command that calls operations.
type adminRun struct {
	*cli
	ctx  context.Context
	op   operator.Operator
	cmd  *cobra.Command
	args []string
}

// adminVerb makes cmd a command that calls operations, on a data folder or a running server.
func (c *cli) adminVerb(cmd *cobra.Command, run func(adminRun) error) *cobra.Command {
	return c.adminVerbAs(attribution.InCLI, cmd, run)
}

// adminVerbAs is adminVerb for a command whose writes on a data folder are stamped as another kind of action.
func (c *cli) adminVerbAs(action attribution.UserAction, cmd *cobra.Command, run func(adminRun) error) *cobra.Command {
	folder := c.onFolder(cmd)
	cmd.Flags().String("url", "", "`URL` of a running server, instead of a data folder (COLOPHON_URL)")
	cmd.Flags().String("api-key", "", "`token` for --url; better set COLOPHON_API_KEY, as others can see a command line")
	cmd.Flags().String("as", "", "on a data folder, act as this `user` (default: the longest-standing admin)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return folder.Operate(cmd.Context(), c.targetOf(cmd), action, func(op operator.Operator) error {
			return run(adminRun{c, cmd.Context(), op, cmd, args})
		})
	}
	return cmd
}

// targetOf reads the flags that adminVerb gave cmd.
func (c *cli) targetOf(cmd *cobra.Command) operator.Target {
	value := func(name string) string { return cmd.Flags().Lookup(name).Value.String() }
	return operator.Target{
		URL: value("url"), APIKey: value("api-key"), As: value("as"),
		FolderNamed: anyGiven(cmd, "data", "database-url"), Env: c.env,
	}
}
