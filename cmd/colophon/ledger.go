package main

import (
	"context"
	"encoding/json/v2"
	"fmt"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize/english"
	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/client/admin"
	"github.com/colophon-mcp/colophon/internal/client/operator"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/server"
)

func init() { register("ledger", ledgerVerify, ledgerCheckpoint, ledgerExport, ledgerKey) }

func libraryOption(cmd *cobra.Command, into *iam.Target) {
	cmd.Flags().StringVar(&into.Library, "library", "", "only the library with this `name` or uid")
}

func ledgerKey(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("key", "Print the public key that signs the ledger's checkpoints"), func(r adminRun) error {
		out, err := operator.Call[ledger.Overview](r.ctx, r.op, "get-ledger", nil)
		if err != nil {
			return err
		}
		return c.show(map[string]ledger.PublicKey{"public_key": out.PublicKey}, func() { c.say("%s", out.PublicKey) })
	})
}

func ledgerCheckpoint(c *cli) *cobra.Command {
	cmd := newVerb("checkpoint", "Sign the ledger as it is now, and print checkpoints to keep elsewhere")
	cmd.Example = "  colophon ledger checkpoint >> checkpoints.json"
	var in iam.Target
	libraryOption(cmd, &in)
	return c.onWholeLedger(cmd, func(ctx context.Context, s *ledger.Service) error {
		return c.showCheckpoints(s.CheckpointAll(ctx))
	}, func(r adminRun) error {
		return c.showCheckpoints(operator.Call[ledger.Checkpoints](r.ctx, r.op, "create-checkpoint", in))
	})
}

// showCheckpoints prints JSON for people too, as the output is there to be saved.
func (c *cli) showCheckpoints(out ledger.Checkpoints, err error) error {
	if err != nil {
		return err
	}
	line, err := json.Marshal(out)
	if err == nil {
		_, err = fmt.Fprintf(c.stdout, "%s\n", line)
	}
	if len(out.Checkpoints) == 0 {
		c.note("Nothing has been written yet, so there is nothing to sign.")
	} else if !c.json {
		c.note("Keep this where the server cannot change it. To check against it: colophon ledger verify --checkpoint FILE")
	}
	return err
}

// onWholeLedger makes cmd a command that covers every library of a data folder. On a
// running server, or with --as or --library, it keeps to what one user reaches.
func (c *cli) onWholeLedger(cmd *cobra.Command, whole func(context.Context, *ledger.Service) error, scoped func(adminRun) error) *cobra.Command {
	asUser := c.adminVerb(cmd, scoped).RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if !c.targetOf(cmd).WholeFolder() || anyGiven(cmd, "library") {
			return asUser(cmd, args)
		}
		return c.folder().With(cmd.Context(), func(app *server.App) error { return whole(cmd.Context(), app.Ledger) })
	}
	return cmd
}

func ledgerVerify(c *cli) *cobra.Command {
	cmd := newVerb("verify [BUNDLE]", "Check that nothing in the ledger, or in an exported bundle, was changed")
	cmd.Long = "Check each library's chain, its rows and stamps, and that each signed write's agent signed that very content.\n\n" +
		"On a data folder this covers every library, and the server may be running. With --url or --as it covers what that user reaches.\n" +
		"A bundle is checked offline, against the key that colophon ledger key printed."
	cmd.Example = "  colophon ledger verify --data DIR --checkpoint checkpoints.json\n  colophon ledger verify ledger.jsonl --public-key ed25519:…"
	var in ledger.VerifyInput
	libraryOption(cmd, &in.Target)
	files := cmd.Flags().StringArray("checkpoint", nil, "also check against the checkpoints saved in this `file`; may be repeated")
	key := cmd.Flags().String("public-key", "", "for a bundle: the server's `key`, or a file that holds it")
	onInstallation := c.onWholeLedger(cmd, func(ctx context.Context, s *ledger.Service) error {
		return c.showVerdicts(s.VerifyAll(ctx, in.Checkpoints))
	}, func(r adminRun) error {
		return c.showVerdicts(operator.Call[ledger.Report](r.ctx, r.op, "verify-ledger", in))
	}).RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if in.Checkpoints, err = admin.ReadCheckpoints(cmd.Context(), c.input(), *files); err != nil {
			return err
		}
		if len(*files) > 0 && len(in.Checkpoints) == 0 {
			c.note("The ledger was empty when those checkpoints were saved, so they cover nothing.")
		}
		switch {
		case len(args) == 0 && *key == "":
			return onInstallation(cmd, args)
		case len(args) == 0:
			return fault.Invalid("--public-key is for a bundle: name its file")
		case *key == "":
			return fault.Invalid("a bundle cannot vouch for itself: give the server's key with --public-key").WithHint("colophon ledger key prints it.")
		case anyGiven(cmd, "data", "database-url", "url", "as", "library"):
			return fault.Invalid("a bundle is checked whole and offline: leave out --data, --url, --as and --library")
		}
		return c.showVerdicts(admin.VerifyBundle(cmd.Context(), c.input(), args[0], *key, in.Checkpoints))
	}
	return cmd
}

func (c *cli) showVerdicts(report ledger.Report, err error) error {
	if err != nil {
		return err
	}
	err = c.show(report, func() {
		showRows(c, "LIBRARY,NAME,ENTRIES,CHECKPOINTED,SIGNED BY AGENTS,RESULT", report.Libraries, func(v ledger.Verdict) []string {
			return []string{v.Library, v.Name, decimal(v.Entries), decimal(v.Checkpointed), signedInWords(v), resultInWords(v)}
		})
		for _, v := range report.Libraries {
			for _, finding := range v.Findings() {
				c.say("%s: %s", v.Library, finding)
			}
		}
		if !report.OK {
			c.note("Keep a copy of this data as it is. colophon restore puts a backup from before the first bad entry into a new folder.")
		}
	})
	if err == nil && !report.OK {
		return errReported
	}
	return err
}

func resultInWords(v ledger.Verdict) string {
	switch {
	case v.Problem != nil:
		return "FAILED"
	case !v.DeletedAt.IsZero():
		return "deleted"
	case len(v.Unchecked) > 0:
		return "ok, with a part not checked"
	}
	return "ok"
}

func decimal(n int64) string { return strconv.FormatInt(n, 10) }

func signedInWords(v ledger.Verdict) string {
	var parts []string
	count := func(n int64, what string) {
		if n > 0 {
			parts = append(parts, decimal(n)+" "+what)
		}
	}
	count(v.Proved, "proved")
	count(v.RequestOnly, "request only")
	count(v.EvidenceErased, "erased")
	count(v.EvidenceWithheld, "withheld")
	count(v.Carried, "carried")
	return strings.Join(parts, ", ")
}

func ledgerExport(c *cli) *cobra.Command {
	cmd := newVerb("export FILE", "Write a bundle that anyone with the server's public key can verify offline")
	cmd.Long = "Write the ledger of each library that you reach to a new file, or with - to stdout.\n\n" +
		"The bundle holds all of their content in the clear, deleted and quarantined too."
	var in iam.Target
	libraryOption(cmd, &in)
	return c.adminVerb(cmd, func(r adminRun) error {
		out, err := admin.ExportLedger(r.ctx, r.op, in, r.args[0], c.stdout)
		if err != nil || out.File == "-" {
			return err
		}
		return c.show(out, func() {
			c.say("Wrote %s to %s, with the content in the clear.", english.Plural(out.Entries, "entry", ""), out.File)
			c.note("To check it: %s", commandLine("ledger verify %s --public-key %s", out.File, string(out.PublicKey)))
		})
	})
}
