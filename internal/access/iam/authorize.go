package iam

import (
	"context"
	"slices"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// Need is what an operation asks of its caller.
type Need struct {
	Capability Capability
	// Tool is the name that a token's allowed_tools must include. Management has none.
	Tool string
	// Manage is true for management, which needs a credential that may manage.
	Manage bool
	// OrOAuth lets an OAuth token, which never manages, through as well.
	OrOAuth bool
	// Sweeps is true for a read that looks through every library, and so passes over the muted ones.
	Sweeps bool
}

// Target is the part of a call's input that narrows it to a place.
type Target struct {
	Library   string `json:"library,omitzero" jsonschema:"A library's uid or name. Left out, reads span every library within reach and writes go to the personal one."`
	Workspace string `json:"workspace,omitzero" jsonschema:"Use only the libraries of this workspace."`
	UserID    string `json:"user_id,omitzero" jsonschema:"Leave out. If given, it must be the caller's own id."`
}

// Place lets the registry read the target of any input that embeds one.
func (t Target) Place() Target { return t }

// Permits refuses a caller whose role or credential does not meet the need.
func (id *Identity) Permits(n Need) error {
	c := id.Credential
	switch {
	case id.MustChangePassword && n.Capability != AnyUser:
		return fault.Denied("must_change_password", "the temporary password must be changed first")
	case !id.Can(n.Capability):
		return fault.Denied("role_insufficient", "this needs the %s capability, which the user's role does not give", n.Capability).
			WithHint("Ask an admin for a wider role.")
	case n.Manage && !c.manage && (!n.OrOAuth || c.Kind != KindOAuth):
		return fault.Denied("credential_cannot_manage", "this credential may not be used for management").
			WithHint("Use a token made with manage, or sign in with a password.")
	case n.Tool != "" && !c.limits.AllowsTool(n.Tool):
		return fault.Denied("tool_not_allowed", "this token may not call %s", n.Tool).
			WithHint("Use a token whose allowed_tools include it.")
	case n.Capability == MemoryWrite && !n.Manage && c.limits.ReadOnly:
		return fault.Denied("credential_read_only", "this credential is read-only").
			WithHint("Connect again, and approve reading and writing.")
	}
	return nil
}

// Authorize checks the need, and returns the libraries that the call may touch.
// A grant narrows them before the target's library is looked for, so that one outside it does not exist.
func (s *Service) Authorize(ctx context.Context, id *Identity, n Need, t Target, grants ...func(Scope) Scope) (Scope, error) {
	if err := id.Permits(n); err != nil {
		return Scope{}, err
	}
	if t.UserID != "" && t.UserID != id.UserID {
		return Scope{}, fault.Denied("user_mismatch", "user_id is not the caller's").WithHint("Leave user_id out.")
	}
	scope := Scope{id.UserID, id.libraries}
	if t.Workspace != "" {
		var err error
		if scope.libraries, err = s.librariesIn(ctx, id, t.Workspace); err != nil {
			return Scope{}, err
		}
	}
	for _, narrow := range grants {
		scope = narrow(scope)
	}
	if t.Library != "" {
		lib, err := scope.Find(t.Library)
		if err != nil {
			return Scope{}, err
		}
		scope.libraries = []Library{lib}
	} else if n.Sweeps && id.Credential.Kind != KindBrowser {
		scope = scope.withoutMuted()
	}
	return scope, nil
}

// librariesIn is what a caller reaches by naming a workspace: their libraries
// there and, for an admin, its open ones.
func (s *Service) librariesIn(ctx context.Context, id *Identity, workspace string) ([]Library, error) {
	libraries := id.libraries
	visiting := workspace != id.Workspace && id.Can(WorkspacesAdmin) && id.Credential.Kind != KindTeamJWT
	if visiting {
		reach, err := reachOf(ctx, s.db, id.UserID, workspace)
		if err != nil {
			return nil, err
		}
		libraries = id.scopeOf(reach)
	}
	libraries = slices.DeleteFunc(slices.Clone(libraries), func(lib Library) bool { return lib.Workspace != workspace })
	if len(libraries) == 0 && workspace != id.Workspace && !visiting {
		return nil, errWorkspaceMismatch
	}
	return libraries, nil
}

var errWorkspaceMismatch = fault.Denied("workspace_mismatch", "that workspace is not within this caller's reach").
	WithHint("Leave workspace out, or see list_libraries.")
