package tools

import (
	"context"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
)

type newToken struct {
	inWorkspace
	Key iam.TokenFields `json:"key"`
}

type tokenQuery struct {
	inWorkspace
	UserID         string `json:"user_id,omitzero" jsonschema:"The owner's id or user name. Default: the caller."`
	IncludeRevoked bool   `json:"include_revoked,omitzero"`
}

type tokenList struct {
	Tokens []iam.Token `json:"api_keys"`
}

type keyRef struct {
	KeyID string `json:"key_id"`
}

func (k keyRef) AuditTarget() string { return k.KeyID }

type tokenRef struct {
	inWorkspace
	keyRef
}

type revokedToken struct {
	AlsoEnded delegation.Credentials `json:"also_ended,omitzero" jsonschema:"What the token had made."`
}

type signingKeyList struct {
	Keys []iam.SigningKey `json:"signing_keys"`
}

func (r *Registry) declareTokens() {
	s, own := r.s.IAM, manage(iam.KeysSelf)
	declare(r, Operation{
		Name: "create-api-key", need: own,
		Description: "Make a user token. Its secret is shown this once. It reaches no more than the credential that made it, and ends with it.",
	}, func(ctx context.Context, c *call, in newToken) (iam.MintedToken, error) {
		if err := r.checkToolNames(in.Key.AllowedTools); err != nil {
			return iam.MintedToken{}, err
		}
		return s.CreateToken(ctx, c.User, in.Workspace, in.Key)
	})

	declare(r, Operation{
		Name: "list-api-keys", need: own, ReadOnly: true, Description: "List a user's tokens, masked.",
	}, func(ctx context.Context, c *call, in tokenQuery) (out tokenList, err error) {
		out.Tokens, err = s.Tokens(ctx, c.User, iam.UserRef{UserID: in.UserID, Workspace: in.Workspace}, in.IncludeRevoked)
		return out, err
	})

	declare(r, Operation{
		Name: "revoke-api-key", need: own, Destructive: true, Idempotent: true,
		Description: "End a user token, given its id or the token itself. The tokens, team JWTs and federation grants that it made end too.",
	}, func(ctx context.Context, c *call, in tokenRef) (out revokedToken, _ error) {
		id, err := s.TokenID(ctx, in.KeyID)
		if err == nil {
			out.AlsoEnded, err = s.RevokeToken(ctx, c.User, id, in.Workspace)
		}
		if err == nil {
			c.target = id
		}
		return out, err
	})

	r.declareSigningKeys()
}

// checkToolNames refuses a slip that would leave a token unable to call the tool that was meant.
func (r *Registry) checkToolNames(names []string) error {
	known := r.names((*Operation).IsTool)
	for _, name := range names {
		if !slices.Contains(known, name) {
			return fault.Invalid("%s is not a tool", fault.Quote(name)).WithHint("The tools are: %s.", strings.Join(known, ", "))
		}
	}
	return nil
}

func (r *Registry) declareSigningKeys() {
	s, admin := r.s.IAM, manage(iam.IAMAdmin)
	list := func(ctx context.Context, err error) (out signingKeyList, _ error) {
		if err == nil {
			out.Keys, err = s.SigningKeys(ctx)
		}
		return out, err
	}
	declare(r, Operation{
		Name: "list-signing-keys", need: admin, ReadOnly: true, Description: "List the keys behind login and team JWTs.",
	}, func(ctx context.Context, _ *call, _ none) (signingKeyList, error) { return list(ctx, nil) })

	declare(r, Operation{
		Name: "get-signing-key-public", need: iam.Need{Capability: iam.AnyUser}, ReadOnly: true,
		Description: "Show the public key that verifies new login and team JWTs. /.well-known/jwks.json has the earlier ones too.",
	}, func(ctx context.Context, _ *call, _ none) (iam.PublicKey, error) { return s.CurrentPublicKey(ctx) })

	declare(r, Operation{
		Name: "rotate-signing-key", need: admin, Description: "Sign JWTs with a new key from now on. What older keys signed stays valid.",
	}, func(ctx context.Context, _ *call, _ none) (signingKeyList, error) {
		return list(ctx, s.RotateSigningKey(ctx))
	})

	declare(r, Operation{
		Name: "retire-signing-key", need: admin, Destructive: true, Description: "End every login and team JWT that a key signed.",
	}, func(ctx context.Context, _ *call, in keyRef) (signingKeyList, error) {
		return list(ctx, s.RetireSigningKey(ctx, in.KeyID))
	})
}
