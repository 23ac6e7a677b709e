package main

import (
	"fmt"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/colophon-mcp/colophon/internal/testenv/surface"
)

func TestSurfaceOfCommands(t *testing.T) {
	surface.Check(t, "commands", commandSurface(new(cli).root()))
}

// commandSurface lists a command, its flags and the commands below it, hidden or not.
func commandSurface(cmd *cobra.Command) []string {
	path := cmd.CommandPath()
	lines := []string{path}
	for _, alias := range cmd.Aliases {
		lines = append(lines, path+" alias "+alias)
	}
	addFlag := func(f *pflag.Flag) {
		kind := "value"
		if f.NoOptDefVal != "" {
			kind = "switch"
		}
		lines = append(lines, fmt.Sprintf("%s --%s %s default %q", path, f.Name, kind, f.DefValue))
		if f.Shorthand != "" {
			lines = append(lines, fmt.Sprintf("%s --%s shorthand -%s", path, f.Name, f.Shorthand))
		}
	}
	cmd.LocalFlags().VisitAll(addFlag)
	cmd.InheritedFlags().VisitAll(addFlag)
	for _, below := range cmd.Commands() {
		lines = append(lines, commandSurface(below)...)
	}
	return lines
}
