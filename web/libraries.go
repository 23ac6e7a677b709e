package web

import (
	"slices"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
)

var (
	librariesView = newView("libraries")
	libraryView   = newView("library")
)

type libraryList struct {
	Libraries []iam.Library `json:"libraries"`
}

func (v *visit) members(library string) []iam.Member {
	return askIfAllowed[struct {
		Members []iam.Member `json:"members"`
	}](v, "list-members", iam.LibraryRef{Library: library}).Members
}

func librariesPage(v *visit) {
	v.show(librariesView, "Libraries", struct {
		sheaf[iam.Library]
		Workspaces []iam.Workspace
		Home       string
		MutesNew   bool
	}{
		paged(v, ask[libraryList](v, "list-managed-libraries", nothing).Libraries), v.myWorkspaces(), v.user.Workspace,
		ask[oneUser](v, "whoami", nothing).User.MutesNewLibraries,
	})
}

func createLibrary(v *visit) {
	made := ask[struct {
		Library iam.Library `json:"library"`
	}](v, "create-library", iam.NewLibrary{Name: v.field("name"), Workspace: v.field("workspace"), Open: v.ticked("open")})
	v.done(pathTo("/libraries/%s/", made.Library.UID), "The library is made. Add the people who should reach it.")
}

func libraryPage(v *visit) {
	all := ask[libraryList](v, "list-managed-libraries", nothing).Libraries
	var lib iam.Library
	if i := slices.IndexFunc(all, func(lib iam.Library) bool { return lib.UID == v.id() && !lib.Personal }); i >= 0 {
		lib = all[i]
	} else {
		v.check(fault.Missing("library"))
	}
	admin := v.user.Can(iam.WorkspacesAdmin)
	v.show(libraryView, lib.Name, struct {
		sheaf[iam.Member]
		Library       iam.Library
		Roles         []string
		Manages, Owns bool
		Me            string
	}{
		paged(v, v.members(lib.UID)), lib, lib.Role.Enum(),
		admin || lib.Role.AtLeast(iam.LibraryManager), admin || lib.Role.AtLeast(iam.LibraryOwner), v.user.UserID,
	})
}

func (v *visit) library() iam.LibraryRef { return iam.LibraryRef{Library: v.id()} }

func updateLibrary(v *visit) {
	v.do("update-library", iam.LibraryChange{LibraryRef: v.library(), Name: new(v.field("name")), Open: new(v.ticked("open"))})
	v.done(pathTo("/libraries/%s/", v.id()), "The library is saved.")
}

func deleteLibrary(v *visit) {
	v.do("delete-library", v.library())
	v.done("/libraries/", "The library is deleted, and its content is being erased.")
}

func setMember(v *visit) {
	v.do("set-member", struct {
		iam.MemberRef
		Role string `json:"role"`
	}{iam.MemberRef{LibraryRef: v.library(), UserID: v.field("user")}, v.field("role")})
	v.done(pathTo("/libraries/%s/", v.id()), "The member is saved.")
}

func removeMember(v *visit) {
	member := v.r.PathValue("user")
	v.do("remove-member", iam.MemberRef{LibraryRef: v.library(), UserID: member})
	if member == v.user.UserID {
		v.done("/libraries/", "You have left the library.")
		return
	}
	v.done(pathTo("/libraries/%s/", v.id()), "The member is removed.")
}

// chooseAboutLibrary returns the form that mutes, unmutes or leaves a library.
func chooseAboutLibrary(operation, outcome string) func(*visit) {
	return func(v *visit) {
		v.do(operation, v.library())
		v.done("/libraries/", outcome)
	}
}

func muteNewLibraries(v *visit) {
	v.do("mute-new-libraries", struct {
		Enabled bool `json:"enabled"`
	}{v.ticked("mute_new")})
	v.done("/libraries/", "Your choice is saved. The libraries that you have now stay as they are.")
}
