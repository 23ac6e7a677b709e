package tools

import (
	"cmp"
	"context"
	"encoding/json/v2"
	"net/http"

	"github.com/colophon-mcp/colophon/internal/access/audit"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/logged"
)

// An input or an output tells the audit trail what a call was about by these methods.
type (
	// targeted gives ids, with spaces between them. Whatever else it gives is dropped.
	targeted interface{ AuditTarget() string }
	// naming is an input that takes names in place of ids. They are looked up.
	naming interface{ Named() iam.Named }
	// detailed is an output with more to say than ids.
	detailed interface{ AuditDetail() logged.Text }
)

// aim notes what a call's input is about. Names are looked up now, as the call may delete what they name.
func (c *call) aim(ctx context.Context, in any) {
	if t, ok := in.(targeted); ok {
		c.target = t.AuditTarget()
	}
	if n, ok := in.(naming); ok {
		c.asked = n.Named()
		c.named = c.r.s.IAM.Look(ctx, c.User, c.asked)
	}
}

// note is what the audit trail records of a call that has ended.
func (c *call) note(ctx context.Context, input []byte, output any, err error) audit.Note {
	note := c.Caller.note(c.op.Name)
	if c.workspace != "" {
		note.Workspace = logged.Name(c.workspace)
	}
	if err != nil {
		// The caller reads their own events, so a refusal must not tell them what a name stands for.
		note.Target = logged.IDs(c.target)
		if fault.From(err).Reason == reasonWorkspaceMismatch {
			note.RequestedWorkspace = c.requestedWorkspace(ctx, input)
		}
		return note
	}
	if c.named == (iam.Named{}) {
		// The call may have made it.
		c.named = c.r.s.IAM.Look(ctx, c.User, c.asked)
	}
	switch t, ok := output.(targeted); {
	case ok:
		note.Target = logged.IDs(t.AuditTarget())
	case c.named != iam.Named{}:
		note.Target = logged.Join(logged.Name(c.named.Workspace), logged.ID(c.named.Library), logged.ID(c.named.User))
	default:
		note.Target = logged.IDs(c.target)
	}
	if d, ok := output.(detailed); ok {
		c.detail = d.AuditDetail()
	}
	note.Target = logged.Join(note.Target, c.detail)
	return note
}

const reasonWorkspaceMismatch = "workspace_mismatch"

// requestedWorkspace is the workspace that an input names. One that does not exist is only the caller's text.
func (c *call) requestedWorkspace(ctx context.Context, input []byte) logged.Text {
	var in inWorkspace
	_ = json.Unmarshal(input, &in) // what cannot be read names none
	known := c.r.s.IAM.Look(ctx, c.User, iam.Named{Workspace: in.Workspace})
	return logged.Name(cmp.Or(known.Workspace, logged.Withheld))
}

// note is what the audit trail records of the caller. User may be nil.
func (c Caller) note(operation string) audit.Note {
	n := audit.Note{Operation: logged.Code(operation), Transport: logged.Code(c.Transport), Address: logged.Address(c.Address)}
	if c.User == nil {
		return n
	}
	agent, credential := c.Agent.Attribution(), c.User.Credential
	n.UserID, n.Username, n.Workspace = logged.ID(c.User.UserID), logged.Name(c.User.Username), logged.Name(c.User.Workspace)
	n.Tier, n.Agent = logged.Code(string(agent.Tier)), logged.Thumbprint(agent.AgentThumbprint)
	n.ClientName, n.ConnectionID = logged.Name(agent.ClientName), logged.Name(agent.ConnectionID)
	n.Credential = logged.Code(string(credential.Kind))
	if credential.Kind != iam.KindBrowser {
		n.CredentialID = logged.ID(credential.ID)
	}
	return n
}

// Record audits something that is not a call of an operation, such as a refused
// credential. Of target, only ids are recorded. The caller's User may be nil.
func (r *Registry) Record(ctx context.Context, caller Caller, what, target string, err error) {
	r.RecordText(ctx, caller, what, logged.IDs(target), err)
}

// RecordText is Record for a target that is not an id.
func (r *Registry) RecordText(ctx context.Context, caller Caller, what string, target logged.Text, err error) {
	note := caller.note(what)
	note.Target = target
	r.record(ctx, note, err)
}

// RecordSignIn audits an attempt to sign in by a method such as "password". The
// user is empty if it failed, as the name that was typed may be a password.
func (r *Registry) RecordSignIn(ctx context.Context, caller Caller, method string, user iam.User, err error) {
	r.recordAbout(ctx, caller.note("sign-in"), logged.Code(method), user, err)
}

// RecordAbout audits a step that concerns a user who is not its caller, such as the
// refresh of their token. connectionID is that of a stored connection, or empty.
func (r *Registry) RecordAbout(ctx context.Context, caller Caller, what, connectionID string, user iam.User, err error) {
	r.recordAbout(ctx, caller.note(what), logged.Name(connectionID), user, err)
}

func (r *Registry) recordAbout(ctx context.Context, note audit.Note, target logged.Text, user iam.User, err error) {
	note.Target = target
	note.UserID, note.Username, note.Workspace = logged.ID(user.ID), logged.Name(user.Username), logged.Name(user.Workspace)
	r.record(ctx, note, err)
}

func (r *Registry) record(ctx context.Context, note audit.Note, err error) audit.Outcome {
	note.Outcome = audit.OK
	if err != nil {
		failure := fault.From(err)
		note.Outcome, note.Reason = audit.Refused, logged.Code(failure.Why())
		switch {
		case failure.Code == fault.Internal:
			note.Outcome = audit.Failed
			if ctx.Err() == nil {
				r.s.Log.ErrorContext(ctx, "request failed", "operation", note.Operation, "error", err)
			}
		case failure.Status() == http.StatusUnauthorized:
			r.s.Metrics.AuthFailed(note.Reason.String())
		}
	}
	r.s.Audit.Record(ctx, note)
	return note.Outcome
}
