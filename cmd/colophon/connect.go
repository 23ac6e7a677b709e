package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/client/clientconfig"
	"github.com/colophon-mcp/colophon/internal/client/connect"
	"github.com/colophon-mcp/colophon/internal/client/terminal"
)

func init() { register("", connectCommand) }

func connectCommand(c *cli) *cobra.Command {
	cmd := newVerb("connect CLIENT", "Print or write the config that connects an MCP client")
	cmd.Long = cmd.Short + ".\n\nCLIENT is one of " + strings.Join(clientconfig.Names(), ", ") + "."
	cmd.Example = "  colophon connect cursor --url https://memory.example.com --write\n" +
		"  colophon connect claude-desktop --agent claude --write"
	cmd.ValidArgs = clientconfig.Names()
	o := connect.Request{Env: c.env, Input: c.input(), Note: c.note, Warn: c.warnOf}
	f := cmd.Flags()
	f.StringVar(&o.URL, "url", "", urlUsage)
	f.BoolVar(&o.Write, "write", false, "merge it into the client's file, after making a backup")
	f.StringVar(&o.File, "file", "", "`path` of the file to write, such as a project's own (default: the client's user-wide one)")
	f.StringVar(&o.Name, "name", "colophon", "what the client calls the server")
	f.StringVar(&o.Agent, "agent", "", "sign each request with the key of this `name`, which is made if there is none")
	f.BoolVar(&o.Bridge, "bridge", false, "go through colophon mcp, and use this machine's login")
	f.StringVar(&o.ConnectionID, "connection", "", "give the client a login of its own under this `id`, through colophon mcp")
	f.StringVar(&o.TokenFile, "token-file", "", "use the token in this `file`, or - for stdin, instead of signing in")
	cmd.MarkFlagsMutuallyExclusive("connection", "token-file")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		client, err := clientconfig.Lookup(args[0])
		if err != nil {
			return fault.Invalid("%s", err)
		}
		out, err := connect.Client(cmd.Context(), client, o)
		if err != nil {
			return err
		}
		if !o.Write {
			return c.show(out, func() {
				c.say("%s", strings.TrimSuffix(out.Config, "\n"))
				c.note("Put this in %s, or add --write to have it merged. %s", out.File, client.Next)
			})
		}
		return c.show(out, func() { c.showMerged(client, out) })
	}
	return cmd
}

func (c *cli) showMerged(client clientconfig.Client, out connect.Outcome) {
	if out.Changed {
		c.say("Wrote %s.", out.File)
	} else {
		c.say("%s is right already.", out.File)
	}
	if out.Backup != "" {
		c.say("It was saved first as %s.", out.Backup)
	}
	if out.Exposed {
		c.note("Warning: the file holds a token, and other users can read it. Run: chmod 600 %s", terminal.ShellWord(out.File))
	}
	c.note("%s\nIf it does not connect: %s", client.Next, commandLine("doctor %s", out.URL))
}
