package tools

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// stamp asks the policy of a library's workspace for leave to write the paths.
// It may read the database, so call it before the transaction.
func (c *call) stamp(ctx context.Context, lib iam.Library, paths ...attribution.Path) (attribution.Stamp, error) {
	for _, path := range paths {
		if !slices.Contains(c.op.paths, path) {
			return attribution.Stamp{}, fmt.Errorf("%s writes %s, which it does not declare", c.op.Name, path)
		}
	}
	stamp, warnings, err := c.admit(ctx, lib, paths...)
	for _, warning := range warnings {
		if !slices.Contains(c.warnings, warning) {
			c.warnings = append(c.warnings, warning)
		}
	}
	c.workspace = lib.Workspace
	if err != nil {
		return stamp, err
	}
	return stamp, checkProvable(stamp, c.op.Name)
}

func (c *call) policy(ctx context.Context, workspace string) (attribution.Policy, error) {
	return c.r.s.Workspace.Policy(ctx, c.User.Version, workspace)
}

// admit is the one place where the policy is asked, by writes and by the preflight alike.
func (c *call) admit(ctx context.Context, lib iam.Library, paths ...attribution.Path) (attribution.Stamp, []string, error) {
	policy, err := c.policy(ctx, lib.Workspace)
	if err != nil {
		return attribution.Stamp{}, nil, err
	}
	stamp, warnings, err := policy.Admit(c.Agent, c.User.UserID, c.r.s.Now(), paths...)
	if failure, ok := errors.AsType[*aauth.Error](err); ok {
		err = signatureFault(failure)
	} else if refusal, ok := errors.AsType[*attribution.Refusal](err); ok {
		err = &fault.Error{
			Code: fault.AttributionRequired, Message: refusal.Error(), Hint: refusal.Hint(),
			MinTier: string(refusal.MinTier), CurrentTier: string(refusal.CurrentTier), WritePath: string(refusal.Path),
		}
	} else if err == nil {
		err = c.admitRegistered(ctx)
	}
	if err != nil {
		return attribution.Stamp{}, nil, err
	}
	return stamp, warnings, nil
}

func signatureFault(failure *aauth.Error) *fault.Error {
	return &fault.Error{
		Code: fault.SignatureInvalid, SignatureError: failure.Code, Reason: "signature_" + failure.Code,
		Message: "the request's signature is not valid: " + failure.Message,
		Hint:    "Nothing was written. Mend the signature; GET /session shows how the server sees it.",
	}
}
