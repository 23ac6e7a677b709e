package tools

import (
	"cmp"
	"context"

	"github.com/colophon-mcp/colophon/internal/access/iam"
)

type oneUser struct {
	User iam.User `json:"user"`
}

func (u oneUser) AuditTarget() string { return u.User.ID }

func userResult(user iam.User, err error) (oneUser, error) { return oneUser{user}, err }

type userList struct {
	Users []iam.User `json:"users"`
}

type inWorkspace struct {
	Workspace string `json:"workspace,omitzero"`
}

type newUser struct {
	Workspace string         `json:"workspace,omitzero" jsonschema:"Default: the caller's own."`
	User      iam.UserFields `json:"user"`
}

type userChange struct {
	iam.UserRef
	User iam.UserFields `json:"user"`
}

func (r *Registry) declareUsers() {
	users := r.s.IAM
	declare(r, Operation{
		Name: "whoami", need: iam.Need{Capability: iam.AnyUser}, ReadOnly: true, Description: "Show the caller's own user record.",
	}, func(ctx context.Context, c *call, _ none) (oneUser, error) {
		return userResult(users.User(ctx, iam.UserRef{UserID: c.User.UserID}))
	})

	declare(r, Operation{
		Name: "create-user", need: manage(iam.UsersAdmin), Description: "Add a user, with a personal library.",
	}, func(ctx context.Context, c *call, in newUser) (oneUser, error) {
		return userResult(users.CreateUser(ctx, cmp.Or(in.Workspace, c.User.Workspace), in.User))
	})

	declare(r, Operation{
		Name: "list-users", need: manage(iam.UsersRead), ReadOnly: true, Description: "List the users of one workspace, or of all.",
	}, func(ctx context.Context, _ *call, in inWorkspace) (out userList, err error) {
		out.Users, err = users.Users(ctx, in.Workspace)
		return out, err
	})

	declare(r, Operation{
		Name: "get-user", need: manage(iam.UsersRead), ReadOnly: true, Description: "Show a user.",
	}, func(ctx context.Context, _ *call, in iam.UserRef) (oneUser, error) {
		return userResult(users.User(ctx, in))
	})

	declare(r, Operation{
		Name: "update-user", need: manage(iam.UsersWrite), Description: "Change a user's name, email or roles.",
	}, func(ctx context.Context, c *call, in userChange) (oneUser, error) {
		return userResult(users.UpdateUser(ctx, c.User, in.UserRef, in.User))
	})

	setEnabled := func(enabled bool) handler[iam.UserRef, oneUser] {
		return func(ctx context.Context, c *call, in iam.UserRef) (oneUser, error) {
			return userResult(users.UpdateUser(ctx, c.User, in, iam.UserFields{Enabled: &enabled}))
		}
	}
	declare(r, Operation{
		Name: "disable-user", need: manage(iam.UsersAdmin), Destructive: true,
		Description: "Lock a user out, and revoke their tokens, connections and team JWTs.",
	}, setEnabled(false))
	declare(r, Operation{
		Name: "enable-user", need: manage(iam.UsersAdmin), Description: "Let a user sign in again. Revoked credentials stay revoked.",
	}, setEnabled(true))

	declare(r, Operation{
		Name: "delete-user", need: manage(iam.UsersAdmin), Destructive: true,
		Description: "Delete a user with their credentials and personal library. What they wrote in shared libraries stays.",
	}, func(ctx context.Context, _ *call, in iam.UserRef) (none, error) {
		return none{}, users.DeleteUser(ctx, in)
	})

	r.declarePasswords()
}

func (r *Registry) declarePasswords() {
	declare(r, Operation{
		Name: "reset-password", need: manage(iam.UsersAdmin), Destructive: true,
		Description: "Give a user a temporary password, and sign them out. Their tokens, team JWTs, connections and federation grants " +
			"go on working unless revoke_credentials is set.",
	}, func(ctx context.Context, _ *call, in iam.PasswordReset) (iam.Reset, error) {
		return r.s.IAM.ResetPassword(ctx, in)
	})

	declare(r, Operation{
		Name: "change-password", need: manage(iam.AnyUser),
		Description: "Change the caller's password. Their other browser sessions and their login JWTs end.",
	}, func(ctx context.Context, c *call, in iam.PasswordChange) (none, error) {
		return none{}, r.s.IAM.ChangePassword(ctx, c.User, c.Address, in)
	})

	declare(r, Operation{
		Name: "sign-out-everywhere", need: manage(iam.AnyUser), Description: "End all of the caller's browser sessions and login JWTs.",
	}, func(ctx context.Context, c *call, _ none) (none, error) {
		return none{}, r.s.IAM.SignOutEverywhere(ctx, c.User.UserID)
	})
}
