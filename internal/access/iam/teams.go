package iam

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"
	"uuid"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

const maxTeamWorkspaces = 1000

// Team is a group of agents that share one long-lived JWT and act as the team's owner.
type Team struct {
	ID           string    `json:"id"`
	Name         string    `json:"name"`
	Active       bool      `json:"active"`
	ActiveJTI    string    `json:"active_jti,omitzero" jsonschema:"For diagnosis; not a credential."`
	WorkspaceIDs []string  `json:"workspace_ids"`
	Peers        []string  `json:"peers,omitempty"`
	Created      time.Time `json:"created"`
	MadeWith     string    `json:"made_with,omitzero" jsonschema:"The token that made its JWT, which ends with that token."`
	Expires      time.Time `json:"expires,omitzero" jsonschema:"Set if that token expires."`
	JWT          string    `json:"jwt,omitzero" jsonschema:"Shown once, when it is made."`

	ownerID    string
	boundAgent string
	limits     Limits
}

// EndsWithToken reports whether the JWT ends with the token that made it.
func (t Team) EndsWithToken() bool { return delegation.Bounds(t.MadeWith) }

var (
	errNoTeam    = fault.Missing("team")
	errTeamTaken = fault.New(fault.Conflict, "Team id is already in use.").Because("team_owner_conflict")
)

var selectTeam = `SELECT id, name, active, active_jti, created_at, owner_id, bound_agent, limits, ` +
	delegation.MakerOf("teams.id") + `, ` + delegation.ExpiryOf("teams.id") + ` FROM teams `

func scanTeam(s store.Scanner) (t Team, err error) {
	err = s.Scan(&t.ID, &t.Name, &t.Active, &t.ActiveJTI, &t.Created, &t.ownerID, &t.boundAgent, store.JSON(&t.limits), &t.MadeWith, &t.Expires)
	t.Peers = t.limits.Peers
	return t, store.OrMissing(err, errNoTeam)
}

func (t *Team) loadWorkspaces(ctx context.Context, q store.Querier) (err error) {
	t.WorkspaceIDs, err = store.All(ctx, q, store.Value[string],
		`SELECT workspace_id FROM team_workspaces WHERE team_id = ? ORDER BY workspace_id`, t.ID)
	return err
}

func teamByID(ctx context.Context, q store.Querier, teamID string) (Team, error) {
	parsed, err := uuid.Parse(teamID)
	if err != nil {
		return Team{}, errNoTeam
	}
	t, err := scanTeam(q.Row(ctx, selectTeam+`WHERE id = ?`, parsed.String()))
	if err == nil {
		err = t.loadWorkspaces(ctx, q)
	}
	return t, err
}

func ownTeam(ctx context.Context, q store.Querier, id *Identity, teamID string) (Team, error) {
	t, err := teamByID(ctx, q, teamID)
	if err == nil && t.ownerID != id.UserID {
		return Team{}, errNoTeam
	}
	return t, err
}

// Team returns one of the caller's teams.
func (s *Service) Team(ctx context.Context, id *Identity, teamID string) (Team, error) {
	return ownTeam(ctx, s.db, id, teamID)
}

// Teams lists the caller's teams.
func (s *Service) Teams(ctx context.Context, id *Identity) ([]Team, error) {
	teams, err := store.All(ctx, s.db, scanTeam, selectTeam+`WHERE owner_id = ? ORDER BY created_at, id`, id.UserID)
	for i := 0; err == nil && i < len(teams); i++ {
		err = teams[i].loadWorkspaces(ctx, s.db)
	}
	return teams, err
}

// CreateTeam makes a team and its JWT. If the caller has the team already, it returns that without a JWT.
func (s *Service) CreateTeam(ctx context.Context, id *Identity, teamID, name string) (t Team, created bool, err error) {
	if err := label.Required("name", &name); err != nil {
		return t, false, err
	}
	teamID = cmp.Or(teamID, uuid.NewV4().String())
	err = s.change(ctx, func(tx *store.Tx) (err error) {
		if t, created, err = s.ensureTeam(ctx, tx, id, teamID, name); err != nil || !created {
			return err
		}
		return s.mintTeamJWT(ctx, tx, id, &t)
	})
	return t, created, err
}

// RotateTeam replaces a team's JWT, making the team if there is none.
func (s *Service) RotateTeam(ctx context.Context, id *Identity, teamID string) (t Team, created bool, err error) {
	err = s.change(ctx, func(tx *store.Tx) (err error) {
		if t, created, err = s.ensureTeam(ctx, tx, id, teamID, teamID); err != nil {
			return err
		}
		if !t.Active {
			return fault.New(fault.Conflict, "Team is inactive.").Because("team_inactive").WithHint("Create a team with a new id.")
		}
		return s.mintTeamJWT(ctx, tx, id, &t)
	})
	return t, created, err
}

func (s *Service) ensureTeam(ctx context.Context, tx *store.Tx, id *Identity, teamID, name string) (Team, bool, error) {
	parsed, err := uuid.Parse(teamID)
	if err != nil {
		return Team{}, false, fault.Invalid("a team's id is a UUID, and %s is not", fault.Quote(teamID))
	}
	t, err := teamByID(ctx, tx, teamID)
	if err == nil && t.ownerID != id.UserID {
		return Team{}, false, errTeamTaken
	}
	if !errors.Is(err, errNoTeam) {
		return t, false, err
	}
	t = Team{ID: parsed.String(), Name: name, Active: true, Created: s.time(), ownerID: id.UserID}
	return t, true, tx.Do(ctx, `INSERT INTO teams (id, name, owner_id, active, active_jti, limits, bound_agent, created_at)
		VALUES (?, ?, ?, TRUE, '', '{}', '', ?)`, t.ID, t.Name, t.ownerID, t.Created)
}

// mintTeamJWT gives the team a JWT under the caller's own limits, so that
// nobody reaches more through a team than they do directly, or for longer.
func (s *Service) mintTeamJWT(ctx context.Context, tx *store.Tx, id *Identity, t *Team) (err error) {
	t.Peers = slices.DeleteFunc(t.Peers, func(host string) bool { return !id.MayAskPeer(host) })
	t.limits, t.boundAgent = id.Credential.limits, cmp.Or(id.Credential.BoundAgent, t.boundAgent)
	t.limits.Peers = t.Peers
	now := s.now()
	t.ActiveJTI, t.MadeWith, t.Expires = uuid.NewV4().String(), id.asMaker(), id.Actor().Expires
	t.JWT, err = s.sign(ctx, tx, claims{
		Issuer: teamIssuer, Audience: teamIssuer, Subject: teamSubject + t.ID, Type: teamType,
		IssuedAt: now.Unix(), Expires: delegation.Earlier(now.AddDate(10, 0, 0), t.Expires).Unix(), ID: t.ActiveJTI,
	})
	if err != nil {
		return err
	}
	if err := id.RecordMade(ctx, tx, t.ID); err != nil {
		return err
	}
	return tx.Do(ctx, `UPDATE teams SET active_jti = ?, limits = ?, bound_agent = ? WHERE id = ?`,
		t.ActiveJTI, store.JSON(&t.limits), t.boundAgent, t.ID)
}

// changeTeam applies fn to one of the caller's teams, and returns the team as it then is.
func (s *Service) changeTeam(ctx context.Context, id *Identity, teamID string, fn func(*store.Tx, Team) error) (t Team, err error) {
	err = s.change(ctx, func(tx *store.Tx) (err error) {
		if t, err = ownTeam(ctx, tx, id, teamID); err != nil {
			return err
		}
		if err := fn(tx, t); err != nil {
			return err
		}
		t, err = teamByID(ctx, tx, t.ID)
		return err
	})
	return t, err
}

// DeleteTeam deactivates a team, which ends its JWT.
func (s *Service) DeleteTeam(ctx context.Context, id *Identity, teamID string) error {
	_, err := s.changeTeam(ctx, id, teamID, func(tx *store.Tx, t Team) error {
		return tx.Do(ctx, `UPDATE teams SET active = FALSE, active_jti = '' WHERE id = ?`, t.ID)
	})
	return err
}

// RenameTeam changes a team's name.
func (s *Service) RenameTeam(ctx context.Context, id *Identity, teamID, name string) (Team, error) {
	if err := label.Required("name", &name); err != nil {
		return Team{}, err
	}
	return s.changeTeam(ctx, id, teamID, func(tx *store.Tx, t Team) error {
		return tx.Do(ctx, `UPDATE teams SET name = ? WHERE id = ?`, name, t.ID)
	})
}

// SetTeamWorkspaces replaces the workspaces attached to a team. They need not
// exist: the team sees only what its owner can reach in them.
func (s *Service) SetTeamWorkspaces(ctx context.Context, id *Identity, teamID string, workspaces []string) (Team, error) {
	if len(workspaces) > maxTeamWorkspaces {
		return Team{}, fault.New(fault.TooLarge, "a team may have at most %d workspaces", maxTeamWorkspaces)
	}
	return s.changeTeam(ctx, id, teamID, func(tx *store.Tx, t Team) error {
		if err := tx.Do(ctx, `DELETE FROM team_workspaces WHERE team_id = ?`, t.ID); err != nil {
			return err
		}
		for _, workspace := range workspaces {
			if err := CheckWorkspaceID(workspace); err != nil {
				return err
			}
			err := tx.Do(ctx, `INSERT INTO team_workspaces (team_id, workspace_id) VALUES (?, ?) ON CONFLICT DO NOTHING`, t.ID, workspace)
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// SetTeamPeers replaces the federation peers that a team may ask.
func (s *Service) SetTeamPeers(ctx context.Context, id *Identity, teamID string, peers []string) (Team, error) {
	return s.changeTeam(ctx, id, teamID, func(tx *store.Tx, t Team) error {
		t.limits.Peers = peers
		return tx.Do(ctx, `UPDATE teams SET limits = ? WHERE id = ?`, store.JSON(&t.limits), t.ID)
	})
}
