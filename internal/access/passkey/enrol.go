package passkey

import (
	"context"
	"encoding/json"
	"errors"
	"time"

	"github.com/go-webauthn/webauthn/protocol"
	"github.com/go-webauthn/webauthn/webauthn"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

const (
	mostPerUser = 20
	// freshSignIn is how long after signing in a user may add a passkey.
	freshSignIn = 15 * time.Minute
)

// A Challenge is what a browser hands to its authenticator.
type Challenge struct {
	// Options is the JSON argument of navigator.credentials.create or get.
	Options []byte
	// Value must come back with the answer, from a place that the browser cannot change.
	Value string
}

func newChallenge(options any, session *webauthn.SessionData, err error) (Challenge, error) {
	if err != nil {
		return Challenge{}, err
	}
	// The library's types are written for the first version of encoding/json.
	raw, err := json.Marshal(options)
	return Challenge{raw, session.Challenge}, err
}

// MayEnrol refuses all but a person who has just signed in, so that neither a
// token nor a browser left open can turn itself into a lasting way in.
func (s *Service) MayEnrol(id *iam.Identity) error {
	switch {
	case id.Credential.Kind != iam.KindBrowser:
		return fault.Denied("not_in_browser", "a passkey can be added only in the console").WithHint("Sign in there, and open your account page.")
	case s.unusable != nil:
		return s.unusable
	case s.now().After(id.Credential.Expires.Add(freshSignIn - iam.SessionLife)):
		return fault.Denied("sign_in_too_old", "a passkey can be added only within %.0f minutes of signing in", freshSignIn.Minutes())
	}
	return nil
}

// BeginEnrolment returns the challenge for a new passkey.
func (s *Service) BeginEnrolment(ctx context.Context, id *iam.Identity) (Challenge, error) {
	if err := s.MayEnrol(id); err != nil {
		return Challenge{}, err
	}
	existing, err := passkeysOf(ctx, s.db, id.UserID)
	if err != nil {
		return Challenge{}, err
	}
	user := holder{id.UserID, id.Username, existing}
	return newChallenge(s.party.BeginRegistration(user, webauthn.WithExclusions(webauthn.Credentials(user.WebAuthnCredentials()).CredentialDescriptors())))
}

// Enrolment is the input of add-passkey.
type Enrolment struct {
	Name       string `json:"name"`
	Challenge  string `json:"challenge"`
	Credential string `json:"credential" jsonschema:"The browser's PublicKeyCredential, as JSON."`
}

// Enrol checks an authenticator's answer, and keeps its passkey.
func (s *Service) Enrol(ctx context.Context, id *iam.Identity, in Enrolment) (Passkey, error) {
	if err := s.MayEnrol(id); err != nil {
		return Passkey{}, err
	}
	if err := label.Required("name", &in.Name); err != nil {
		return Passkey{}, err
	}
	user := holder{id: id.UserID}
	var c *webauthn.Credential
	answer, err := protocol.ParseCredentialCreationResponseBytes([]byte(in.Credential))
	if err == nil {
		c, err = s.party.CreateCredential(user, webauthn.SessionData{
			Challenge: in.Challenge, UserID: user.WebAuthnID(), UserVerification: protocol.VerificationRequired,
			CredParams: webauthn.CredentialParametersDefault(),
		}, answer)
	}
	if err != nil {
		return Passkey{}, fault.Invalid("the authenticator's answer was not accepted").Because("passkey_rejected").
			WithHint("Try again, with a device that asks for a PIN, a fingerprint or your face.")
	}
	now := s.now().UTC().Truncate(time.Microsecond)
	p := Passkey{ID: keys.NewID("pk_", now), Name: in.Name, Site: s.party.Config.RPID, Synced: c.Flags.BackupEligible, Created: now}
	err = s.changeFor(ctx, id.UserID, func(tx *store.Tx, existing []Passkey) error {
		if len(existing) >= mostPerUser {
			return fault.Invalid("a user can have at most %d passkeys", mostPerUser).WithHint("Remove one first.")
		}
		return tx.Do(ctx, `INSERT INTO passkeys (id, user_id, name, site, credential_id, public_key, sign_count, backup_eligible, created_at)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)`, p.ID, id.UserID, p.Name, p.Site, c.ID, c.PublicKey, int64(c.Authenticator.SignCount), p.Synced, now)
	})
	if errors.Is(err, store.ErrDuplicate) {
		err = fault.New(fault.Conflict, "that passkey has been added already")
	}
	return p, err
}

// changeFor makes changes to one user's passkeys take turns.
func (s *Service) changeFor(ctx context.Context, userID string, change func(*store.Tx, []Passkey) error) error {
	return s.db.Write(ctx, func(tx *store.Tx) error {
		if err := tx.Lock(ctx, "passkeys "+userID); err != nil {
			return err
		}
		existing, err := passkeysOf(ctx, tx, userID)
		if err != nil {
			return err
		}
		return change(tx, existing)
	})
}
