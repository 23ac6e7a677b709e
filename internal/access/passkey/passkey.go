// Package passkey keeps users' passkeys, and checks what an authenticator answers.
//
// A passkey is the only proof that a sign-in needs, so the authenticator must
// verify its user. An open challenge is the caller's to keep, for at most
// [ChallengeLife]; a stranger therefore stores nothing here. Start with [New].
package passkey

import (
	"context"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// ChallengeLife is how long a challenge may be answered.
const ChallengeLife = 5 * time.Minute

// Service is the passkeys of every user.
type Service struct {
	db       *store.DB
	iam      *iam.Service
	now      func() time.Time
	party    *webauthn.WebAuthn
	unusable error
}

// New returns the Service of the server at publicURL.
func New(db *store.DB, users *iam.Service, publicURL string, now func() time.Time) (*Service, error) {
	public, err := url.Parse(publicURL)
	if err != nil {
		return nil, err
	}
	s := &Service{db: db, iam: users, now: now}
	if s.unusable = checkSite(public); s.unusable != nil {
		return s, nil
	}
	s.party, err = webauthn.New(&webauthn.Config{
		RPID: public.Hostname(), RPDisplayName: "Colophon", RPOrigins: []string{publicURL},
		AuthenticatorSelection: protocol.AuthenticatorSelection{
			RequireResidentKey: new(true), ResidentKey: protocol.ResidentKeyRequirementRequired, UserVerification: protocol.VerificationRequired,
		},
	})
	return s, err
}

func checkSite(public *url.URL) error {
	host := public.Hostname()
	refusal := fault.Invalid("browsers offer passkeys only at a domain name with HTTPS, or at localhost, and this server is at %s", public).
		Because("passkeys_unavailable")
	addr, _ := netip.ParseAddr(host) // A name gives the zero address.
	local := host == "localhost" || strings.HasSuffix(host, ".localhost")
	switch {
	case addr.IsLoopback():
		return refusal.WithHint("Start it with COLOPHON_HOST_URL=%s://%s, and connect clients to that address.",
			public.Scheme, strings.TrimSuffix("localhost:"+public.Port(), ":"))
	case addr.IsValid() || protocol.ValidateRPID(host) != nil || public.Scheme != "https" && !local:
		return refusal.WithHint("Serve it over HTTPS under a domain name, and set COLOPHON_HOST_URL to that.")
	}
	return nil
}

// Usable says why passkeys cannot work at the server's public URL, or returns nil.
func (s *Service) Usable() error { return s.unusable }

// Passkey is a passkey as its user sees it.
type Passkey struct {
	ID       string    `json:"passkey_id"`
	Name     string    `json:"name"`
	Site     string    `json:"site" jsonschema:"The host name at which it works."`
	Synced   bool      `json:"synced" jsonschema:"Whether it can be copied to the user's other devices."`
	Created  time.Time `json:"created"`
	LastUsed time.Time `json:"last_used,omitzero"`

	credential webauthn.Credential
}

// AuditTarget is what the audit trail records of the result.
func (p Passkey) AuditTarget() string { return p.ID }

// Passkeys is the result of list-passkeys.
type Passkeys struct {
	Passkeys []Passkey `json:"passkeys"`
}

// List returns a user's passkeys, oldest first.
func (s *Service) List(ctx context.Context, userID string) (out Passkeys, err error) {
	out.Passkeys, err = passkeysOf(ctx, s.db, userID)
	return out, err
}

func passkeysOf(ctx context.Context, q store.Querier, userID string) ([]Passkey, error) {
	return store.All(ctx, q, func(s store.Scanner) (p Passkey, err error) {
		c := &p.credential
		err = s.Scan(&p.ID, &p.Name, &p.Site, &c.ID, &c.PublicKey, &c.Authenticator.SignCount, &p.Synced, &p.Created, &p.LastUsed)
		c.Flags.BackupEligible = p.Synced
		return p, err
	}, `SELECT id, name, site, credential_id, public_key, sign_count, backup_eligible, created_at, last_used_at
		FROM passkeys WHERE user_id = ? ORDER BY created_at, id`, userID)
}

// Ref names a passkey.
type Ref struct {
	ID string `json:"passkey_id"`
}

// AuditTarget is what the audit trail records of the input.
func (r Ref) AuditTarget() string { return r.ID }

// Remove deletes one of a user's passkeys, unless it is the last way in which an admin can sign in.
func (s *Service) Remove(ctx context.Context, userID string, ref Ref) error {
	return s.iam.KeepingAnAdmin(ctx, func(tx *store.Tx) error {
		removed, err := tx.Exec(ctx, `DELETE FROM passkeys WHERE id = ? AND user_id = ?`, ref.ID, userID)
		if err == nil && removed == 0 {
			return fault.Missing("passkey")
		}
		return err
	})
}

// holder is a user as the WebAuthn library asks for one.
type holder struct {
	id, name string
	passkeys []Passkey
}

func (h holder) WebAuthnID() []byte          { return []byte(h.id) }
func (h holder) WebAuthnName() string        { return h.name }
func (h holder) WebAuthnDisplayName() string { return h.name }

func (h holder) WebAuthnCredentials() (all []webauthn.Credential) {
	for _, p := range h.passkeys {
		all = append(all, p.credential)
	}
	return all
}
