package main

import (
	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/client/admin"
)

func init() {
	register("workspace", workspaceCreate, workspaceList, workspaceShow, workspaceRename, workspaceDisable, workspaceEnable, workspaceDelete,
		workspaceOpening)
}

type inWorkspace struct {
	Workspace string `json:"workspace,omitzero"`
}

type workspaceReply struct {
	Workspace iam.Workspace `json:"workspace"`
}

func (c *cli) showWorkspaces(all ...iam.Workspace) {
	showRows(c, "ID,NAME,STATE,CREATED,OWNER", all, func(w iam.Workspace) []string {
		state := pickWord(w.Enabled, "enabled", "disabled") + pickWord(w.OnlyAdminsOpen, ", only admins open libraries", "")
		return []string{w.ID, w.Name, state, when(w.Created), w.Owner}
	})
}

func workspaceCreate(c *cli) *cobra.Command {
	cmd := newVerb("create ID", "Make a workspace that you own, with one shared library, unless you have it")
	cmd.Example = `  colophon workspace create research --name "Research group"`
	name := cmd.Flags().String("name", "", "its name, and its library's (default: the id)")
	return c.adminVerb(cmd, func(r adminRun) error {
		return showCall(r, "create-owned-workspace", admin.OwnedWorkspace{ID: r.args[0], Name: *name}, func(w iam.OwnedWorkspace) {
			c.say("The workspace %s (%s) has the shared library %s.", w.WorkspaceID, w.Name, w.LibraryUID)
			r.next("To let a user in", "library add-member %s USER", w.LibraryUID)
			r.next("To let a team of agents in", "team create NAME --workspace %s", w.WorkspaceID)
		})
	})
}

func workspaceList(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("list", "List your workspaces; for an admin, all"), func(r adminRun) error {
		return showCall(r, "list-my-workspaces", nil, func(out struct {
			Workspaces []iam.Workspace `json:"workspaces"`
		}) {
			c.showWorkspaces(out.Workspaces...)
		})
	})
}

func workspaceShow(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("show ID", "Show a workspace (admins)"), func(r adminRun) error {
		return showCall(r, "get-workspace", admin.WorkspaceRecord{Record: iam.WorkspaceFields{ID: r.args[0]}}, func(out workspaceReply) {
			c.showWorkspaces(out.Workspace)
		})
	})
}

func workspaceRename(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("rename ID NAME", "Rename a workspace that you own; for an admin, any"), func(r adminRun) error {
		renamed := admin.OwnedWorkspace{ID: r.args[0], Name: r.args[1]}
		if err := admin.RenameWorkspace(r.ctx, r.op, renamed); err != nil {
			return err
		}
		return c.show(renamed, func() { c.say("The workspace %s is now called %s.", renamed.ID, renamed.Name) })
	})
}

func workspaceDisable(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("disable ID", "Lock a workspace's users out, and put its libraries out of reach"), func(r adminRun) error {
		return showCall(r, "disable-workspace", admin.WorkspaceRecord{Record: iam.WorkspaceFields{ID: r.args[0]}}, func(out workspaceReply) {
			c.say("Disabled the workspace %s. Nothing in it is erased.", out.Workspace.ID)
			r.next("To undo this", "workspace enable %s", out.Workspace.ID)
		})
	})
}

func workspaceEnable(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("enable ID", "Enable a workspace again"), func(r adminRun) error {
		return showCall(r, "update-workspace", admin.WorkspaceRecord{Record: iam.WorkspaceFields{ID: r.args[0], Enabled: new(true)}}, func(out workspaceReply) {
			c.say("Enabled the workspace %s.", out.Workspace.ID)
		})
	})
}

func workspaceOpening(c *cli) *cobra.Command {
	cmd := newVerb("opening ID WHO", "Say who may open a library to the whole workspace: admins or owners")
	cmd.Example = "  colophon workspace opening default admins"
	return c.adminVerb(cmd, func(r adminRun) error {
		who := r.args[1]
		if who != "admins" && who != "owners" {
			return fault.Invalid("WHO is %s; give admins, or owners for the owner of any library", fault.Quote(who))
		}
		in := admin.WorkspaceRecord{Record: iam.WorkspaceFields{ID: r.args[0], OnlyAdminsOpen: new(who == "admins")}}
		return showCall(r, "update-workspace", in, func(out workspaceReply) {
			c.showWorkspaces(out.Workspace)
			r.next("Libraries that are open now stay open. To see them", "library list")
		})
	})
}

func workspaceDelete(c *cli) *cobra.Command {
	cmd := newVerb("delete ID", "Delete a workspace that you own, and erase its libraries")
	confirm := c.confirm(cmd)
	return c.adminVerb(cmd, func(r adminRun) error {
		in := admin.OwnedWorkspace{ID: r.args[0]}
		if err := admin.CheckMayDelete(r.ctx, r.op, in); err != nil {
			return err
		}
		if err := confirm("delete the workspace %s and erase its libraries", in.ID); err != nil {
			return err
		}
		return showCall(r, "delete-owned-workspace", in, func(struct{}) { c.say("Deleted the workspace %s.", in.ID) })
	})
}
