package federation

import (
	"context"
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"math/big"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/logged"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/throttle"
)

const (
	invitationLife = 15 * time.Minute
	// handover is how long a certificate outlives the first use of its successor, for requests under way.
	handover = 5 * time.Minute
	crlLife  = time.Hour
)

var renewals = throttle.Limit{Name: "renewals", Most: 12, Window: time.Hour}

// Invitation is a grant with its enrolment URL, which is shown this once.
type Invitation struct {
	Grant         Grant    `json:"grant"`
	URL           string   `json:"enrollment_url"`
	CAFingerprint string   `json:"ca_fingerprint"`
	Unreached     []string `json:"unreached_teams,omitzero" jsonschema:"Libraries in the scope that the user does not reach, and that are therefore not shared."`
}

// AuditTarget is what the audit trail records of the result.
func (i Invitation) AuditTarget() string { return i.Grant.AuditTarget() }

// AuditDetail is the grant's.
func (i Invitation) AuditDetail() logged.Text { return i.Grant.AuditDetail() }

// issuer returns the authority, and the URL that the listener last had.
func (g *Grants) issuer(ctx context.Context) (*authority, string, error) {
	base, err := store.Fact(ctx, g.DB, urlFact)
	if err != nil {
		return nil, "", err
	}
	if base == "" {
		return nil, "", fault.New(fault.Conflict, "federation is off on this server").
			WithHint("Start it with --federation-listen HOST:PORT (COLOPHON_FEDERATION_LISTEN).")
	}
	ca, err := g.authority(ctx)
	return ca, base, err
}

// invite gives the grant that pick returns a new enrolment URL, and ends its certificates.
//
// Whoever sees the URL can enrol a server of their own. So the personal library is part
// of the grant only if the caller could read it anyway, and the grant ends with the caller's token.
func (g *Grants) invite(ctx context.Context, id *iam.Identity, pick func(*store.Tx) (Grant, error)) (out Invitation, err error) {
	ca, base, err := g.issuer(ctx)
	if err != nil {
		return out, err
	}
	token, now := keys.NewToken("enr_"), g.time()
	enrollBy := delegation.Earlier(now.Add(invitationLife), id.Actor().Expires)
	err = g.DB.Write(ctx, func(tx *store.Tx) error {
		grant, err := pick(tx)
		if err != nil {
			return err
		}
		err = tx.Do(ctx, `UPDATE federation_grants SET status = 'pending', token_hash = ?, token_expires_at = ?, personal_withheld = ? WHERE id = ?`,
			keys.HashToken(token), enrollBy, !id.MayLendPersonal(grant.Subject), grant.ID)
		if err != nil {
			return err
		}
		err = tx.Do(ctx, `UPDATE federation_certificates SET ends_at = ? WHERE grant_id = ? AND (ends_at IS NULL OR ends_at > ?)`, now, grant.ID, now)
		if err != nil {
			return err
		}
		if err := id.RecordMade(ctx, tx, grant.ID); err != nil {
			return err
		}
		out.Grant, err = grantByID(ctx, tx, grant.ID)
		return err
	})
	if err != nil {
		return Invitation{}, err
	}
	out.CAFingerprint = Fingerprint(ca.cert)
	out.URL = base + BasePath + OpEnroll + "/" + out.Grant.ID + "/" + out.CAFingerprint + "/" + token
	return out, nil
}

// Reissue starts a grant over, with a new enrolment URL.
func (g *Grants) Reissue(ctx context.Context, id *iam.Identity, ref GrantRef) (Invitation, error) {
	return g.invite(ctx, id, func(tx *store.Tx) (Grant, error) {
		grant, err := lockManaged(ctx, tx, id, ref)
		switch {
		case err != nil:
		case grant.Status == Revoked:
			err = errRevokedForGood
		case grant.Status == Suspended:
			err = fault.New(fault.Conflict, "the grant is suspended").WithHint("Resume it first.")
		default:
			err = g.mayInvite(id, grant.Scope)
		}
		return grant, err
	})
}

var errSpent = fault.New(fault.AuthInvalid, "the enrolment URL is wrong, used or more than 15 minutes old").Because("enrollment_invalid").
	WithHint("Get another with colophon federation grant reissue.")

// Enroll spends an enrolment token on a certificate for the key in a certificate request.
func (g *Grants) Enroll(ctx context.Context, grantID, token string, request []byte) (out Issued, err error) {
	const open = ` WHERE id = ? AND token_hash = ? AND token_expires_at > ? AND status = 'pending'`
	// A stranger costs a read, and no write or signature check.
	grant, err := grantByID(ctx, g.DB, grantID)
	if fault.Is(err, fault.NotFound) {
		return out, errSpent
	} else if err != nil {
		return out, err
	}
	hash, now := keys.HashToken(token), g.time()
	if _, err := store.Value[int](g.DB.Row(ctx, `SELECT 1 FROM federation_grants`+open, grant.ID, hash, now)); err != nil {
		return out, store.OrMissing(err, errSpent)
	}
	return g.issue(ctx, grant, request, func(tx *store.Tx) error {
		spent, err := tx.Exec(ctx, `UPDATE federation_grants SET status = 'active', activated_at = ?, token_hash = NULL, token_expires_at = NULL`+open,
			now, grant.ID, hash, now)
		if err == nil && spent == 0 {
			return errSpent
		}
		return err
	})
}

// Renew issues another certificate of a grant. The one that asks stays good until
// the new one is first used, so a reply that is lost locks no one out.
func (g *Grants) Renew(ctx context.Context, a *Access, request []byte) (Issued, error) {
	if err := g.throttle.Take(ctx, renewals, a.Grant.ID); err != nil {
		return Issued{}, err
	}
	return g.issue(ctx, a.Grant, request, func(tx *store.Tx) error {
		grant, err := lockGrant(ctx, tx, a.Grant.ID)
		if err == nil && (grant.Status != Active || grant.CertFingerprint != a.fingerprint) {
			return fault.New(fault.Conflict, "only the certificate in use can be renewed")
		}
		return err
	})
}

// issue signs a certificate once allow has passed, in the same transaction.
func (g *Grants) issue(ctx context.Context, grant Grant, request []byte, allow func(*store.Tx) error) (out Issued, err error) {
	var key crypto.PublicKey
	if key, err = requestedKey(request); err != nil {
		return out, err
	}
	ca, base, err := g.issuer(ctx)
	if err != nil {
		return out, err
	}
	err = g.DB.Write(ctx, func(tx *store.Tx) error {
		if err := allow(tx); err != nil {
			return err
		}
		cert, err := ca.sign(grantTemplate(grant, base), x509.ExtKeyUsageClientAuth, key, g.Now())
		if err != nil {
			return err
		}
		out = Issued{grant.ID, string(toPEM("CERTIFICATE", cert.Raw)), string(toPEM("CERTIFICATE", ca.cert.Raw)), cert.NotAfter, grant.Scope, grant.WithholdsPersonal()}
		// The first certificate has no other to take over from.
		return tx.Do(ctx, `INSERT INTO federation_certificates (fingerprint, grant_id, serial, used, expires_at, purge_at) VALUES (?, ?, ?, ?, ?, ?)`,
			Fingerprint(cert), grant.ID, cert.SerialNumber.Bytes(), grant.Status == Pending, cert.NotAfter, cert.NotAfter.Add(certificateLife))
	})
	return out, err
}

// takeOver makes a renewed certificate the one in use, and gives all others of its grant an end.
func (g *Grants) takeOver(ctx context.Context, grantID, fingerprint string) error {
	return g.DB.Write(ctx, func(tx *store.Tx) error {
		if _, err := lockGrant(ctx, tx, grantID); err != nil {
			return err
		}
		first, err := tx.Exec(ctx, `UPDATE federation_certificates SET used = TRUE WHERE fingerprint = ? AND NOT used AND ends_at IS NULL`, fingerprint)
		if err != nil || first == 0 {
			return err
		}
		return tx.Do(ctx, `UPDATE federation_certificates SET ends_at = ? WHERE grant_id = ? AND fingerprint <> ? AND ends_at IS NULL`,
			g.time().Add(handover), grantID, fingerprint)
	})
}

// CRL returns the certificates that no longer count, in DER. It is made from
// the rows that decide each request, so the two cannot differ.
func (g *Grants) CRL(ctx context.Context) ([]byte, error) {
	// The reason codes of RFC 5280, section 5.3.1.
	const superseded, certificateHold, privilegeWithdrawn = 4, 6, 9
	ca, err := g.authority(ctx)
	if err != nil {
		return nil, err
	}
	now := g.time()
	entries, err := store.All(ctx, g.DB, func(s store.Scanner) (e x509.RevocationListEntry, err error) {
		var serial []byte
		var ends, revoked, suspended time.Time
		err = s.Scan(&serial, &ends, &revoked, &suspended)
		switch e.SerialNumber = new(big.Int).SetBytes(serial); {
		case !ends.IsZero() && !ends.After(now):
			e.RevocationTime, e.ReasonCode = ends, superseded
		case !revoked.IsZero():
			e.RevocationTime, e.ReasonCode = revoked, privilegeWithdrawn
		default:
			e.RevocationTime, e.ReasonCode = suspended, certificateHold
		}
		return e, err
	}, `SELECT c.serial, c.ends_at, g.revoked_at, g.suspended_at FROM federation_certificates c JOIN federation_grants g ON g.id = c.grant_id
		WHERE c.ends_at <= ? OR g.status IN ('suspended', 'revoked') ORDER BY c.expires_at`, now)
	if err != nil {
		return nil, err
	}
	return x509.CreateRevocationList(rand.Reader, &x509.RevocationList{
		Number: big.NewInt(now.UnixMicro()), ThisUpdate: now, NextUpdate: now.Add(crlLife), RevokedCertificateEntries: entries,
	}, ca.cert, ca.key)
}
