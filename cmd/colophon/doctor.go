package main

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/client/doctor"
	"github.com/colophon-mcp/colophon/internal/client/login"
)

func init() { register("", doctorCommand) }

func doctorCommand(c *cli) *cobra.Command {
	cmd := newVerb("doctor [URL]", "Find out why clients cannot connect to a server")
	cmd.Long = cmd.Short + ", by making the requests that they would. It writes nothing to the memory.\n\n" + tokenHelp
	choice := c.credentialFlags(cmd)
	cmd.PreRun = func(_ *cobra.Command, args []string) {
		if len(args) > 0 {
			choice.URL = args[0]
		}
		choice.NoToken = choice.NamesAnotherServer()
	}
	return c.accessVerb(cmd, choice, func(ctx context.Context, a login.Access) error {
		report, err := doctor.ExamineAs(ctx, a)
		if err != nil {
			return err
		}
		if err := c.show(report, func() { c.showReport(report) }); err != nil || report.Healthy {
			return err
		}
		return errReported
	})
}

func (c *cli) showReport(report doctor.Report) {
	for _, f := range report.Findings {
		c.say("%-4s  %-20s  %s", strings.ToUpper(string(f.Status)), strings.ReplaceAll(f.Check, "_", " "), f.Detail)
		if f.Fix != "" {
			c.say("%28s%s", "", f.Fix)
		}
	}
	if report.Healthy {
		c.note("\nClients can connect. To set one up: %s", commandLine("connect CLIENT --url %s", report.Server))
	} else {
		c.note("\nMend the first failure, and run this again: later ones may follow from it.")
	}
}
