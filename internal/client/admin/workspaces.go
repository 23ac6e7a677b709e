package admin

import (
	"context"
	"encoding/json/jsontext"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/access/wsconfig"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/client/operator"
)

// WorkspaceRecord is the input of an admin's operations on a workspace.
type WorkspaceRecord struct {
	Record iam.WorkspaceFields `json:"workspace_record"`
}

// OwnedWorkspace is the input of an owner's operations on a workspace.
type OwnedWorkspace struct {
	ID   string `json:"workspace_id"`
	Name string `json:"name,omitzero"`
}

// RenameWorkspace tries as the workspace's owner, and then as an admin.
func RenameWorkspace(ctx context.Context, op operator.Operator, to OwnedWorkspace) error {
	_, err := operator.Call[struct{}](ctx, op, "rename-owned-workspace", to)
	if !fault.Is(err, fault.NotFound) {
		return err
	}
	_, err = operator.Call[struct{}](ctx, op, "update-workspace", WorkspaceRecord{iam.WorkspaceFields{ID: to.ID, Name: &to.Name}})
	return err
}

// CheckMayDelete refuses someone else's workspace, as deleting that does nothing, and says nothing.
func CheckMayDelete(ctx context.Context, op operator.Operator, workspace OwnedWorkspace) error {
	_, err := operator.Call[struct{}](ctx, op, "get-owned-workspace", workspace)
	if fault.Is(err, fault.NotFound) {
		return fault.From(err).WithHint("Only its owner can delete a workspace. An admin can disable it.")
	}
	return err
}

// ConfigRequest is the input of every config operation.
type ConfigRequest struct {
	Workspace string           `json:"workspace,omitzero"`
	Type      string           `json:"type,omitzero"`
	Keys      []wsconfig.Key   `json:"keys,omitzero"`
	Values    []wsconfig.Value `json:"values,omitzero"`
}

// ConfigValue turns what the user gave into a value to store: it is JSON already, or with asText becomes a string.
func ConfigValue(given string, asText bool) (value jsontext.Value, err error) {
	if asText {
		value, err = jsontext.AppendQuote(nil, given)
	} else {
		value = jsontext.Value(given)
		err = value.Compact()
	}
	if err != nil {
		cause := strings.TrimPrefix(err.Error(), "jsontext: ")
		return nil, fault.Invalid("the value is not JSON: %s", cause).WithHint("To store it as a string, add --text.")
	}
	return value, nil
}
