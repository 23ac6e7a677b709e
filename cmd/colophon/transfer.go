package main

import (
	"io"
	"os"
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
		"An export can correct, delete or merge entities that are there, and replace documents: --dry-run shows that first.\n" +
		"A new folder that is named with --data gets a new installation. The exit status is 1 if any line was left out."
	var o transfer.Options
	cmd.Flags().StringVar(&o.Library, "library", "", "put everything in the library with this `name` or uid")
	cmd.Flags().StringVar(&o.Encoding, "encoding", "", "the file's `encoding`, such as shift_jis (default: UTF-8, UTF-16 or Western, as detected)")
	cmd.Flags().BoolVar(&o.DryRun, "dry-run", false, "report what would be added and changed, and do neither")
	workspace := cmd.Flags().StringP("workspace", "w", "", "use and make libraries only in the workspace with this `id`")
	cmd.PreRunE = func(cmd *cobra.Command, args []string) error {
		if o.DryRun {
			return nil
		}
		return c.makeFolderFor(cmd, args[0])
	}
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
			if !o.DryRun && report.Observations+report.Relationships+report.Documents > 0 {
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

// makeFolderFor lets an import begin an installation, in a folder that was named for it and if there is a file to import.
func (c *cli) makeFolderFor(cmd *cobra.Command, path string) error {
	target := c.targetOf(cmd)
	if named := target.FolderNamed || c.env.Get("data") != ""; !named || !target.WholeFolder() {
		return nil
	}
	if _, err := os.Stat(path); err != nil && path != "-" {
		return err
	}
	made, err := c.folder().MakeIfNew(cmd.Context())
	if made {
		c.note("Made a new installation in the data folder. Start it with colophon serve, which says how to sign in and which key to back up.")
	}
	return err
}

func (c *cli) showImport(r transfer.Report) {
	for _, p := range r.Problems {
		c.note("line %d: %s", p.Line, p.Message)
	}
	for _, w := range r.Warnings {
		c.note("line %d: warning: %s", w.Line, w.Message)
	}
	made, imported, changed := "Made", "Imported", "This changed"
	if r.DryRun {
		made, imported, changed = "Would make", "Would import", "This would change"
	}
	for _, name := range r.Libraries {
		c.say("%s the library %s.", made, name)
	}
	c.say("%s %s, %s; %s there already.", imported, english.Plural(r.Entities, "entity", ""),
		rowCounts(r.Observations, r.Relationships, r.Documents), english.Plural(r.Unchanged, "record was", "records were"))
	if len(r.Changed) == 0 {
		return
	}
	c.say("%s what was there: %s.", changed, changeCounts(r))
	const shown = 20
	for _, change := range r.Changed[:min(len(r.Changed), shown)] {
		c.say("  line %d: %s", change.Line, change.Message)
	}
	if len(r.Changed) > shown {
		c.say("  and more, which --json lists")
	}
}

func changeCounts(r transfer.Report) string {
	var counts []string
	add := func(n int, noun string) {
		if n > 0 {
			counts = append(counts, english.Plural(n, noun, ""))
		}
	}
	add(r.Updates, "update")
	add(r.Corrections, "correction")
	add(r.Deletions, "deletion")
	add(r.Removals, "removal")
	add(r.Merges, "merge")
	add(r.Replaced, "replaced document")
	return english.WordSeries(counts, "and")
}

func rowCounts(observations, relationships, documents int) string {
	return english.Plural(observations, "observation", "") + ", " + english.Plural(relationships, "relationship", "") + " and " + english.Plural(documents, "document", "")
}
