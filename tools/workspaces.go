package tools

import (
	"context"
	"net/http"

	"github.com/colophon-mcp/colophon/internal/access/iam"
)

type workspaceRecord struct {
	Record iam.WorkspaceFields `json:"workspace_record"`
}

func (w workspaceRecord) Named() iam.Named { return iam.Named{Workspace: w.Record.ID} }

type oneWorkspace struct {
	Workspace iam.Workspace `json:"workspace"`
}

func workspaceResult(w iam.Workspace, err error) (oneWorkspace, error) { return oneWorkspace{w}, err }

type workspaceList[W any] struct {
	Workspaces []W `json:"workspaces"`
}

func workspacesResult[W any](all []W, err error) (workspaceList[W], error) {
	return workspaceList[W]{all}, err
}

func (r *Registry) declareWorkspaces() {
	s, admin := r.s.IAM, manage(iam.WorkspacesAdmin)
	declare(r, Operation{
		Name: "list-my-workspaces", need: iam.Need{Capability: iam.AnyUser}, ReadOnly: true,
		Description: "List the caller's home workspace, those they own and those in which they have a library.",
	}, func(ctx context.Context, c *call, _ none) (workspaceList[iam.Workspace], error) {
		return workspacesResult(s.MyWorkspaces(ctx, c.User))
	})

	declare(r, Operation{
		Name: "create-workspace", need: admin, Description: "Add a workspace.",
	}, func(ctx context.Context, c *call, in workspaceRecord) (oneWorkspace, error) {
		return workspaceResult(s.CreateWorkspace(ctx, c.User, in.Record))
	})

	declare(r, Operation{
		Name: "list-workspaces", need: admin, ReadOnly: true, Description: "List every workspace.",
	}, func(ctx context.Context, _ *call, _ none) (workspaceList[iam.Workspace], error) {
		return workspacesResult(s.Workspaces(ctx))
	})

	declare(r, Operation{
		Name: "get-workspace", need: admin, ReadOnly: true, Description: "Show a workspace.",
	}, func(ctx context.Context, _ *call, in workspaceRecord) (oneWorkspace, error) {
		return workspaceResult(s.Workspace(ctx, in.Record.ID))
	})

	declare(r, Operation{
		Name: "update-workspace", need: admin, Description: "Rename, enable or disable a workspace, or keep the opening of its libraries to admins.",
	}, func(ctx context.Context, _ *call, in workspaceRecord) (oneWorkspace, error) {
		return workspaceResult(s.UpdateWorkspace(ctx, in.Record))
	})

	declare(r, Operation{
		Name: "disable-workspace", need: admin, Description: "Lock a workspace's users out and put its libraries out of reach, until it is enabled again.",
	}, func(ctx context.Context, _ *call, in workspaceRecord) (oneWorkspace, error) {
		return workspaceResult(s.UpdateWorkspace(ctx, iam.WorkspaceFields{ID: in.Record.ID, Enabled: new(false)}))
	})

	r.declareOwnedWorkspaces()
}

type ownedRef struct {
	WorkspaceID string `json:"workspace_id"`
}

func (w ownedRef) Named() iam.Named { return iam.Named{Workspace: w.WorkspaceID} }

type ownedFields struct {
	ownedRef
	Name string `json:"name,omitzero"`
}

// made gives an idempotent create its status: 201 if it made something.
type made struct{ created bool }

func (m made) HTTPStatus() int {
	if m.created {
		return http.StatusCreated
	}
	return http.StatusOK
}

type ensuredWorkspace struct {
	iam.OwnedWorkspace
	made `json:"-"`
}

func (r *Registry) declareOwnedWorkspaces() {
	const all, one = " /library/api/workspaces/", " /library/api/workspaces/{workspace_id}/"
	s := r.s.IAM
	declare(r, Operation{
		Name: "create-owned-workspace", Route: "POST" + all, need: manage(iam.MemoryWrite), Idempotent: true,
		Description: "Make a workspace that the caller owns, with one shared library, unless they have it already.",
	}, func(ctx context.Context, c *call, in ownedFields) (out ensuredWorkspace, err error) {
		out.OwnedWorkspace, out.created, err = s.EnsureWorkspace(ctx, c.User, in.WorkspaceID, in.Name)
		return out, err
	})

	declare(r, Operation{
		Name: "list-owned-workspaces", Route: "GET" + all, need: manage(iam.MemoryRead), ReadOnly: true,
		Description: "List the workspaces that the caller owns.",
	}, func(ctx context.Context, c *call, _ none) (workspaceList[iam.OwnedWorkspace], error) {
		return workspacesResult(s.OwnedWorkspaces(ctx, c.User))
	})

	declare(r, Operation{
		Name: "get-owned-workspace", Route: "GET" + one, need: manage(iam.MemoryRead), ReadOnly: true,
		Description: "Show a workspace that the caller owns.",
	}, func(ctx context.Context, c *call, in ownedRef) (iam.OwnedWorkspace, error) {
		return s.OwnedWorkspace(ctx, c.User, in.WorkspaceID)
	})

	declare(r, Operation{
		Name: "rename-owned-workspace", Route: "PUT" + one, need: manage(iam.MemoryWrite), Idempotent: true,
		Description: "Rename a workspace that the caller owns.",
	}, func(ctx context.Context, c *call, in ownedFields) (iam.OwnedWorkspace, error) {
		return s.RenameWorkspace(ctx, c.User, in.WorkspaceID, in.Name)
	})

	declare(r, Operation{
		Name: "delete-owned-workspace", Route: "DELETE" + one, need: manage(iam.MemoryWrite), Destructive: true, Idempotent: true,
		Description: "Delete a workspace that the caller owns, and erase its libraries. Any other id is ignored.",
	}, func(ctx context.Context, c *call, in ownedRef) (none, error) {
		return none{}, s.DeleteWorkspace(ctx, c.User, in.WorkspaceID)
	})
}
