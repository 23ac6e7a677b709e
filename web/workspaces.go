package web

import "github.com/colophon-mcp/colophon/internal/access/iam"

const workspacesPath = "/admin/workspaces/"

var workspacesView = newView("workspaces")

type workspaceList struct {
	Workspaces []iam.Workspace `json:"workspaces"`
}

type workspaceRecord struct {
	Record iam.WorkspaceFields `json:"workspace_record"`
}

func (v *visit) myWorkspaces() []iam.Workspace {
	return ask[workspaceList](v, "list-my-workspaces", nothing).Workspaces
}

func workspacesPage(v *visit) {
	all := ask[workspaceList](v, "list-workspaces", nothing).Workspaces
	people := map[string]int{}
	for _, user := range v.users() {
		people[user.Workspace]++
		v.nameUser(user.ID, user.Username)
	}
	v.show(workspacesView, "Workspaces", struct {
		sheaf[iam.Workspace]
		People map[string]int
	}{paged(v, all), people})
}

func createWorkspace(v *visit) {
	fields := iam.WorkspaceFields{ID: v.field("id")}
	if v.ticked("name") {
		fields.Name = new(v.field("name"))
	}
	v.do("create-workspace", workspaceRecord{fields})
	v.done(workspacesPath, "The workspace is made. Add users and libraries to it.")
}

func renameWorkspace(v *visit) {
	v.do("update-workspace", workspaceRecord{iam.WorkspaceFields{ID: v.id(), Name: new(v.field("new_name"))}})
	v.done(workspacesPath, "The workspace is renamed.")
}

func enableWorkspace(v *visit) {
	v.do("update-workspace", workspaceRecord{iam.WorkspaceFields{ID: v.id(), Enabled: new(true)}})
	v.done(workspacesPath, "The workspace is enabled.")
}

func disableWorkspace(v *visit) {
	v.do("disable-workspace", workspaceRecord{iam.WorkspaceFields{ID: v.id()}})
	v.done(workspacesPath, "The workspace is disabled.")
}

// setOpening returns the form that says who may open a library to a workspace.
func setOpening(onlyAdmins bool) func(*visit) {
	return func(v *visit) {
		v.do("update-workspace", workspaceRecord{iam.WorkspaceFields{ID: v.id(), OnlyAdminsOpen: &onlyAdmins}})
		v.done(workspacesPath, "The workspace is saved. Libraries that are open now stay open.")
	}
}
