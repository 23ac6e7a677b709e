package teamsync

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/client/clientconfig"
	"github.com/colophon-mcp/colophon/internal/client/operator"
)

// Options says how to sync.
type Options struct {
	// DryRun reports the changes without making them.
	DryRun bool
	// Prune deletes the teams that the file leaves out. No workspace is ever deleted.
	Prune bool
	// Client is for the teams that name none.
	Client clientconfig.Client
}

// Result is what a run did, or in a dry run would do.
type Result struct {
	DryRun   bool     `json:"dry_run"`
	Changes  []Change `json:"changes"`
	Warnings []string `json:"warnings"`
}

// Change is one step.
type Change struct {
	Action string `json:"action"` // create, update, rotate or delete
	Kind   string `json:"kind"`   // workspace or team
	ID     string `json:"id,omitzero"`
	Name   string `json:"name"`
	Detail string `json:"detail,omitzero"`
	// JWT is a team's new credential, which nobody can see again. Config holds it too.
	JWT    string `json:"jwt,omitzero"`
	Client string `json:"client,omitzero"`
	Config string `json:"client_config,omitzero"`

	apply func() (iam.Team, error)
}

// A planner lists the changes that lead from what exists to what the file wants, before any is made.
type planner struct {
	Options
	ctx      context.Context
	op       operator.Operator
	plan     []Change
	warnings []string
}

// Sync makes the caller's teams match the file. After an error the result still
// holds the changes that were made, with their JWTs.
func Sync(ctx context.Context, op operator.Operator, file File, o Options) (Result, error) {
	p, result := &planner{Options: o, ctx: ctx, op: op}, Result{DryRun: o.DryRun}
	existing, err := p.workspaces(file.Workspaces)
	if err == nil {
		err = p.teams(file.Teams)
	}
	if err != nil {
		return result, err
	}
	for _, change := range p.plan {
		if !o.DryRun {
			err = p.carryOut(&change)
		}
		if change.Kind == "workspace" && fault.Is(err, fault.Conflict) {
			// Someone else's, which the caller cannot see. They may be let in later.
			existing = append(existing, change.ID)
			continue
		}
		if err == nil || change.JWT != "" {
			result.Changes = append(result.Changes, change)
		}
		if err != nil {
			failure := *fault.From(err)
			failure.Message = fmt.Sprintf("cannot %s the %s %s: %s", change.Action, change.Kind, fault.Quote(change.Name), failure.Message)
			return result, &failure
		}
	}
	blind, err := Blind(ctx, op, existing)
	result.Warnings = slices.Concat(p.warnings, blind)
	return result, err
}

func (p *planner) carryOut(change *Change) error {
	team, err := change.apply()
	if team.JWT != "" {
		client, unnamed := clientconfig.Lookup(change.Client)
		if unnamed != nil {
			client = p.Client
		}
		change.ID, change.JWT, change.Client = team.ID, team.JWT, client.Name
		change.Config = client.Snippet(clientconfig.Options{URL: p.op.URL(), Token: team.JWT})
	}
	return err
}

// call is the step that runs one operation. Only a team's output is kept.
func (p *planner) call(operation string, input any) func() (iam.Team, error) {
	return func() (iam.Team, error) { return operator.Call[iam.Team](p.ctx, p.op, operation, input) }
}

// workspaces plans those that are missing or misnamed, and returns the ids of those that exist.
func (p *planner) workspaces(wanted []Workspace) (existing []string, err error) {
	known, err := operator.Call[struct {
		Workspaces []iam.Workspace `json:"workspaces"`
	}](p.ctx, p.op, "list-my-workspaces", nil)
	if err != nil {
		return nil, err
	}
	me, err := operator.Call[struct {
		User iam.User `json:"user"`
	}](p.ctx, p.op, "whoami", nil)
	if err != nil {
		return nil, err
	}
	for _, w := range wanted {
		input := map[string]string{"workspace_id": w.ID, "name": w.Name}
		change := Change{Kind: "workspace", ID: w.ID, Name: cmp.Or(w.Name, w.ID)}
		i := slices.IndexFunc(known.Workspaces, func(k iam.Workspace) bool { return k.ID == w.ID })
		if i < 0 {
			if j := slices.IndexFunc(known.Workspaces, func(k iam.Workspace) bool { return looksLike(k.ID, w.ID) }); j >= 0 {
				return nil, fault.Invalid("line %d: the workspace %s would be made beside %s", w.Line, fault.Quote(w.ID), fault.Quote(known.Workspaces[j].ID)).
					WithHint("Spell the id the same way. If you do want both, make it with colophon workspace create.")
			}
			known.Workspaces = append(known.Workspaces, iam.Workspace{ID: w.ID})
			change.Action, change.Detail = "create", "with a shared library"
			change.apply = p.call("create-owned-workspace", input)
			p.plan = append(p.plan, change)
			continue
		}
		existing = append(existing, w.ID)
		switch is := known.Workspaces[i]; {
		case w.Name == "" || w.Name == is.Name:
		case is.Owner != me.User.ID:
			p.warnings = append(p.warnings, "the workspace "+w.ID+" is someone else's, and keeps its name")
		default:
			change.Action, change.Detail = "update", "was called "+is.Name
			change.apply = p.call("rename-owned-workspace", input)
			p.plan = append(p.plan, change)
		}
	}
	return existing, nil
}

// looksLike reports whether two ids differ only in case and punctuation.
func looksLike(a, b string) bool {
	bare := strings.NewReplacer(".", "", "-", "", "_", "")
	return strings.EqualFold(bare.Replace(a), bare.Replace(b))
}

func (p *planner) teams(wanted []Team) error {
	all, err := operator.Call[Listing](p.ctx, p.op, "list-teams", nil)
	if err != nil {
		return err
	}
	// A team that the file names by id is not there for another to take by name.
	rest := slices.DeleteFunc(slices.Clone(all.Teams), func(t iam.Team) bool {
		return !t.Active || slices.ContainsFunc(wanted, func(w Team) bool { return w.ID == t.ID })
	})
	for _, want := range wanted {
		var is iam.Team
		if want.ID == "" {
			is, err = named(rest, want.Name)
			rest = slices.DeleteFunc(rest, func(t iam.Team) bool { return t.ID == is.ID })
		} else if i := slices.IndexFunc(all.Teams, func(t iam.Team) bool { return t.ID == want.ID }); i >= 0 {
			is = all.Teams[i]
		}
		if err == nil && is.ID != "" && !is.Active {
			err = fmt.Errorf("the team %s was deleted, and its id cannot be used again", is.ID)
		}
		if err != nil {
			return fault.Invalid("line %d: %s", want.Line, err)
		}
		p.team(want, is)
	}
	for _, t := range rest {
		if p.Prune {
			p.plan = append(p.plan, Change{Action: "delete", Kind: "team", ID: t.ID, Name: t.Name, apply: p.call("delete-team", Request{ID: t.ID})})
		} else {
			p.warnings = append(p.warnings, "the team "+fault.Quote(t.Name)+" is not in the file, and its JWT still works; --prune deletes it")
		}
	}
	return nil
}

// team plans the steps from what is, which is the zero team if there is none, to what is wanted.
func (p *planner) team(want Team, is iam.Team) {
	change := Change{Kind: "team", ID: cmp.Or(is.ID, want.ID), Name: want.Name, Client: want.Client}
	add := func(action, detail string, apply func() (iam.Team, error)) {
		change.Action, change.Detail, change.apply = action, detail, apply
		p.plan = append(p.plan, change)
	}
	if len(want.Workspaces) == 0 {
		p.warnings = append(p.warnings, "the team "+fault.Quote(want.Name)+" has no workspace, so it sees no library")
	}
	var update Request
	var details []string
	if diff := difference(is.WorkspaceIDs, want.Workspaces); diff != "" {
		update.Workspaces = append([]string{}, want.Workspaces...) // never nil, which would leave them as they are
		details = append(details, "workspaces "+diff)
	}
	if diff := difference(is.Peers, want.Peers); diff != "" {
		update.Peers = append([]string{}, want.Peers...)
		details = append(details, "peers "+diff)
	}
	if is.Name != want.Name {
		update.Name = want.Name
	}
	if is.ID == "" {
		update.ID = want.ID
		add("create", strings.Join(details, "; "), func() (iam.Team, error) { return Create(p.ctx, p.op, update) })
		return
	}
	if update.Name != "" {
		details = append(details, "was called "+is.Name)
	}
	if len(details) > 0 {
		add("update", strings.Join(details, "; "), func() (iam.Team, error) { return Update(p.ctx, p.op, is, update) })
	}
	if is.ActiveJTI == "" {
		add("rotate", "its JWT was revoked", p.call("rotate-team", Request{ID: is.ID}))
	}
}

// difference is like "+added -removed", or "" for equal sets.
func difference(is, want []string) string {
	var words []string
	for _, item := range asSet(slices.Concat(is, want)) {
		if !slices.Contains(is, item) {
			words = append(words, "+"+item)
		} else if !slices.Contains(want, item) {
			words = append(words, "-"+item)
		}
	}
	return strings.Join(words, " ")
}
