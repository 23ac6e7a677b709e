package wsconfig

import (
	"cmp"
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// PolicyKey is where a workspace keeps its attribution policy.
var PolicyKey = Key{Type: "attribution", Key: "policy"}

// checkPolicy refuses what would look like a policy and do nothing.
func checkPolicy(workspace string, v Value) error {
	if v.Key != PolicyKey.Key || workspace == iam.SystemWorkspace {
		return fault.Invalid("the type %q has the one key %q, in a tenant's workspace", PolicyKey.Type, PolicyKey.Key)
	}
	if _, err := parsePolicy(v.Value); err != nil {
		return fault.Invalid("the attribution policy is not valid: %s", err).
			WithHint(`Write it like {"anonymous_writes": "reject", "min_tier": "software", "per_path": {"corrections": "reject"}}.`)
	}
	return nil
}

// parsePolicy reads a policy given as an object, or as a string that holds one.
func parsePolicy(value jsontext.Value) (p attribution.Policy, err error) {
	var inner string
	if value.Kind() == '"' && json.Unmarshal(value, &inner) == nil {
		value = jsontext.Value(inner)
	}
	err = json.Unmarshal(value, &p, json.RejectUnknownMembers(true))
	if e, ok := errors.AsType[*json.SemanticError](err); ok && e.Err != nil {
		err = fmt.Errorf("at %s: %w", e.JSONPointer, e.Err)
	}
	return p, cmp.Or(err, p.Check())
}

// ServerPolicy is the policy that holds in every workspace.
func (s *Service) ServerPolicy() attribution.Policy { return s.server }

// OwnPolicy is what a workspace adds to the server's policy.
func (s *Service) OwnPolicy(ctx context.Context, workspace string) (attribution.Policy, error) {
	values, err := s.Get(ctx, workspace, []Key{PolicyKey})
	if err != nil || len(values) == 0 {
		return attribution.Policy{}, err
	}
	return parsePolicy(values[0].Value)
}

// Policy is the policy in force in a workspace, as of an access version.
func (s *Service) Policy(ctx context.Context, version int64, workspace string) (attribution.Policy, error) {
	return s.policies.Get(version, workspace, func() (attribution.Policy, error) {
		own, err := s.OwnPolicy(ctx, workspace)
		return s.server.Tighten(own), err
	})
}
