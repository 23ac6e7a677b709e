package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/client/terminal"
)

func (c *cli) input() terminal.Input { return terminal.Input{Stdin: c.stdin, Prompts: c.stderr} }

// newPassword gives a command --password-file, and returns the way to get the password.
func (c *cli) newPassword(cmd *cobra.Command) func(context.Context) (string, error) {
	file := cmd.Flags().String("password-file", "", "`file` with the new password (default: COLOPHON_PASSWORD, or else a prompt or stdin)")
	return func(ctx context.Context) (string, error) {
		switch fromEnv := c.env.Get("password"); {
		case *file != "":
			return c.input().ReadSecretLine(ctx, "password", *file)
		case fromEnv != "":
			return fromEnv, nil
		case !c.input().Interactive():
			password, err := c.input().ReadSecretLine(ctx, "password", "-")
			if err != nil {
				return "", fault.From(err).WithHint("For other ways to give one, see %s --help.", cmd.CommandPath())
			}
			return password, nil
		}
		return c.input().AskNewPassword(ctx)
	}
}

// confirm gives a command --yes, and returns the way to ask before a step that cannot be undone.
func (c *cli) confirm(cmd *cobra.Command) func(format string, args ...any) error {
	yes := cmd.Flags().BoolP("yes", "y", false, "do not ask first")
	return func(format string, args ...any) error {
		if *yes {
			return nil
		}
		return c.input().Confirm(cmd.Context(), fmt.Sprintf(format, args...))
	}
}
