package api

import (
	"context"
	"net/http"
	"slices"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
	"github.com/colophon-mcp/colophon/tools"
)

const (
	authFailure  = "auth failure"
	accessDenied = "access denied"
)

// v1Problem describes an error under /api/v1 that gives nothing away about access.
type v1Problem struct {
	Type    string `json:"type"`
	Message string `json:"message"`
	Hint    string `json:"hint,omitzero"`
}

// v1Error is the reply for an error. Error is one of the two masks, or a v1Problem.
type v1Error struct {
	Error any `json:"error"`
}

// mask returns the status and error value under /api/v1, where all refusals of one kind read alike.
func mask(failure *fault.Error) (int, any) {
	status := failure.Status()
	switch {
	case status == http.StatusForbidden || failure.Reason == iam.ReasonUserDisabled:
		return http.StatusForbidden, accessDenied
	case status == http.StatusUnauthorized:
		return status, authFailure
	}
	kind := map[fault.Code]string{
		fault.NotFound: "not-found", fault.Conflict: "duplicate", fault.RateLimited: "rate-limited", fault.Internal: "internal-error",
	}[failure.Code]
	switch {
	case failure.Reason == iam.ReasonWeakPassword:
		kind = "weak-password"
	case failure.Reason == iam.ReasonNotPermitted:
		kind = "operation-not-permitted"
	case kind == "":
		kind = "invalid-argument"
	}
	return status, v1Problem{kind, failure.Message, failure.Hint}
}

func (a *API) masked(serve func(http.ResponseWriter, *http.Request) ([]byte, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		body, err := serve(w, r)
		if err == nil {
			gate.WriteJSON(w, http.StatusOK, body)
			return
		}
		failure := fault.From(err)
		status, problem := mask(failure)
		if status == http.StatusUnauthorized && failure.Code != fault.SignatureInvalid {
			// The challenge must not tell the kinds apart either.
			failure = fault.New(fault.AuthRequired, authFailure)
		}
		a.gate.RefuseAs(w, r, failure, status, v1Error{problem})
	}
}

func (a *API) iam(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	return a.service(w, r, "iam", "")
}

func (a *API) workspaceConfig(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	return a.service(w, r, "config", r.PathValue("workspace"))
}

func (a *API) service(w http.ResponseWriter, r *http.Request, service, workspace string) ([]byte, error) {
	caller, input, err := a.enter(w, r, a.gate.Config.Limits.RequestBytes)
	if err != nil {
		return nil, err
	}
	return a.dispatch(r.Context(), caller, service, workspace, input)
}

// dispatch runs a request to a service: iam, config, or a tool by its name.
func (a *API) dispatch(ctx context.Context, caller tools.Caller, service, workspace string, input []byte) ([]byte, error) {
	fields, err := parseObject(input)
	if err != nil {
		return nil, err
	}
	op, err := a.operationOf(service, fields)
	if err != nil {
		return nil, err
	}
	switch named := fields.take("workspace"); {
	case named != "" && workspace != "" && named != workspace:
		return nil, fault.Invalid("the request names two different workspaces")
	case !op.Takes("workspace"):
	case named != "":
		fields.set("workspace", named)
	case workspace != "" && service != "iam":
		fields.set("workspace", workspace)
	}
	result, err := a.gate.Tools.Call(ctx, caller, op.Name, gate.Marshal(fields))
	if err != nil {
		return nil, err
	}
	return result.JSON()
}

func (a *API) operationOf(service string, fields object) (*tools.Operation, error) {
	if service != "iam" && service != "config" {
		op, err := a.gate.Tools.Find(service)
		if err == nil && !op.IsTool() {
			err = fault.Invalid("service must be iam, config or the name of a tool")
		}
		return op, err
	}
	delete(fields, "actor") // always the credential's user
	name := fields.take("operation")
	switch {
	case name == "":
		return nil, fault.Invalid("operation is required, as a string")
	case service == "config" && !slices.Contains([]string{"get", "put", "list", "delete"}, name):
		return nil, fault.Invalid("operation must be get, put, list or delete")
	case service == "config":
		name += "-config"
	}
	op, err := a.gate.Tools.Find(name)
	if err == nil && op.IsTool() {
		err = fault.Invalid("%s is a tool, and not a management operation", name).WithHint("Post to /%s.", name)
	}
	return op, err
}
