package iam

import (
	"context"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Binding is a credential that can be bound to an agent.
type Binding struct {
	Kind Kind   `json:"kind"`
	ID   string `json:"id"`
	Name string `json:"name"`
	// AgentID is empty if the credential is not bound.
	AgentID string `json:"agent_id,omitzero"`
}

var bindableTables = map[Kind]string{KindUserToken: "user_tokens", KindOAuth: "connections", KindTeamJWT: "teams"}

// Bindings lists a user's tokens, OAuth connections and teams that have not been ended.
func Bindings(ctx context.Context, q store.Querier, userID string) ([]Binding, error) {
	return store.All(ctx, q, func(s store.Scanner) (b Binding, err error) {
		err = s.Scan(&b.Kind, &b.ID, &b.Name, &b.AgentID)
		return b, err
	}, `SELECT '`+string(KindUserToken)+`', id, name, bound_agent FROM user_tokens WHERE user_id = ? AND revoked_at IS NULL
		UNION ALL SELECT '`+string(KindOAuth)+`', id, connection_id, bound_agent FROM connections WHERE user_id = ? AND revoked_at IS NULL
		UNION ALL SELECT '`+string(KindTeamJWT)+`', id, name, bound_agent FROM teams WHERE owner_id = ? AND active
		ORDER BY 2`, userID, userID, userID)
}

// Bind ties the user's credential with this id, or failing that this name, to an agent. With "" it frees it.
func Bind(ctx context.Context, tx *store.Tx, userID, ref, agentID string) (Binding, error) {
	// A team's binding is read and written again when its JWT is rotated.
	if err := tx.Lock(ctx, "iam"); err != nil {
		return Binding{}, err
	}
	found, err := Bindings(ctx, tx, userID)
	if err != nil {
		return Binding{}, err
	}
	ref = strings.TrimSpace(ref)
	if i := slices.IndexFunc(found, func(b Binding) bool { return b.ID == ref }); i >= 0 {
		found = found[i : i+1]
	} else {
		found = slices.DeleteFunc(found, func(b Binding) bool { return b.Name != ref })
	}
	switch len(found) {
	case 0:
		return Binding{}, fault.Missing("credential").WithHint("Give the id or name of one of your tokens, OAuth connections or teams.")
	case 1:
		b := found[0]
		b.AgentID = agentID
		return b, tx.Do(ctx, `UPDATE `+bindableTables[b.Kind]+` SET bound_agent = ? WHERE id = ?`, agentID, b.ID)
	}
	return Binding{}, fault.Invalid("%d credentials have that name: give an id, such as %s", len(found), found[0].ID)
}

// OnlyWritable returns the part of the scope that can be written to.
func (s Scope) OnlyWritable() Scope {
	return s.Narrow(func(lib Library) (Types, bool) { return Types{}, lib.Writable })
}

// ReadOnly returns the scope with no library writable.
func (s Scope) ReadOnly() Scope {
	s.libraries = slices.Clone(s.libraries)
	for i := range s.libraries {
		s.libraries[i].Writable = false
	}
	return s
}
