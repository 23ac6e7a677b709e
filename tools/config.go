package tools

import (
	"context"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/audit"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/access/wsconfig"
)

type configPlace struct {
	Workspace string `json:"workspace,omitzero" jsonschema:"Default: the caller's own. An admin may name _system."`
}

func (p configPlace) named() string { return p.Workspace }

type configKeys struct {
	configPlace
	Keys []wsconfig.Key `json:"keys"`
}

type configChange struct {
	configPlace
	Values []wsconfig.Value `json:"values"`
}

type configType struct {
	configPlace
	Type string `json:"type"`
}

type configValues struct {
	Values []wsconfig.Value `json:"values"`
}

type configDirectory struct {
	Keys []string `json:"keys"`
}

type configVersion struct {
	Version int64 `json:"version"`
}

type policies struct {
	Server    attribution.Policy `json:"server"`
	Workspace attribution.Policy `json:"workspace" jsonschema:"What the workspace adds. It is the config value attribution/policy."`
	InForce   attribution.Policy `json:"in_force"`
}

// inItsWorkspace runs fn on the workspace that the input names, if the caller may enter it.
func inItsWorkspace[In interface{ named() string }, Out any](fn func(ctx context.Context, workspace string, in In) (Out, error)) handler[In, Out] {
	return func(ctx context.Context, c *call, in In) (out Out, err error) {
		if c.workspace, err = c.r.s.IAM.EnterWorkspace(ctx, c.User, in.named()); err != nil {
			return out, err
		}
		return fn(ctx, c.workspace, in)
	}
}

func (r *Registry) declareConfig() {
	s, read, write := r.s.Workspace, manage(iam.ConfigRead), manage(iam.ConfigWrite)
	changed := func(ctx context.Context, err error) (out configVersion, _ error) {
		if err == nil {
			out.Version, err = s.Version(ctx)
		}
		return out, err
	}
	declare(r, Operation{
		Name: "get-config", need: read, ReadOnly: true, Description: "Read config values of a workspace. Keys that are not set are left out.",
	}, inItsWorkspace(func(ctx context.Context, workspace string, in configKeys) (out configValues, err error) {
		out.Values, err = s.Get(ctx, workspace, in.Keys)
		return out, err
	}))

	declare(r, Operation{
		Name: "list-config", need: read, ReadOnly: true, Description: "List a workspace's config keys of one type.",
	}, inItsWorkspace(func(ctx context.Context, workspace string, in configType) (out configDirectory, err error) {
		out.Keys, err = s.List(ctx, workspace, in.Type)
		return out, err
	}))

	declare(r, Operation{
		Name: "put-config", need: write, Idempotent: true, Description: "Set config values of a workspace: all of them, or none.",
	}, inItsWorkspace(func(ctx context.Context, workspace string, in configChange) (configVersion, error) {
		return changed(ctx, s.Put(ctx, workspace, in.Values))
	}))

	declare(r, Operation{
		Name: "delete-config", need: write, Destructive: true, Idempotent: true, Description: "Remove config values of a workspace.",
	}, inItsWorkspace(func(ctx context.Context, workspace string, in configKeys) (configVersion, error) {
		return changed(ctx, s.Delete(ctx, workspace, in.Keys))
	}))

	declare(r, Operation{
		Name: "get-policy", need: read, ReadOnly: true, Description: "Show the server's attribution policy, a workspace's own, and the two together.",
	}, inItsWorkspace(func(ctx context.Context, workspace string, _ configPlace) (policies, error) {
		own, err := s.OwnPolicy(ctx, workspace)
		return policies{s.ServerPolicy(), own, s.ServerPolicy().Tighten(own)}, err
	}))
}

func (r *Registry) declareAudit() {
	declare(r, Operation{
		Name: "list-audit-events", need: manage(iam.IAMAdmin), ReadOnly: true, Description: "List the audit trail, newest first.",
	}, func(ctx context.Context, _ *call, in audit.Filter) (audit.Page, error) {
		return r.s.Audit.List(ctx, in)
	})

	declare(r, Operation{
		Name: "list-my-audit-events", need: manage(iam.AnyUser), ReadOnly: true, Description: "List the caller's own part of the audit trail, newest first.",
	}, func(ctx context.Context, c *call, in audit.Filter) (audit.Page, error) {
		in.UserID = c.User.UserID
		own, err := r.s.Audit.List(ctx, in)
		for i := range own.Events {
			// It would tell them which workspaces exist.
			own.Events[i].RequestedWorkspace = ""
		}
		return own, err
	})
}
