package tools

import (
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"fmt"
	"log/slog"
	"net/http"
	"runtime/debug"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/audit"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/access/replay"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// call is one run of an operation.
type call struct {
	Caller
	r  *Registry
	op *Operation
	// scope is what the call may touch, narrowed by the input's library and workspace and by the grant.
	scope iam.Scope
	// target and workspace are what the audit trail records. An input or
	// output with an AuditTarget method sets the first.
	target, workspace string
	warnings          []string
}

type targeted interface{ AuditTarget() string }

// Result is the output of a call.
type Result struct {
	value any
	log   *slog.Logger
	// Warnings are the policy's, for a write that it let through.
	Warnings []string
}

// Status is the HTTP status of the result on its operation's Route.
func (r Result) Status() int {
	switch v := r.value.(type) {
	case interface{ HTTPStatus() int }:
		return v.HTTPStatus()
	case none:
		return http.StatusNoContent
	}
	return http.StatusOK
}

// JSON returns the output as an object, with the warnings in it.
func (r Result) JSON() ([]byte, error) {
	out, err := json.Marshal(r.value, json.Deterministic(true), jsontext.AllowInvalidUTF8(true))
	if err != nil {
		r.log.Error("could not write a result as JSON", "error", err)
	}
	if err != nil || len(r.Warnings) == 0 {
		return out, err
	}
	return json.Marshal(struct {
		Warnings []string       `json:"warnings"`
		Output   jsontext.Value `json:",embed"`
	}{r.Warnings, out})
}

// Call runs an operation on its JSON input. The error is always a *fault.Error.
func (r *Registry) Call(ctx context.Context, caller Caller, name string, input []byte) (Result, error) {
	op, err := r.Find(name)
	if err != nil {
		return Result{}, err
	}
	start, c := time.Now(), &call{Caller: caller, r: r, op: op}
	value, err := c.run(ctx, input)
	if t, ok := value.(targeted); ok && err == nil {
		c.target = t.AuditTarget()
	}
	event := c.event(name)
	if event.Target = c.target; c.workspace != "" {
		event.Workspace = c.workspace
	}
	r.s.Metrics.Called(name, string(r.record(ctx, event, err)), event.Tier, time.Since(start))
	if err != nil {
		return Result{}, fault.From(err)
	}
	if len(c.warnings) > 0 {
		r.s.Log.WarnContext(ctx, "attribution warning", "operation", name, "user_id", event.UserID, "tier", event.Tier, "warnings", c.warnings)
	}
	return Result{value, r.s.Log, c.warnings}, nil
}

// Run is [Registry.Call] for Go values: input is anything that marshals to the
// operation's input, and Out any type that its output unmarshals to.
func Run[Out any](ctx context.Context, r *Registry, caller Caller, name string, input any) (out Out, err error) {
	raw, err := json.Marshal(input)
	if err != nil {
		return out, fault.Invalid("the input cannot be written as JSON; is all its text valid UTF-8?")
	}
	result, err := r.Call(ctx, caller, name, raw)
	if same, ok := result.value.(Out); ok || err != nil {
		return same, err
	}
	if raw, err = result.JSON(); err == nil {
		err = json.Unmarshal(raw, &out)
	}
	return out, err
}

func (c *call) run(ctx context.Context, input []byte) (value any, err error) {
	defer func() {
		if p := recover(); p != nil {
			err = fmt.Errorf("panic: %v\n%s", p, debug.Stack())
		}
	}()
	if err := c.May(c.op); err != nil {
		return nil, err
	}
	if failure := c.Agent.SignatureError(); failure != nil && !c.op.ReadOnly {
		return nil, signatureFault(failure)
	}
	return c.op.run(ctx, c, input)
}

// authorize gives the call its scope, from what its decoded input names.
func (c *call) authorize(ctx context.Context, in any) (err error) {
	if t, ok := in.(targeted); ok {
		c.target = t.AuditTarget()
	}
	if paged, ok := in.(interface{ Paging() *page.Request }); ok {
		if err := paged.Paging().Check(c.r.s.Limits.PageRows); err != nil {
			return err
		}
	}
	var target iam.Target
	if placed, ok := in.(interface{ Place() iam.Target }); ok {
		target = placed.Place()
	}
	if c.User.Credential.Kind == iam.KindDev && target.UserID != "" {
		user, err := c.r.s.IAM.AsDev(ctx, target.UserID)
		if err != nil {
			return err
		}
		c.User = user
	}
	var grants []func(iam.Scope) iam.Scope
	if c.Grant != nil {
		grants = append(grants, c.Grant.Narrow)
	}
	if c.scope, err = c.r.s.IAM.Authorize(ctx, c.User, c.op.need, target, grants...); err != nil {
		return err
	}
	c.workspace = target.Workspace
	// A stamped write spends its signature in its own transaction.
	if agent := c.Agent.Agent(); agent != nil && !c.op.ReadOnly && len(c.op.paths) == 0 {
		return c.r.s.DB.Write(ctx, func(tx *store.Tx) error { return replay.Spend(ctx, tx, agent) })
	}
	return nil
}

// Record audits something that is not a call of an operation, such as a sign-in
// or a refused credential. The caller's User may be nil.
func (r *Registry) Record(ctx context.Context, caller Caller, what, target string, err error) {
	event := caller.event(what)
	event.Target = target
	r.record(ctx, event, err)
}

// RecordSignIn audits an attempt to sign in by a method such as "password". The
// user is empty if it failed, as the name that was typed may be a password.
func (r *Registry) RecordSignIn(ctx context.Context, caller Caller, method string, user iam.User, err error) {
	r.RecordAbout(ctx, caller, "sign-in", method, user, err)
}

// RecordAbout is Record for a step that concerns a user who is not its caller, such as the refresh of their token.
func (r *Registry) RecordAbout(ctx context.Context, caller Caller, what, target string, user iam.User, err error) {
	event := caller.event(what)
	event.Target, event.UserID, event.Username, event.Workspace = target, user.ID, user.Username, user.Workspace
	r.record(ctx, event, err)
}

func (r *Registry) record(ctx context.Context, event audit.Event, err error) audit.Outcome {
	event.Outcome = audit.OK
	if err != nil {
		failure := fault.From(err)
		event.Outcome, event.Reason = audit.Refused, failure.Why()
		switch {
		case failure.Code == fault.Internal:
			event.Outcome = audit.Failed
			if ctx.Err() == nil {
				r.s.Log.ErrorContext(ctx, "request failed", "operation", event.Operation, "error", err)
			}
		case failure.Status() == http.StatusUnauthorized:
			r.s.Metrics.AuthFailed(event.Reason)
		}
	}
	r.s.Audit.Record(event)
	return event.Outcome
}
