package api

import (
	"cmp"
	"context"
	"net/http"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
	"github.com/colophon-mcp/colophon/tools"
)

// A service of /api/v1 or the socket takes the name of an operation in the request.
const (
	iamService        = "iam"
	usersService      = "users"
	workspacesService = "workspaces"
	configService     = "config"
	libraryService    = "library"
)

// shortNames has every service, with the operations that it also knows by their verb alone.
var shortNames = map[string]map[string]string{
	iamService: nil,
	usersService: {
		"list": "list-users", "get": "get-user", "create": "create-user", "update": "update-user",
		"enable": "enable-user", "disable": "disable-user", "delete": "delete-user",
	},
	workspacesService: {
		"list": "list-workspaces", "get": "get-workspace", "create": "create-workspace", "update": "update-workspace", "disable": "disable-workspace",
	},
	configService:  {"get": "get-config", "put": "put-config", "list": "list-config", "delete": "delete-config"},
	libraryService: {"list": "list_libraries", "create": "create-library", "list-documents": "list_items"},
}

func (a *API) service(name string) func(http.ResponseWriter, *http.Request) ([]byte, error) {
	return func(w http.ResponseWriter, r *http.Request) ([]byte, error) {
		caller, input, err := a.enter(w, r, a.gate.Config.Limits.RequestBytes)
		if err != nil {
			return nil, err
		}
		return a.dispatch(r.Context(), caller, name, r.PathValue("workspace"), input)
	}
}

// dispatch runs a request to a service, or to a tool by its name. workspace is that of the path or the frame.
func (a *API) dispatch(ctx context.Context, caller tools.Caller, service, workspace string, input []byte) ([]byte, error) {
	fields, err := parseObject(input)
	if err != nil {
		return nil, err
	}
	op, err := a.operationOf(service, fields)
	if err != nil {
		return nil, err
	}
	// Users and workspaces are not inside a workspace, so a frame's does not apply to them.
	serverWide := service == iamService || service == usersService || service == workspacesService
	switch named := fields.take("workspace"); {
	case named != "" && workspace != "" && named != workspace:
		return nil, fault.Invalid("the request names two different workspaces")
	case !op.Takes("workspace"):
	case named != "":
		fields.set("workspace", named)
	case workspace != "" && !serverWide:
		fields.set("workspace", workspace)
	}
	result, err := a.gate.Tools.Call(ctx, caller, op.Name, gate.Marshal(fields))
	if err != nil {
		return nil, err
	}
	return result.JSON()
}

func (a *API) operationOf(service string, fields object) (*tools.Operation, error) {
	short, isService := shortNames[service]
	if !isService {
		op, err := a.gate.Tools.Find(service)
		if err == nil && !op.IsTool() {
			err = fault.Invalid("service must be iam, users, workspaces, config, library or the name of a tool")
		}
		return op, err
	}
	delete(fields, "actor") // always the credential's user
	name := fields.take("operation")
	switch {
	case name == "":
		return nil, fault.Invalid("operation is required, as a string")
	case service == configService && short[name] == "":
		return nil, fault.Invalid("operation must be get, put, list or delete")
	}
	op, err := a.gate.Tools.Find(cmp.Or(short[name], name))
	switch {
	case err != nil:
	case service == libraryService && !op.Takes("workspace"):
		// It would reach outside the workspace that the request is addressed to.
		err = fault.Invalid("%s does not work within a workspace", name).WithHint("Post to /%s.", op.Name)
	case service != libraryService && op.IsTool():
		err = fault.Invalid("%s is a tool, and not a management operation", name).WithHint("Post to /%s.", name)
	}
	return op, err
}
