package teamsync

import (
	"context"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/client/operator"
)

// Request is the input of the operations on one team.
type Request struct {
	ID         string   `json:"id,omitzero"`
	Name       string   `json:"name,omitzero"`
	Workspaces []string `json:"workspace_ids,omitzero"`
	Peers      []string `json:"peers,omitzero"`
}

// Listing is the output of list-teams.
type Listing struct {
	Teams []iam.Team `json:"teams"`
}

// Find returns the caller's team with this id, or else their active team with this name.
func Find(ctx context.Context, op operator.Operator, idOrName string) (iam.Team, error) {
	all, err := operator.Call[Listing](ctx, op, "list-teams", nil)
	if err != nil {
		return iam.Team{}, err
	}
	if i := slices.IndexFunc(all.Teams, func(t iam.Team) bool { return strings.EqualFold(t.ID, idOrName) }); i >= 0 {
		return all.Teams[i], nil
	}
	team, err := named(all.Teams, idOrName)
	if err == nil && team.ID == "" {
		err = fault.Missing("team").WithHint("colophon team list shows yours.")
	}
	return team, err
}

// named returns the zero team if no active one has the name.
func named(teams []iam.Team, name string) (found iam.Team, err error) {
	for _, t := range teams {
		if !t.Active || text.NameKey(t.Name) != text.NameKey(name) {
			continue
		}
		if found.ID != "" {
			return found, fault.Invalid("the teams %s and %s are both called %s; give the id of one", found.ID, t.ID, fault.Quote(name))
		}
		found = t
	}
	return found, nil
}

// Create makes a team with its workspaces and peers. The team has its JWT if it
// was made, even when a later step fails, as nobody can see that JWT again.
func Create(ctx context.Context, op operator.Operator, want Request) (iam.Team, error) {
	for _, id := range want.Workspaces {
		if err := iam.CheckWorkspaceID(id); err != nil {
			return iam.Team{}, err
		}
	}
	team, err := operator.Call[iam.Team](ctx, op, "create-team", Request{ID: want.ID, Name: want.Name})
	if err != nil {
		return team, err
	}
	return Update(ctx, op, team, Request{Workspaces: want.Workspaces, Peers: want.Peers})
}

// Update gives a team what is set in want. An empty list is set; a nil one is not.
func Update(ctx context.Context, op operator.Operator, team iam.Team, want Request) (iam.Team, error) {
	for _, step := range []struct {
		needed    bool
		operation string
		input     Request
	}{
		{want.Workspaces != nil, "set-team-workspaces", Request{ID: team.ID, Workspaces: want.Workspaces}},
		{want.Peers != nil, "set-team-peers", Request{ID: team.ID, Peers: want.Peers}},
		{want.Name != "", "rename-team", Request{ID: team.ID, Name: want.Name}},
	} {
		if !step.needed {
			continue
		}
		changed, err := operator.Call[iam.Team](ctx, op, step.operation, step.input)
		if err != nil {
			return team, err
		}
		changed.JWT = team.JWT
		team = changed
	}
	return team, nil
}

// Blind returns a warning for each of the workspaces in which a team of the caller's would see no library.
func Blind(ctx context.Context, op operator.Operator, workspaces []string) (warnings []string, err error) {
	reach, err := operator.Call[struct {
		Libraries []iam.Library `json:"libraries"`
	}](ctx, op, "list-managed-libraries", nil)
	if err != nil {
		return nil, err
	}
	for _, id := range workspaces {
		if !slices.ContainsFunc(reach.Libraries, func(l iam.Library) bool { return l.Workspace == id && !l.Personal && l.Role != "" }) {
			warnings = append(warnings, "a team sees nothing in the workspace "+id+", as you reach no shared library there; "+
				"make one with colophon library create, or ask a library's owner to add you")
		}
	}
	return warnings, nil
}
