package agents

import (
	"context"
	"crypto/sha256"
	"encoding/base64"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
)

// Changes is what to change about an agent. What is left out stays.
type Changes struct {
	Label    *string `json:"label,omitzero" jsonschema:"Your name for it. Empty removes it."`
	Pinned   *bool   `json:"pinned,omitzero" jsonschema:"Registers it as yours."`
	Hardware *bool   `json:"hardware,omitzero" jsonschema:"Pins it, and vouches that its key is held in hardware."`
	State    State   `json:"state,omitzero" jsonschema:"Revoked cannot be undone."`
}

// UpdateInput is the input of update-agent.
type UpdateInput struct {
	Ref
	Changes
}

func (c Changes) apply(a *Agent) error {
	a.confirmed = c.Pinned != nil || c.Hardware != nil
	a.restricted = c.State != "" && c.State != Active
	if c.Label != nil {
		a.Label = *c.Label
	}
	if c.Pinned != nil {
		a.Pinned, a.Hardware = *c.Pinned, a.Hardware && *c.Pinned
	}
	if c.Hardware != nil {
		a.Hardware, a.Pinned = *c.Hardware, a.Pinned || *c.Hardware
	}
	switch {
	case c.Pinned != nil && a.Pinned != *c.Pinned:
		return fault.Invalid("a key that is held in hardware is pinned too: leave pinned out")
	case a.Hardware && a.Kind == ByIssuer:
		return fault.Invalid("an issuer can vouch for any key, so only a key can be pinned as held in hardware").
			WithHint("Register the key by its thumbprint.")
	case c.State == "":
	case !slices.Contains(c.State.Enum(), string(c.State)):
		return fault.Invalid("state is %s, not one of: %s", fault.Quote(string(c.State)), strings.Join(c.State.Enum(), ", "))
	case a.State == Revoked && c.State != Revoked:
		return errRevoked
	default:
		a.State = c.State
	}
	return label.Optional("label", &a.Label)
}

var (
	errRevoked = fault.New(fault.Conflict, "the agent has been revoked, and that is final").WithHint("Give it a new key.")
	errClaim   = fault.Invalid("this client does not sign, and anyone can claim its name, so it can only be labelled").
			WithHint("Revoke its credential, or have it sign: colophon connect CLIENT --agent NAME.")
)

// Update labels, pins, suspends, resumes or revokes an agent.
func (s *Service) Update(ctx context.Context, by delegation.Actor, in UpdateInput) (Agent, error) {
	return s.decide(ctx, by.UserID, func(tx *store.Tx) (Agent, error) { return edit(ctx, tx, by, in.Ref, in.apply) })
}

// RegisterInput is the input of register-agent.
type RegisterInput struct {
	Thumbprint string `json:"thumbprint,omitzero" jsonschema:"The RFC 7638 thumbprint of its key."`
	Issuer     string `json:"iss,omitzero" jsonschema:"In place of thumbprint: the issuer that vouches for it."`
	Subject    string `json:"sub,omitzero" jsonschema:"With iss: its name there, aauth:NAME@host."`
	Label      string `json:"label,omitzero"`
	Hardware   bool   `json:"hardware,omitzero" jsonschema:"Vouches that the key is held in hardware."`
}

// IsThumbprint reports whether s has the form of a key's thumbprint.
func IsThumbprint(s string) bool {
	sum, err := base64.RawURLEncoding.DecodeString(s)
	return err == nil && len(sum) == sha256.Size && base64.RawURLEncoding.EncodeToString(sum) == s
}

func (in RegisterInput) identity() (Identity, error) {
	who := Identity{Kind: ByKey, Thumbprint: strings.TrimSpace(in.Thumbprint), Issuer: strings.TrimSpace(in.Issuer), Subject: strings.TrimSpace(in.Subject)}
	switch {
	case (who.Thumbprint == "") == (who.Issuer+who.Subject == ""):
		return who, fault.Invalid("give either thumbprint, or iss and sub")
	case who.Thumbprint == "":
		who.Kind = ByIssuer
		if err := aauth.CheckNames(who.Issuer, who.Subject); err != nil {
			return who, fault.Invalid("%s", err)
		}
	case !IsThumbprint(who.Thumbprint):
		return who, fault.Invalid("a thumbprint is a SHA-256 hash in 43 characters of base64url").WithHint("colophon agent keys shows those of this machine's keys.")
	}
	return who, nil
}

// Register pins an agent, which need not have been seen.
func (s *Service) Register(ctx context.Context, by delegation.Actor, in RegisterInput) (Agent, error) {
	who, err := in.identity()
	if err != nil {
		return Agent{}, err
	}
	id, changes := who.id(by.UserID), Changes{Pinned: new(true)}
	if in.Label != "" {
		changes.Label = &in.Label
	}
	if in.Hardware {
		changes.Hardware = &in.Hardware
	}
	return s.decide(ctx, by.UserID, func(tx *store.Tx) (Agent, error) {
		if err := tx.Do(ctx, insertAgent+`DO NOTHING`, use{Identity: who}.row(id, by.UserID)...); err != nil {
			return Agent{}, err
		}
		return edit(ctx, tx, by, Ref{id}, func(a *Agent) error {
			if a.State == Revoked {
				return errRevoked
			}
			return changes.apply(a)
		})
	})
}

// GrantInput is the input of set-agent-grant.
type GrantInput struct {
	Ref
	Grant  *Grant `json:"grant,omitzero" jsonschema:"Replaces the whole grant."`
	Remove bool   `json:"remove,omitzero" jsonschema:"In place of grant: lift every limit."`
}

// SetGrant replaces or removes an agent's grant. Its libraries must be in the scope.
func (s *Service) SetGrant(ctx context.Context, by delegation.Actor, scope iam.Scope, in GrantInput) (_ Agent, err error) {
	if (in.Grant == nil) != in.Remove {
		return Agent{}, fault.Invalid("give either grant or remove")
	}
	if in.Grant != nil {
		if in.Grant, err = in.Grant.normal(scope); err != nil {
			return Agent{}, err
		}
	}
	return s.decide(ctx, by.UserID, func(tx *store.Tx) (Agent, error) {
		return edit(ctx, tx, by, in.Ref, func(a *Agent) error {
			a.Grant, a.restricted = in.Grant, in.Grant != nil
			return nil
		})
	})
}

// BindInput is the input of bind-credential.
type BindInput struct {
	Credential string `json:"credential_id" jsonschema:"The id or name of one of your tokens, OAuth connections or teams."`
	Agent      string `json:"agent_id,omitzero" jsonschema:"An agent's id, label, thumbprint or verified subject."`
	Unbind     bool   `json:"unbind,omitzero" jsonschema:"In place of agent_id: let it work unsigned again."`
}

// Bound is the result of bind-credential.
type Bound struct {
	Credential iam.Binding `json:"credential"`
}

// AuditTarget is what the audit trail records of the result.
func (b Bound) AuditTarget() string {
	return strings.TrimSpace(b.Credential.ID + " " + b.Credential.AgentID)
}

// Bind makes a credential useless without an agent's signature, or frees it.
func (s *Service) Bind(ctx context.Context, by delegation.Actor, in BindInput) (out Bound, err error) {
	if (in.Agent == "") != in.Unbind {
		return out, fault.Invalid("give either agent_id or unbind")
	}
	_, err = s.decide(ctx, by.UserID, func(tx *store.Tx) (a Agent, err error) {
		// Before the agent's row, as every change of access takes these in that order.
		if err := tx.Lock(ctx, "iam"); err != nil {
			return a, err
		}
		if !in.Unbind {
			a, err = edit(ctx, tx, by, Ref{in.Agent}, func(a *Agent) error {
				if a.Kind == Claim {
					return errClaim
				}
				return nil
			})
		}
		if err == nil {
			out.Credential, err = iam.Bind(ctx, tx, by.UserID, in.Credential, a.ID)
		}
		return a, err
	})
	return out, err
}

// Forget drops an agent from the registry, with all that was decided about it. Its writes stay.
func (s *Service) Forget(ctx context.Context, by delegation.Actor, ref Ref) (Agent, error) {
	return s.decide(ctx, by.UserID, func(tx *store.Tx) (Agent, error) {
		agents, err := all(ctx, tx, by.UserID)
		if err != nil {
			return Agent{}, err
		}
		a, err := ref.find(agents)
		switch {
		case err != nil:
			return a, err
		case a.State == Revoked:
			return a, errRevoked.WithHint("Forgetting it would let it in again.")
		case len(a.Credentials) > 0:
			return a, fault.New(fault.Conflict, "the credential %s is bound to this agent", a.Credentials[0].ID).WithHint("Revoke or unbind it first.")
		}
		if err := review(by, a, &Agent{Decisions: Decisions{State: Active}}); err != nil {
			return a, err
		}
		// Only an update raises the access version.
		if err := tx.Do(ctx, `UPDATE agents SET kept = FALSE WHERE id = ?`, a.ID); err != nil {
			return a, err
		}
		return a, tx.Do(ctx, `DELETE FROM agents WHERE id = ?`, a.ID)
	})
}

// decide runs a change on a registry that has the agents just seen.
func (s *Service) decide(ctx context.Context, userID string, fn func(*store.Tx) (Agent, error)) (a Agent, err error) {
	if err := s.saveUseOf(ctx, userID); err != nil {
		return a, err
	}
	err = s.change(ctx, userID, func(tx *store.Tx) (err error) {
		a, err = fn(tx)
		return err
	})
	return a, err
}

// edit changes an agent, and keeps it from then on.
func edit(ctx context.Context, tx *store.Tx, by delegation.Actor, ref Ref, fn func(*Agent) error) (Agent, error) {
	agents, err := all(ctx, tx, by.UserID)
	if err != nil {
		return Agent{}, err
	}
	a, err := ref.find(agents)
	if err != nil {
		return a, err
	}
	before := a
	if err := fn(&a); err != nil {
		return a, err
	}
	if err := review(by, before, &a); err != nil {
		return a, err
	}
	others := slices.DeleteFunc(agents, func(other Agent) bool { return other.ID == a.ID || !other.kept })
	switch {
	case a.Kind == Claim && (a.Pinned || a.limited()):
		return a, errClaim
	case len(others) >= MaxKept:
		return a, fault.New(fault.TooLarge, "a user can decide about at most %d agents", MaxKept).WithHint("Drop one with colophon agent forget.")
	case a.Label != "" && slices.ContainsFunc(others, func(other Agent) bool { return text.NameKey(other.Label) == text.NameKey(a.Label) }):
		return a, fault.New(fault.Conflict, "another agent has the label %s", fault.Quote(a.Label))
	}
	return a, tx.Do(ctx, `UPDATE agents SET kept = TRUE, label = ?, pinned = ?, hardware = ?, state = ?, granted = ?, pinned_with = ?, limited_by = ?
		WHERE id = ?`,
		a.Label, a.Pinned, a.Hardware, string(a.State), store.JSON(&a.Grant), store.JSON(&a.PinnedWith), a.limitedBy, a.ID)
}
