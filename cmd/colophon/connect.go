package main

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/client/agentkey"
	"github.com/colophon-mcp/colophon/internal/client/clientconfig"
	"github.com/colophon-mcp/colophon/internal/client/login"
	"github.com/colophon-mcp/colophon/internal/client/userfile"
)

func init() { register("", connectCommand) }

// connectFlags is what connect was asked for.
type connectFlags struct {
	clientconfig.Options
	write           bool
	file, tokenFile string
}

type connected struct {
	Client string `json:"client"`
	URL    string `json:"url"`
	// Config is left out once it is written, as it may hold a token.
	Config string `json:"config,omitzero"`
	clientconfig.Result
}

func connectCommand(c *cli) *cobra.Command {
	cmd := newVerb("connect CLIENT", "Print or write the config that connects an MCP client")
	cmd.Long = cmd.Short + ".\n\nCLIENT is one of " + strings.Join(clientconfig.Names(), ", ") + "."
	cmd.Example = "  colophon connect cursor --url https://memory.example.com --write\n" +
		"  colophon connect claude-desktop --agent claude --write"
	cmd.ValidArgs = clientconfig.Names()
	var o connectFlags
	f := cmd.Flags()
	f.StringVar(&o.URL, "url", "", urlUsage)
	f.BoolVar(&o.write, "write", false, "merge it into the client's file, after making a backup")
	f.StringVar(&o.file, "file", "", "`path` of the file to write, such as a project's own (default: the client's user-wide one)")
	f.StringVar(&o.Name, "name", "colophon", "what the client calls the server")
	f.StringVar(&o.Agent, "agent", "", "sign each request with the key of this `name`, which is made if there is none")
	f.BoolVar(&o.Bridge, "bridge", false, "go through colophon mcp, and use this machine's login")
	f.StringVar(&o.ConnectionID, "connection", "", "give the client a login of its own under this `id`, through colophon mcp")
	f.StringVar(&o.tokenFile, "token-file", "", "use the token in this `file`, or - for stdin, instead of signing in")
	cmd.MarkFlagsMutuallyExclusive("connection", "token-file")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		client, err := clientconfig.Lookup(args[0])
		if err != nil {
			return fault.Invalid("%s", err)
		}
		if err := c.completeConnect(cmd.Context(), client, &o); err != nil {
			return err
		}
		out := connected{Client: client.Name, URL: o.URL}
		if !o.write {
			out.Config, out.File = client.Snippet(o.Options), o.file
			return c.show(out, func() {
				c.say("%s", strings.TrimSuffix(out.Config, "\n"))
				c.note("Put this in %s, or add --write to have it merged. %s", o.file, client.Next)
			})
		}
		if out.Result, err = client.Merge(o.file, o.Options); err != nil {
			return fault.Invalid("%s", err).WithHint("The file is unchanged. Mend it, or leave out --write and paste the config yourself.")
		}
		return c.show(out, func() { c.showMerged(client, out) })
	}
	return cmd
}

// completeConnect fills in what the flags leave to this machine.
func (c *cli) completeConnect(ctx context.Context, client clientconfig.Client, o *connectFlags) error {
	if err := cmp.Or(label.Required("--name", &o.Name), label.Optional("--connection", &o.ConnectionID)); err != nil {
		return err
	}
	choice := &login.Choice{URL: o.URL, ConnectionID: o.ConnectionID, Env: c.env, NoToken: true}
	a, err := c.chooseAccess(ctx, choice)
	if err != nil {
		return err
	}
	if o.URL = a.Server; a.Assumed {
		c.note("This is for the server at %s. For another, add --url.", a.Server)
	}
	if o.tokenFile != "" {
		if o.Token, err = c.readSecretLine(ctx, "token", o.tokenFile); err == nil {
			o.Token, err = login.ParseToken(o.Token)
		}
		if err != nil {
			return err
		}
	}
	if o.file == "" {
		machine, err := clientconfig.ThisMachine()
		if err != nil {
			return err
		}
		o.file = client.File(machine)
	}
	if userfile.DirIsMoved() {
		o.ConfigDir = choice.Dir
	}
	if o.Command, err = clientconfig.ThisProgram(); err != nil || o.Agent == "" {
		return err
	}
	agent, err := agentkey.Store{Dir: choice.Dir}.Create(o.Agent, agentkey.Options{})
	if errors.Is(err, agentkey.ErrExists) {
		return nil
	} else if err == nil {
		c.note("Made the key of agent %s, with the thumbprint %s.", agent.Name, agent.Key.Thumbprint())
	}
	return err
}

func (c *cli) showMerged(client clientconfig.Client, out connected) {
	if out.Changed {
		c.say("Wrote %s.", out.File)
	} else {
		c.say("%s is right already.", out.File)
	}
	if out.Backup != "" {
		c.say("It was saved first as %s.", out.Backup)
	}
	if out.Exposed {
		c.note("Warning: the file holds a token, and other users can read it. Run: chmod 600 %s", shellWord(out.File))
	}
	c.note("%s\nIf it does not connect: %s", client.Next, commandLine("doctor %s", out.URL))
}
