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

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/access/replay"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/logged"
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
	// The audit trail gets the ids in target, the workspace that the call entered,
	// the ids of what was asked for by name, and the detail that a handler adds.
	target, workspace string
	asked, named      iam.Named
	detail            logged.Text
	warnings          []string
	// shorten, if not nil, holds the reply to what a model can afford.
	shorten func([]byte) ([]byte, error)
}

// Result is the output of a call.
type Result struct {
	value   any
	log     *slog.Logger
	shorten func([]byte) ([]byte, error)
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
	out, err := r.whole()
	if err != nil || r.shorten == nil {
		return out, err
	}
	return r.shorten(out)
}

func (r Result) whole() ([]byte, error) {
	// An output with warnings of its own takes the policy's into the same list.
	if own, ok := r.value.(interface{ WithWarnings([]string) any }); ok && len(r.Warnings) > 0 {
		r.value, r.Warnings = own.WithWarnings(r.Warnings), nil
	}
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
	note := c.note(ctx, input, value, err)
	r.s.Metrics.Called(name, string(r.record(ctx, note, err)), note.Tier.String(), time.Since(start))
	if err != nil {
		return Result{}, fault.From(err)
	}
	if len(c.warnings) > 0 {
		// The policy words these from tiers and write paths alone.
		var warnings []logged.Text
		for _, warning := range c.warnings {
			warnings = append(warnings, logged.Name(warning))
		}
		r.s.Log.WarnContext(ctx, "attribution warning", "operation", note.Operation, "user_id", note.UserID, "tier", note.Tier, "warnings", warnings)
	}
	return Result{value, r.s.Log, c.shorten, c.warnings}, nil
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
	c.aim(ctx, in)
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
	if c.workspace = target.Workspace; c.workspace != "" && len(c.scope.Libraries()) == 0 {
		// An admin may name one that does not exist.
		c.workspace = c.r.s.IAM.Look(ctx, c.User, iam.Named{Workspace: target.Workspace}).Workspace
	}
	// A stamped write spends its signature in its own transaction.
	if agent := c.Agent.Agent(); agent != nil && !c.op.ReadOnly && len(c.op.paths) == 0 {
		return c.r.s.DB.Write(ctx, func(tx *store.Tx) error { return replay.Spend(ctx, tx, agent) })
	}
	return nil
}
