package tools

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/logged"
)

type teamRef struct {
	ID string `json:"id" jsonschema:"The team's UUID."`
}

func (t teamRef) AuditTarget() string { return t.ID }

func (t teamRef) teamID() string { return t.ID }

type newTeam struct {
	ID   string `json:"id,omitzero" jsonschema:"A UUID. Default: a new one."`
	Name string `json:"name"`
}

type createdTeam struct {
	iam.Team
	made `json:"-"`
}

func (t createdTeam) AuditTarget() string { return t.ID }

func (t createdTeam) AuditDetail() logged.Text {
	if t.created {
		return logged.Word("created")
	}
	return logged.Word("idempotent_hit")
}

type teamList struct {
	Teams []iam.Team `json:"teams"`
}

type teamName struct {
	teamRef
	Name string `json:"name"`
}

type teamWorkspaces struct {
	teamRef
	WorkspaceIDs []string `json:"workspace_ids"`
}

type teamPeers struct {
	teamRef
	Peers []string `json:"peers" jsonschema:"Hosts of the federation peers that the team may ask, or *."`
}

func (r *Registry) declareTeams() {
	const all, one = " /mcp_server/api/teams/", " /mcp_server/api/teams/{id}/"
	s, own := r.s.IAM, manage(iam.KeysSelf)
	declare(r, Operation{
		Name: "create-team", Route: "POST" + all, need: own, Idempotent: true,
		Description: "Make a team and its JWT, which is shown this once. If the caller has the team already, it is returned without one.",
	}, func(ctx context.Context, c *call, in newTeam) (out createdTeam, err error) {
		c.target = in.ID
		out.Team, out.created, err = s.CreateTeam(ctx, c.User, in.ID, in.Name)
		return out, err
	})

	declare(r, Operation{
		Name: "list-teams", Route: "GET" + all, need: own, ReadOnly: true, Description: "List the caller's teams.",
	}, func(ctx context.Context, c *call, _ none) (out teamList, err error) {
		out.Teams, err = s.Teams(ctx, c.User)
		return out, err
	})

	declare(r, Operation{
		Name: "get-team", Route: "GET" + one, need: own, ReadOnly: true, Description: "Show one of the caller's teams.",
	}, func(ctx context.Context, c *call, in teamRef) (iam.Team, error) { return s.Team(ctx, c.User, in.ID) })

	declare(r, Operation{
		Name: "rename-team", Route: "PUT" + one, need: own, Idempotent: true, Description: "Rename a team.",
	}, func(ctx context.Context, c *call, in teamName) (iam.Team, error) {
		return s.RenameTeam(ctx, c.User, in.ID, in.Name)
	})

	declare(r, Operation{
		Name: "delete-team", Route: "DELETE" + one, need: own, Destructive: true, Idempotent: true,
		Description: "Deactivate a team, which ends its JWT.",
	}, func(ctx context.Context, c *call, in teamRef) (none, error) {
		return none{}, s.DeleteTeam(ctx, c.User, in.ID)
	})

	declare(r, Operation{
		Name: "rotate-team", Route: "POST" + one + "rotate/", need: own, Destructive: true,
		Description: "Replace a team's JWT. If there is no such team, it is made.",
	}, func(ctx context.Context, c *call, in teamRef) (iam.Team, error) {
		team, created, err := s.RotateTeam(ctx, c.User, in.ID)
		c.detail = logged.Pair("new_jti", logged.ID(team.ActiveJTI))
		if created {
			// A sign that the caller's records and ours have drifted apart.
			c.detail = logged.Join(logged.Word("upserted_missing"), c.detail)
		}
		return team, err
	})

	declare(r, Operation{
		Name: "set-team-workspaces", Route: "PUT" + one + "workspaces/", need: own, Idempotent: true,
		Description: "Replace the workspaces attached to a team. It sees the shared libraries in them that its owner can reach.",
	}, func(ctx context.Context, c *call, in teamWorkspaces) (iam.Team, error) {
		return s.SetTeamWorkspaces(ctx, c.User, in.ID, in.WorkspaceIDs)
	})

	declare(r, Operation{
		Name: "set-team-peers", Route: "PUT" + one + "peers/", need: own, Idempotent: true,
		Description: "Replace the federation peers that a team may ask.",
	}, func(ctx context.Context, c *call, in teamPeers) (iam.Team, error) {
		return s.SetTeamPeers(ctx, c.User, in.ID, in.Peers)
	})
}
