package main

import (
	"runtime"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/base/version"
)

func init() { register("", versionCommand) }

func versionCommand(c *cli) *cobra.Command {
	return &cobra.Command{
		Use: "version", Short: "Print the version", Args: cobra.NoArgs,
		RunE: func(*cobra.Command, []string) error {
			build := struct {
				Version  string `json:"version"`
				Go       string `json:"go"`
				Platform string `json:"platform"`
			}{version.Version, runtime.Version(), runtime.GOOS + "/" + runtime.GOARCH}
			return c.show(build, func() { c.say("colophon %s (%s, %s)", build.Version, build.Go, build.Platform) })
		},
	}
}
