package tools

import (
	"context"
	"errors"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/version"
	"github.com/colophon-mcp/colophon/internal/memory/meaning"
)

// session is the preflight: how the server sees a request, and whether it could write.
type session struct {
	UserID     string `json:"user_id"`
	Workspace  string `json:"workspace"`
	Credential struct {
		Kind      iam.Kind `json:"kind"`
		CanManage bool     `json:"can_manage,omitzero" jsonschema:"Whether it may make tokens and decide about agents. A client's should not."`
	} `json:"credential"`
	Libraries   []sessionLibrary `json:"libraries"`
	Attribution struct {
		attribution.Attribution
		Decision attribution.Decision `json:"decision"`
	} `json:"attribution"`
	Policy   attribution.Policy `json:"policy"`
	Eligible bool               `json:"eligible_for_trusted_writes" jsonschema:"Whether a store from this caller would be allowed."`
	Hint     string             `json:"hint,omitzero" jsonschema:"What to change, if it would not."`
}

type sessionLibrary struct {
	UID      string `json:"uid"`
	Name     string `json:"name"`
	Writable bool   `json:"writable"`
}

type health struct {
	Status  string         `json:"status"`
	Version string         `json:"version"`
	Search  meaning.Status `json:"search"`
}

type libraryList struct {
	Libraries []iam.Library `json:"libraries"`
}

func (r *Registry) declareSession() {
	anyone := iam.Need{Capability: iam.AnyUser}
	declareTool(r, Operation{
		Name: "get_session_identity", Title: "Who am I", need: anyone, ReadOnly: true,
		Description: "Show your user, agent and trust tier. If a write is refused, its hint says what to change.",
	}, preflight)
	declare(r, Operation{
		Name: "get-session", Route: "GET /session", need: anyone, ReadOnly: true,
		Description: "The same as get_session_identity, for any credential, whatever tools it may call.",
	}, preflight)

	declareTool(r, Operation{
		Name: "get_health", Title: "Server health", need: anyone, ReadOnly: true,
		Description: "Check that the server and its database answer, and whether it searches by meaning.",
	}, func(ctx context.Context, c *call, _ noInput) (health, error) {
		if _, err := r.s.DB.AccessVersion(ctx); err != nil {
			return health{}, err
		}
		isOperator := c.User.Permits(manage(iam.IAMAdmin)) == nil
		search, err := r.s.Memory.Vectors.Status(ctx, c.scope, isOperator)
		return health{"ok", version.Version, search}, err
	})

	declareTool(r, Operation{
		Name: "list_libraries", Title: "List libraries", need: iam.Need{Capability: iam.MemoryRead}, ReadOnly: true,
		Description: "List the libraries that you can read or write: the user's personal one, and any shared ones.",
	}, func(_ context.Context, c *call, _ placeOnly) (libraryList, error) {
		return libraryList{c.scope.Libraries()}, nil
	})
}

func preflight(ctx context.Context, c *call, _ placeOnly) (s session, err error) {
	s.UserID, s.Workspace, s.Credential.Kind = c.User.UserID, c.User.Workspace, c.User.Credential.Kind
	s.Credential.CanManage = c.User.Credential.CanManage()
	s.Attribution.Attribution, s.Attribution.Decision = c.Agent.Attribution(), c.Agent.Decision()
	for _, lib := range c.scope.Libraries() {
		s.Libraries = append(s.Libraries, sessionLibrary{lib.UID, lib.Name, lib.Writable})
	}
	workspace, err := c.tryStore(ctx)
	if refusal, ok := errors.AsType[*fault.Error](err); ok && refusal.Code != fault.Internal {
		s.Hint = refusal.Message + ". " + refusal.Hint
	} else if err != nil {
		return s, err
	}
	s.Eligible = err == nil
	s.Policy, err = c.policy(ctx, workspace)
	return s, err
}

// tryStore makes the checks of a plain store, and returns the workspace whose policy decides.
func (c *call) tryStore(ctx context.Context) (workspace string, err error) {
	store, err := c.r.Find("store")
	if err != nil {
		return c.User.Workspace, err
	}
	if err := c.May(store); err != nil {
		return c.User.Workspace, err
	}
	target, err := c.scope.Target()
	targets := []iam.Library{target}
	if fault.Is(err, fault.InvalidArgument) {
		// The caller has to name a library, so any one will do.
		targets = c.scope.Libraries()
	} else if err != nil {
		return c.User.Workspace, err
	}
	for _, lib := range targets {
		if !lib.Writable {
			continue
		}
		workspace = lib.Workspace
		if _, _, err = c.admit(ctx, lib, attribution.Observations, attribution.Sources); err == nil {
			break
		}
	}
	return workspace, err
}
