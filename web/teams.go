package web

import (
	"slices"

	"github.com/colophon-mcp/colophon/internal/access/iam"
)

var (
	teamsView = newView("teams")
	teamView  = newView("team")
)

type teamRef struct {
	ID string `json:"id"`
}

type teamName struct {
	ID   string `json:"id,omitzero"`
	Name string `json:"name"`
}

func (v *visit) teams() []iam.Team {
	return ask[struct {
		Teams []iam.Team `json:"teams"`
	}](v, "list-teams", nothing).Teams
}

func teamsPage(v *visit) {
	v.show(teamsView, "Teams", paged(v, v.teams()))
}

// An attachment is a workspace, and the libraries that a team sees if it is attached.
type attachment struct {
	ID, Name  string
	Attached  bool
	Libraries []string
}

func teamPage(v *visit) {
	team := ask[iam.Team](v, "get-team", teamRef{v.id()})
	workspaces := v.myWorkspaces()
	// A team may be attached to a workspace that is not there yet, and saving must not drop it.
	for _, id := range team.WorkspaceIDs {
		if !slices.ContainsFunc(workspaces, func(w iam.Workspace) bool { return w.ID == id }) {
			workspaces = append(workspaces, iam.Workspace{ID: id, Name: id})
		}
	}
	var choices []attachment
	seesNothing := true
	for _, w := range workspaces {
		choice := attachment{ID: w.ID, Name: w.Name, Attached: slices.Contains(team.WorkspaceIDs, w.ID)}
		for _, lib := range v.libraries() {
			if lib.Workspace == w.ID && !lib.Personal {
				choice.Libraries, seesNothing = append(choice.Libraries, lib.Name), seesNothing && !choice.Attached
			}
		}
		choices = append(choices, choice)
	}
	var peers []tick
	for _, peer := range v.peers() {
		peers = append(peers, tick{peer.Host, peer.Host, slices.Contains(team.Peers, peer.Host) || slices.Contains(team.Peers, iam.AllPeers)})
	}
	v.show(teamView, team.Name, struct {
		iam.Team
		Workspaces  []attachment
		SeesNothing bool
		PeerChoices []tick
	}{team, choices, seesNothing, peers})
}

func (v *visit) showJWT(team iam.Team) {
	shown := secret{
		Text: "Every agent of the team sends it as Authorization: Bearer, over MCP.", Secret: team.JWT,
		Config: v.configFor(team.JWT), Back: link{team.Name, pathTo("/teams/%s/", team.ID)},
	}
	if len(team.WorkspaceIDs) == 0 {
		shown.Warning = "The team sees nothing until you attach a workspace to it."
	}
	v.answer(secretView, "The team's JWT", shown)
}

func createTeam(v *visit) {
	v.showJWT(ask[iam.Team](v, "create-team", teamName{Name: v.field("name")}))
}

func rotateTeam(v *visit) {
	// Rotating would make a team that is missing.
	v.do("get-team", teamRef{v.id()})
	v.showJWT(ask[iam.Team](v, "rotate-team", teamRef{v.id()}))
}

func renameTeam(v *visit) {
	v.do("rename-team", teamName{v.id(), v.field("name")})
	v.done(pathTo("/teams/%s/", v.id()), "The team is renamed.")
}

func attachWorkspaces(v *visit) {
	v.do("set-team-workspaces", struct {
		teamRef
		WorkspaceIDs []string `json:"workspace_ids"`
	}{teamRef{v.id()}, v.fields("workspace")})
	v.done(pathTo("/teams/%s/", v.id()), "The team's workspaces are saved.")
}

func setTeamPeers(v *visit) {
	v.do("set-team-peers", struct {
		teamRef
		Peers []string `json:"peers"`
	}{teamRef{v.id()}, v.fields("peer")})
	v.done(pathTo("/teams/%s/", v.id()), "The team's peers are saved.")
}

func deleteTeam(v *visit) {
	v.do("delete-team", teamRef{v.id()})
	v.done("/teams/", "The team is deactivated, and its JWT no longer works.")
}
