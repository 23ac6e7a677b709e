package main

import (
	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/client/operator"
)

func init() {
	register("library", libraryCreate, libraryList, libraryUpdate, libraryDelete, libraryMembers, libraryAddMember, libraryRemoveMember,
		libraryMute, libraryUnmute, libraryLeave, libraryRejoin, libraryMuteNew)
}

const openUsage = "let everyone in its workspace reach it, each by their role"

type libraryReply struct {
	Library iam.Library `json:"library"`
}

type membersReply struct {
	Members []iam.Member `json:"members"`
}

func (c *cli) showLibraries(all ...iam.Library) {
	showRows(c, "NAME,WORKSPACE,FOR,YOUR ROLE,UID", all, func(l iam.Library) []string {
		sharedWith := pickWord(l.Open, "its workspace", "its members")
		role := pickWord(l.Left, "left", string(l.Role)) + pickWord(l.Muted, ", muted", "")
		return []string{l.Name, l.Workspace, pickWord(l.Personal, "you alone", sharedWith), role, l.UID}
	})
}

func (c *cli) showMembers(out membersReply) {
	showRows(c, "USERNAME,ROLE,ID", out.Members, func(m iam.Member) []string { return []string{m.Username, string(m.Role), m.UserID} })
}

func libraryCreate(c *cli) *cobra.Command {
	cmd := newVerb("create NAME", "Make a shared library that you own")
	workspace, open := c.workspaceOption(cmd, whichWorkspace), cmd.Flags().Bool("open", false, openUsage)
	return c.adminVerb(cmd, func(r adminRun) error {
		return showCall(r, "create-library", iam.NewLibrary{Name: r.args[0], Workspace: workspace(), Open: *open}, func(out libraryReply) {
			c.showLibraries(out.Library)
			r.next("To let a user in", "library add-member %s USER", out.Library.UID)
		})
	})
}

func libraryList(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("list", "List your libraries; for an admin, also the other shared ones"), func(r adminRun) error {
		return showCall(r, "list-managed-libraries", nil, func(out struct {
			Libraries []iam.Library `json:"libraries"`
		}) {
			c.showLibraries(out.Libraries...)
		})
	})
}

func libraryUpdate(c *cli) *cobra.Command {
	cmd := newVerb("update LIBRARY", "Rename a shared library, or open or close it to its workspace")
	name := cmd.Flags().String("name", "", "its new name")
	open := cmd.Flags().Bool("open", false, openUsage+"; --open=false closes it")
	return c.adminVerb(cmd, func(r adminRun) error {
		if err := needsAFlag(cmd, "name", "open"); err != nil {
			return err
		}
		in := iam.LibraryChange{LibraryRef: iam.LibraryRef{Library: r.args[0]}, Name: ifChanged(cmd, "name", name), Open: ifChanged(cmd, "open", open)}
		return showCall(r, "update-library", in, func(out libraryReply) { c.showLibraries(out.Library) })
	})
}

func libraryDelete(c *cli) *cobra.Command {
	cmd := newVerb("delete LIBRARY", "Delete a shared library, and erase all that is in it")
	confirm := c.confirm(cmd)
	return c.adminVerb(cmd, func(r adminRun) error {
		in := iam.LibraryRef{Library: r.args[0]}
		out, err := operator.Call[membersReply](r.ctx, r.op, "list-members", in)
		if err != nil {
			return err
		}
		if err := confirm("erase the library %s (members: %d)", in.Library, len(out.Members)); err != nil {
			return err
		}
		return showCall(r, "delete-library", in, func(struct{}) { c.say("Deleted the library %s.", in.Library) })
	})
}

func libraryMembers(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("members LIBRARY", "List the members of a shared library"), func(r adminRun) error {
		return showCall(r, "list-members", iam.LibraryRef{Library: r.args[0]}, c.showMembers)
	})
}

func (r adminRun) member() iam.MemberRef {
	return iam.MemberRef{LibraryRef: iam.LibraryRef{Library: r.args[0]}, UserID: r.args[1]}
}

func libraryAddMember(c *cli) *cobra.Command {
	cmd := newVerb("add-member LIBRARY USER", "Add a user to a shared library, or change their role in it")
	role := cmd.Flags().String("role", string(iam.LibraryReader), "`reader`, writer, manager or owner")
	return c.adminVerb(cmd, func(r adminRun) error {
		return showCall(r, "set-member", struct {
			iam.MemberRef
			Role string `json:"role"`
		}{r.member(), *role}, func(out membersReply) {
			c.showMembers(out)
			if !cmd.Flags().Changed("role") {
				r.next("To let them write too", "library add-member %s %s --role writer", r.args...)
			}
		})
	})
}

func libraryRemoveMember(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("remove-member LIBRARY USER", "Take a user out of a shared library"), func(r adminRun) error {
		return showCall(r, "remove-member", r.member(), c.showMembers)
	})
}

func libraryMute(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("mute LIBRARY", "Keep a shared library out of your agents' searches and lists, unless they name it"), func(r adminRun) error {
		return showCall(r, "mute-library", iam.LibraryRef{Library: r.args[0]}, func(out libraryReply) {
			c.showLibraries(out.Library)
			r.next("To undo this", "library unmute %s", out.Library.UID)
		})
	})
}

func (r adminRun) hearLibrary() error {
	return showCall(r, "unmute-library", iam.LibraryRef{Library: r.args[0]}, func(out libraryReply) { r.showLibraries(out.Library) })
}

func libraryUnmute(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("unmute LIBRARY", "Let a muted library into your agents' searches and lists again"), adminRun.hearLibrary)
}

func libraryRejoin(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("rejoin LIBRARY", "Reach an open library again, after leaving it"), adminRun.hearLibrary)
}

func libraryLeave(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("leave LIBRARY", "Put a shared library out of your reach, even an open one"), func(r adminRun) error {
		return showCall(r, "leave-library", iam.LibraryRef{Library: r.args[0]}, func(struct{}) {
			c.say("You have left %s, and your clients have too. What you wrote there stays.", r.args[0])
			r.next("If it is open, you can come back", "library rejoin %s", r.args[0])
		})
	})
}

func libraryMuteNew(c *cli) *cobra.Command {
	cmd := newVerb("mute-new", "Have the libraries that others share with you from now on start muted")
	off := cmd.Flags().Bool("off", false, "let them start unmuted again")
	return c.adminVerb(cmd, func(r adminRun) error {
		return showCall(r, "mute-new-libraries", struct {
			Enabled bool `json:"enabled"`
		}{!*off}, func(struct{}) {
			c.say("What others share with you from now on starts %s. The libraries that you have now stay as they are.", pickWord(*off, "unmuted", "muted"))
		})
	})
}
