package agents

import (
	"slices"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

const maxGrantItems = 200

// Grant limits an agent. A list that is left out sets no limit, and an empty one allows nothing.
type Grant struct {
	Libraries   []string `json:"libraries,omitzero" jsonschema:"Uids or names. Left out, all that the credential reaches."`
	EntityTypes []string `json:"entity_types,omitzero" jsonschema:"Left out, every type. Documents have the type document."`
	Operations  []string `json:"operations,omitzero" jsonschema:"Left out, every tool and no management."`
	ReadOnly    bool     `json:"read_only,omitzero"`
}

// normal returns the grant as it is stored: libraries by uid, and types in their one spelling.
func (g Grant) normal(scope iam.Scope) (*Grant, error) {
	if max(len(g.Libraries), len(g.EntityTypes), len(g.Operations)) > maxGrantItems {
		return nil, fault.New(fault.TooLarge, "a list in a grant may have at most %d items", maxGrantItems)
	}
	g.Libraries, g.EntityTypes, g.Operations = slices.Clone(g.Libraries), slices.Clone(g.EntityTypes), slices.Clone(g.Operations)
	for i, ref := range g.Libraries {
		lib, err := scope.Find(ref)
		if err != nil {
			return nil, err
		}
		g.Libraries[i] = lib.UID
	}
	for i, name := range g.EntityTypes {
		g.EntityTypes[i] = snapshot.NormalType(name)
		if err := label.Required("an entity type", &g.EntityTypes[i]); err != nil {
			return nil, err
		}
	}
	for _, list := range []*[]string{&g.Libraries, &g.EntityTypes, &g.Operations} {
		slices.Sort(*list)
		*list = slices.Compact(*list)
	}
	return &g, nil
}

// Grants all hold for one request.
type Grants []*Grant

// aboutSelf are open under any grant, so that an agent can learn why it is refused.
var aboutSelf = []string{"get_session_identity", "get-session", "get_health"}

// Permits refuses an operation that one of the grants leaves out.
func (gs Grants) Permits(operation string, isTool, writes bool) error {
	const hint = "The user can change this agent's grant, with colophon agent grant."
	for _, g := range gs {
		switch {
		case slices.Contains(aboutSelf, operation):
		case writes && g.ReadOnly:
			return fault.Denied("grant_read_only", "this agent's grant is read-only").WithHint(hint)
		case !slices.Contains(g.Operations, operation) && (g.Operations != nil || !isTool):
			return fault.Denied("operation_not_granted", "this agent's grant does not include %s", operation).WithHint(hint)
		}
	}
	return nil
}

// Narrow returns the part of a scope that every grant allows.
func (gs Grants) Narrow(scope iam.Scope) iam.Scope {
	for _, g := range gs {
		scope = scope.Narrow(func(lib iam.Library) (iam.Types, bool) {
			return iam.Types{Only: g.EntityTypes}, g.Libraries == nil || slices.Contains(g.Libraries, lib.UID)
		})
		if g.ReadOnly {
			scope = scope.ReadOnly()
		}
	}
	return scope
}
