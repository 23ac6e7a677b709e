// Package admin holds the management tasks that take more than one operation,
// or a file beside one: finding what a name stands for, joining pages, and
// checking or exporting the ledger.
//
// It prints nothing and allows nothing: each operation makes its own checks. Start with [FindUser].
package admin

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/client/login"
	"github.com/colophon-mcp/colophon/internal/client/operator"
	"github.com/colophon-mcp/colophon/internal/client/terminal"
)

// UserRecord is the input of create-user and update-user.
type UserRecord struct {
	UserID    string         `json:"user_id,omitzero"`
	Workspace string         `json:"workspace,omitzero"`
	User      iam.UserFields `json:"user"`
}

// UserReply is the output of the operations on one user.
type UserReply struct {
	User iam.User `json:"user"`
}

// FindUser returns the user with this name or id.
func FindUser(ctx context.Context, op operator.Operator, nameOrID string) (iam.User, error) {
	found, err := operator.Call[UserReply](ctx, op, "get-user", iam.UserRef{UserID: nameOrID})
	return found.User, err
}

// AuditedUserID returns the id under which the audit trail has a user, or "" for none.
// A deleted user is still in the trail, so what names no user is taken for an id.
func AuditedUserID(ctx context.Context, op operator.Operator, nameOrID string) (string, error) {
	if nameOrID == "" {
		return "", nil
	}
	user, err := FindUser(ctx, op, nameOrID)
	if fault.Is(err, fault.NotFound) {
		return nameOrID, nil
	}
	return user.ID, err
}

// CurrentPassword returns what change-password needs as proof: the password in
// file, or else one that is asked for. A data folder needs none.
func CurrentPassword(ctx context.Context, op operator.Operator, input terminal.Input, file string) (string, error) {
	me, err := operator.Call[login.Session](ctx, op, "get-session", nil)
	if err != nil {
		return "", err
	}
	if file != "" {
		return input.ReadSecretLine(ctx, "current password", file)
	}
	onFolder := me.Credential.Kind == string(iam.KindLocal)
	if onFolder || !input.Interactive() {
		return "", nil
	}
	return input.AskSecret(ctx, "Current password")
}
