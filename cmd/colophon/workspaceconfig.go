package main

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/wsconfig"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/client/admin"
	"github.com/colophon-mcp/colophon/internal/client/operator"
)

func init() { register("workspace", workspaceConfig, workspacePolicy) }

const whichWorkspace = "`id` of the workspace; by default your own"

func workspaceConfig(c *cli) *cobra.Command {
	cmd := &cobra.Command{Use: "config", Short: "Read and change a workspace's config", RunE: needsVerb}
	cmd.AddCommand(configGet(c), configPut(c), configList(c), configDelete(c))
	return cmd
}

func configGet(c *cli) *cobra.Command {
	cmd := newVerb("get TYPE KEY", "Print a value, as JSON")
	workspace := c.workspaceOption(cmd, whichWorkspace)
	return c.adminVerb(cmd, func(r adminRun) error {
		in := admin.ConfigRequest{Workspace: workspace(), Keys: []wsconfig.Key{{Type: r.args[0], Key: r.args[1]}}}
		out, err := operator.Call[admin.ConfigRequest](r.ctx, r.op, "get-config", in)
		if err != nil {
			return err
		}
		if len(out.Values) == 0 {
			return fault.New(fault.NotFound, "%s is not set", fault.Quote(r.args[1])).
				WithHint("To see the keys: %s", commandLine("workspace config list %s", r.args[0]))
		}
		return c.show(out, func() { c.say("%s", out.Values[0].Value) })
	})
}

func configPut(c *cli) *cobra.Command {
	cmd := newVerb("put TYPE KEY [JSON]", "Set a value")
	cmd.Example = `  colophon workspace config put attribution policy '{"min_tier": "software"}' -w research`
	workspace := c.workspaceOption(cmd, whichWorkspace)
	file := cmd.Flags().String("file", "", "read the value from this `file`, or - for stdin")
	isText := cmd.Flags().Bool("text", false, "store the value as a string, instead of reading it as JSON")
	return c.adminVerb(cmd, func(r adminRun) (err error) {
		var given string
		switch inArgument, inFile := len(r.args) == 3, *file != ""; {
		case inArgument == inFile:
			return fault.Invalid("give the value as an argument or with --file")
		case inArgument:
			given = r.args[2]
		default:
			if given, err = c.input().ReadText(r.ctx, *file); err != nil {
				return err
			}
		}
		value, err := admin.ConfigValue(given, *isText)
		if err != nil {
			return err
		}
		in := admin.ConfigRequest{Workspace: workspace(), Values: []wsconfig.Value{{Type: r.args[0], Key: r.args[1], Value: value}}}
		return showCall(r, "put-config", in, func(struct{}) { c.say("Set %s %s. It holds from the next request.", r.args[0], r.args[1]) })
	})
}

func configList(c *cli) *cobra.Command {
	cmd := newVerb("list TYPE", "List the keys of one type")
	workspace := c.workspaceOption(cmd, whichWorkspace)
	return c.adminVerb(cmd, func(r adminRun) error {
		return showCall(r, "list-config", admin.ConfigRequest{Workspace: workspace(), Type: r.args[0]}, func(out struct {
			Keys []string `json:"keys"`
		}) {
			for _, key := range out.Keys {
				c.say("%s", key)
			}
			if len(out.Keys) == 0 {
				r.next("There are none. To set one", "workspace config put %s KEY JSON", r.args[0])
			}
		})
	})
}

func configDelete(c *cli) *cobra.Command {
	cmd := newVerb("delete TYPE KEY...", "Remove values")
	workspace := c.workspaceOption(cmd, whichWorkspace)
	return c.adminVerb(cmd, func(r adminRun) error {
		in := admin.ConfigRequest{Workspace: workspace()}
		for _, key := range r.args[1:] {
			in.Keys = append(in.Keys, wsconfig.Key{Type: r.args[0], Key: key})
		}
		return showCall(r, "delete-config", in, func(struct{}) { c.say("No longer set: %s.", strings.Join(r.args[1:], ", ")) })
	})
}

func workspacePolicy(c *cli) *cobra.Command {
	cmd := newVerb("policy", "Show the attribution policy of the server, of a workspace, and in force")
	workspace := c.workspaceOption(cmd, whichWorkspace)
	return c.adminVerb(cmd, func(r adminRun) error {
		return showCall(r, "get-policy", inWorkspace{workspace()}, func(out struct {
			Server    attribution.Policy `json:"server"`
			Workspace attribution.Policy `json:"workspace"`
			InForce   attribution.Policy `json:"in_force"`
		}) {
			c.table([][]string{{"Server", policyInWords(out.Server)}, {"Workspace", policyInWords(out.Workspace)}, {"In force", policyInWords(out.InForce)}})
			r.next("To tighten it", "workspace config put attribution policy %s -w %s", `{"anonymous_writes": "reject"}`, cmp.Or(workspace(), "ID"))
		})
	})
}

func policyInWords(p attribution.Policy) string {
	words := fmt.Sprintf("anonymous writes: %s", cmp.Or(p.AnonymousWrites, "allow"))
	for _, path := range slices.Sorted(maps.Keys(p.PerPath)) {
		words += fmt.Sprintf(", %s: %s", path, p.PerPath[path])
	}
	if p.MinTier != "" {
		words += fmt.Sprintf("; lowest tier: %s", p.MinTier)
	}
	return words
}
