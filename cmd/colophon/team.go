package main

import (
	"cmp"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/client/clientconfig"
	"github.com/colophon-mcp/colophon/internal/client/operator"
	"github.com/colophon-mcp/colophon/internal/client/teamsync"
	"github.com/colophon-mcp/colophon/internal/client/terminal"
)

func init() {
	register("team", teamCreate, teamList, teamShow, teamUpdate, teamRotate, teamDelete, teamSync)
}

// clientValue is a flag that names an MCP client.
type clientValue struct{ *clientconfig.Client }

func (v clientValue) String() string { return v.Name }
func (clientValue) Type() string     { return "name" }

func (v clientValue) Set(name string) (err error) {
	*v.Client, err = clientconfig.Lookup(name)
	return err
}

func clientOption(cmd *cobra.Command) *clientconfig.Client {
	client := clientconfig.Cursor
	cmd.Flags().Var(clientValue{&client}, "client", "the client whose config to print with a new JWT: "+strings.Join(clientconfig.Names(), ", "))
	return &client
}

func teamListFlags(cmd *cobra.Command, want *teamsync.Request) {
	cmd.Flags().StringSliceVarP(&want.Workspaces, "workspace", "w", nil, "`ids` of all the workspaces whose shared libraries it reaches")
	cmd.Flags().StringSliceVar(&want.Peers, "peer", nil, "`hosts` of all the federation peers that it may ask, or *")
}

func (c *cli) showTeams(all ...iam.Team) {
	showRows(c, "NAME,STATE,WORKSPACES,PEERS,ID", all, func(t iam.Team) []string {
		state := "deleted"
		if t.Active {
			state = pickWord(t.ActiveJTI != "", "active", "needs a new JWT")
		}
		if t.Active && !t.Expires.IsZero() && t.Expires.Before(time.Now()) {
			state = "needs a new JWT"
		}
		return []string{t.Name, state, strings.Join(t.WorkspaceIDs, ","), strings.Join(t.Peers, ","), t.ID}
	})
}

func (c *cli) showJWT(team string, client clientconfig.Client, config string) {
	c.say("\nThe JWT of %s is shown once. For %s, put this in %s:\n\n%s", team, client.Title, client.Where, config)
}

// showTeam prints a team, with its JWT if that is new, and warns of workspaces that give it nothing.
func (r adminRun) showTeam(t iam.Team, client *clientconfig.Client) error {
	return r.show(t, func() {
		r.showTeams(t)
		if t.JWT != "" {
			r.showJWT(t.Name, *client, client.Snippet(clientconfig.Options{URL: r.op.URL(), Token: t.JWT}))
		}
		if t.Active && t.EndsWithToken() {
			r.note("Its JWT ends when the token %s is revoked%s.", t.MadeWith, pickWord(t.Expires.IsZero(), "", ", or expires at "+when(t.Expires)))
		}
		warnings, _ := teamsync.Blind(r.ctx, r.op, t.WorkspaceIDs) // Only advice, after the work is done.
		r.warnOf(warnings...)
		if t.Active && len(t.WorkspaceIDs) == 0 {
			r.next("It sees no library yet. To attach workspaces", "team update %s --workspace ID", t.ID)
		}
	})
}

func (c *cli) warnOf(warnings ...string) {
	for _, warning := range warnings {
		c.note("Warning: %s.", warning)
	}
}

// teamVerb is adminVerb for a command whose argument is a team's name or id.
func (c *cli) teamVerb(cmd *cobra.Command, run func(adminRun, iam.Team) error) *cobra.Command {
	return c.adminVerb(cmd, func(r adminRun) error {
		team, err := teamsync.Find(r.ctx, r.op, r.args[0])
		if err != nil {
			return err
		}
		return run(r, team)
	})
}

func teamCreate(c *cli) *cobra.Command {
	cmd := newVerb("create NAME", "Make a team of agents, and print its JWT this once")
	cmd.Example = `  colophon team create "Research agents" --workspace research`
	var want teamsync.Request
	teamListFlags(cmd, &want)
	cmd.Flags().StringVar(&want.ID, "id", "", "its `UUID` (default: a new one)")
	client := clientOption(cmd)
	return c.adminVerb(cmd, func(r adminRun) error {
		want.Name = r.args[0]
		team, err := teamsync.Create(r.ctx, r.op, want)
		if err != nil && team.JWT == "" {
			return err
		}
		return cmp.Or(r.showTeam(team, client), err)
	})
}

func teamList(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("list", "List your teams"), func(r adminRun) error {
		return showCall(r, "list-teams", nil, func(out teamsync.Listing) {
			c.showTeams(out.Teams...)
			if len(out.Teams) == 0 {
				r.next("There are none. To make one", "team create NAME --workspace ID")
			}
		})
	})
}

func teamShow(c *cli) *cobra.Command {
	return c.teamVerb(newVerb("show TEAM", "Show a team, by name or id"), func(r adminRun, t iam.Team) error { return r.showTeam(t, nil) })
}

func teamUpdate(c *cli) *cobra.Command {
	cmd := newVerb("update TEAM", "Rename a team, or replace its workspaces or peers", "workspace", "peer")
	cmd.Example = "  colophon team update Research --workspace research,papers\n  colophon team update Research --workspace ''"
	var want teamsync.Request
	teamListFlags(cmd, &want)
	cmd.Flags().StringVar(&want.Name, "name", "", "its new name")
	return c.teamVerb(cmd, func(r adminRun, t iam.Team) error {
		if err := needsAFlag(cmd, "name", "workspace", "peer"); err != nil {
			return err
		}
		t, err := teamsync.Update(r.ctx, r.op, t, want)
		if err != nil {
			return err
		}
		return r.showTeam(t, nil)
	})
}

func teamRotate(c *cli) *cobra.Command {
	cmd := newVerb("rotate TEAM", "Replace a team's JWT; the old one ends at once")
	client := clientOption(cmd)
	return c.teamVerb(cmd, func(r adminRun, t iam.Team) error {
		t, err := operator.Call[iam.Team](r.ctx, r.op, "rotate-team", teamsync.Request{ID: t.ID})
		if err != nil {
			return err
		}
		return r.showTeam(t, client)
	})
}

func teamDelete(c *cli) *cobra.Command {
	return c.teamVerb(newVerb("delete TEAM", "End a team and its JWT; what it wrote stays"), func(r adminRun, t iam.Team) error {
		return showCall(r, "delete-team", teamsync.Request{ID: t.ID}, func(struct{}) {
			c.say("Deleted the team %s. Its JWT is refused from its next request.", t.Name)
		})
	})
}

func teamSync(c *cli) *cobra.Command {
	cmd := newVerb("sync FILE", "Make your teams and their workspaces match a YAML file")
	cmd.Long = cmd.Short + `, or with - stdin.
A missing workspace is made, with one shared library. Each new JWT is printed once.

  workspaces:             # optional: gives workspaces their names
    - id: research
      name: Research group
  teams:
    - name: Research agents
      workspaces: [research, papers]
      id: 7d5a0b0e-3f0c-4b53-9a39-5d1f6c2e8a41  # optional: lets you rename the team
      peers: [memory.example.org]               # optional: federation peers it may ask
      client: claude-code                       # optional: whose config to print`
	var o teamsync.Options
	cmd.Flags().BoolVar(&o.DryRun, "dry-run", false, "say what would change, and change nothing")
	cmd.Flags().BoolVar(&o.Prune, "prune", false, "delete your teams that the file leaves out")
	client := clientOption(cmd)
	return c.adminVerb(cmd, func(r adminRun) error {
		content, err := c.input().ReadText(r.ctx, r.args[0])
		if err != nil {
			return err
		}
		file, err := teamsync.Parse(content)
		if err != nil {
			return terminal.InFile(r.args[0], err)
		}
		o.Client = *client
		result, err := teamsync.Sync(r.ctx, r.op, file, o)
		if err != nil && len(result.Changes) == 0 {
			return err
		}
		return cmp.Or(c.show(result, func() { c.showSync(result) }), err)
	})
}

func (c *cli) showSync(result teamsync.Result) {
	defer c.warnOf(result.Warnings...)
	if len(result.Changes) == 0 {
		c.say("Nothing to change.")
		return
	}
	showRows(c, "CHANGE,NAME,DETAIL,ID", result.Changes, func(ch teamsync.Change) []string {
		return []string{ch.Action + " " + ch.Kind, ch.Name, ch.Detail, ch.ID}
	})
	for _, change := range result.Changes {
		if client, err := clientconfig.Lookup(change.Client); err == nil && change.JWT != "" {
			c.showJWT(change.Name, client, change.Config)
		}
	}
	if result.DryRun {
		c.note("Nothing was changed. To make these changes, run it again without --dry-run.")
	}
}
