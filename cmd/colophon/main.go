// Command colophon is the server, and the command line that manages it and connects clients to it.
package main

import (
	"context"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/escape"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/client/terminal"
)

func main() { os.Exit(run()) }

// cli is what every command shares.
type cli struct {
	env   config.Env
	stdin *os.File
	// stdout and stderr escape what could steer a terminal, whichever command writes it.
	stdout, stderr io.Writer
	json           bool
	// folderSettings serves every command that works on a data folder, as only one of them runs.
	folderSettings *config.Loader
}

// nouns are the commands that only hold verbs.
var nouns = map[string]string{
	"auth":       "Sign in to a server from this machine",
	"agent":      "Make agent keys, and decide which agents to trust",
	"user":       "Manage users",
	"workspace":  "Manage workspaces and their config",
	"library":    "Manage libraries and their members",
	"token":      "Manage user tokens",
	"team":       "Manage teams and their JWTs",
	"key":        "Manage the root key and the signing keys",
	"federation": "Share memory with other servers, and ask theirs",
	"ledger":     "Verify and export the record of writes",
	"model":      "Manage the models that search by meaning",
}

type registered struct {
	noun  string
	build func(*cli) *cobra.Command
}

var commands []registered

// register adds commands under a noun, or with "" at the top. Each file registers its own, in init.
func register(noun string, builders ...func(*cli) *cobra.Command) {
	for _, build := range builders {
		commands = append(commands, registered{noun, build})
	}
}

func run() int {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	// A second signal ends the program at once.
	context.AfterFunc(ctx, stop)
	c := &cli{env: config.ParseEnv(os.Environ()), stdin: os.Stdin, stdout: escape.Writer(os.Stdout), stderr: escape.Writer(os.Stderr)}
	if err := c.root().ExecuteContext(ctx); err != nil {
		c.report(err)
		return 1
	}
	return 0
}

func (c *cli) root() *cobra.Command {
	root := &cobra.Command{
		Use: "colophon", Short: "A shared memory for AI agents that knows who wrote what",
		SilenceUsage: true, SilenceErrors: true,
	}
	root.SetOut(c.stdout)
	root.SetErr(c.stderr)
	root.PersistentFlags().BoolVar(&c.json, "json", false, "print the result as JSON")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error {
		return fault.Invalid("%s", err).WithHint("See %s --help.", cmd.CommandPath())
	})
	parents := map[string]*cobra.Command{"": root}
	for _, r := range commands {
		if parents[r.noun] == nil {
			parents[r.noun] = &cobra.Command{Use: r.noun, Short: nouns[r.noun], RunE: needsVerb}
			root.AddCommand(parents[r.noun])
		}
		parents[r.noun].AddCommand(r.build(c))
	}
	return root
}

// needsVerb makes a mistyped verb fail, where cobra would show help and succeed.
func needsVerb(cmd *cobra.Command, args []string) error {
	if len(args) == 0 {
		return cmd.Help()
	}
	var verbs []string
	for _, verb := range cmd.Commands() {
		verbs = append(verbs, verb.Name())
	}
	err := fault.Invalid("%s has no command %s", cmd.CommandPath(), fault.Quote(args[0]))
	if meant := text.Suggest(args[0], verbs); meant != "" {
		return err.WithHint("Did you mean %s?", meant)
	}
	return err.WithHint("See %s --help.", cmd.CommandPath())
}

// errReported ends a command that has said itself what is wrong.
var errReported = errors.New("reported")

// report prints a failure with its cause, which is the user's own to see here.
func (c *cli) report(err error) {
	if errors.Is(err, errReported) {
		return
	}
	failure := *fault.From(err)
	failure.Message = err.Error()
	if failure.Code == fault.Internal {
		failure.Hint = ""
	}
	if c.json {
		if raw, err := json.Marshal(failure); err == nil {
			_, _ = fmt.Fprintf(c.stderr, "%s\n", raw)
			return
		}
	}
	_, _ = fmt.Fprintln(c.stderr, "colophon:", terminal.Printable(failure.Message))
	if failure.Hint != "" {
		_, _ = fmt.Fprintln(c.stderr, terminal.Printable(failure.Hint))
	}
}
