package main

import (
	"io"
	"time"

	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/client/operator"
	"github.com/colophon-mcp/colophon/internal/client/transfer"
	"github.com/colophon-mcp/colophon/internal/client/userfile"
)

func init() { register("", exportCommand, importCommand) }

func exportCommand(c *cli) *cobra.Command {
	cmd := newVerb("export [FILE]", "Write a user's memory as JSON Lines, with who wrote each row")
	cmd.Long = "Write all that a user can read, to FILE or to standard output: each entity's history, relationships and documents.\n" +
		"What is deleted or in quarantine is left out, and nothing is encrypted. For a whole installation, use colophon backup."
	library := cmd.Flags().String("library", "", "only the library with this `name` or uid")
	workspace := cmd.Flags().StringP("workspace", "w", "", "only the libraries of the workspace with this `id`")
	return c.adminVerb(cmd, func(r adminRun) error {
		r.op = operator.InWorkspace(r.op, *workspace)
		summary := func(n transfer.Written) string {
			return "Exported " + rowCounts(n.Observations, n.Relationships, n.Documents) + " from " + english.Plural(n.Libraries, "library", "") + "."
		}
		if len(r.args) == 0 || r.args[0] == "-" {
			n, err := transfer.Export(r.ctx, r.op, *library, c.stdout)
			if err == nil {
				c.note("%s", summary(n))
			}
			return err
		}
		var n transfer.Written
		err := userfile.WriteNew(r.args[0], func(w io.Writer) (err error) {
			n, err = transfer.Export(r.ctx, r.op, *library, w)
			return err
		})
		if err != nil {
			return err
		}
		return c.show(n, func() { c.say("%s", summary(n)) })
	})
}

func importCommand(c *cli) *cobra.Command {
	cmd := newVerb("import FILE", "Load an export, or the reference memory server's memory.jsonl")
	cmd.Long = "Load what is whole in FILE, or with - in standard input, and report the rest by line. A second run adds nothing.\n" +
		"The exit status is 1 if any line was left out."
	var o transfer.Options
	cmd.Flags().StringVar(&o.Library, "library", "", "put everything in the library with this `name` or uid")
	cmd.Flags().StringVar(&o.Encoding, "encoding", "", "the file's `encoding`, such as shift_jis (default: UTF-8, UTF-16 or Western, as detected)")
	workspace := cmd.Flags().StringP("workspace", "w", "", "use and make libraries only in the workspace with this `id`")
	return c.adminVerbAs(attribution.Importing, cmd, func(run adminRun) error {
		run.op = operator.InWorkspace(run.op, *workspace)
		file, err := c.input().Open(run.args[0])
		if err != nil {
			return err
		}
		defer func() { _ = file.Close() }()
		shown := time.Now()
		o.Progress = func(r transfer.Report) {
			if time.Since(shown) >= time.Second {
				shown = time.Now()
				c.note("Line %d: %d entities and %d relationships so far", r.Lines, r.Entities, r.Relationships)
			}
		}
		report, err := transfer.Import(run.ctx, run.op, file, o)
		if err != nil {
			if report.Observations+report.Relationships+report.Documents > 0 {
				c.note("Stopped at line %d. What was imported stays, and a second run goes on from there.", report.Lines)
			}
			return err
		}
		if err := c.show(report, func() { c.showImport(report) }); err != nil || report.Skipped == 0 {
			return err
		}
		c.note("Left out: %d. Mend those lines, and run the import again; the others are not added twice.", report.Skipped)
		return errReported
	})
}

func (c *cli) showImport(r transfer.Report) {
	for _, p := range r.Problems {
		c.note("line %d: %s", p.Line, p.Message)
	}
	for _, name := range r.Libraries {
		c.say("Made the library %s.", name)
	}
	c.say("Imported %s, %s; %s there already.", english.Plural(r.Entities, "entity", ""),
		rowCounts(r.Observations, r.Relationships, r.Documents), english.Plural(r.Unchanged, "record was", "records were"))
}

func rowCounts(observations, relationships, documents int) string {
	return english.Plural(observations, "observation", "") + ", " + english.Plural(relationships, "relationship", "") + " and " + english.Plural(documents, "document", "")
}
