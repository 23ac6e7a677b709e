package federation

import (
	"context"
	"crypto/rand"
	"crypto/x509"
	"encoding/json/v2"
	"errors"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/logged"
)

const (
	renewRetry          = 10 * time.Minute
	maxCertificateBytes = 8 << 10
)

// obtained is a certificate from a peer, checked, and its key as it is stored.
type obtained struct {
	cert      *x509.Certificate
	sealedKey []byte
	scope     Scope
	withheld  bool
}

// renewAt is never at once, whatever life the peer gave the certificate. A grant that is about to end gives short ones.
func (o obtained) renewAt(now time.Time) time.Time {
	life := o.cert.NotAfter.Sub(now)
	return now.Add(max(life-renewBefore, life/2, renewRetry))
}

// obtain makes a key, and has the peer certify it.
func (p *Peers) obtain(ctx context.Context, peer Peer, operation string, post func(context.Context, []byte) (reply, error)) (got obtained, err error) {
	key, keyDER, err := newKey()
	if err != nil {
		return got, err
	}
	request, err := x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{}, key)
	if err != nil {
		return got, err
	}
	err = p.traced(ctx, peer, operation, "", enrollPatience, func(ctx context.Context) error {
		answer, err := post(ctx, toPEM("CERTIFICATE REQUEST", request))
		if err != nil {
			return err
		}
		var issued Issued
		if json.Unmarshal(answer.body, &issued) != nil || len(issued.Certificate) > maxCertificateBytes {
			return errNonsense
		}
		cert, certErr := x509.ParseCertificate(fromPEM([]byte(issued.Certificate)))
		ca, caErr := x509.ParseCertificate(fromPEM([]byte(issued.CA)))
		if certErr != nil || caErr != nil || Fingerprint(ca) != peer.CAFingerprint || !key.PublicKey.Equal(cert.PublicKey) ||
			verify(cert, ca, x509.VerifyOptions{CurrentTime: p.Now(), KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}}) != nil {
			return errNonsense
		}
		got = obtained{cert, p.Vault.Seal(peerKey, peer.ID, keyDER), issued.Scope, issued.PersonalWithheld}
		return nil
	})
	return got, err
}

// renew replaces a peer's key and certificate. Requests under way finish with the old ones.
func (p *Peers) renew(ctx context.Context, peer Peer) error {
	got, err := p.obtain(ctx, peer, OpRenew, func(ctx context.Context, csr []byte) (reply, error) { return p.send(ctx, peer, OpRenew, csr, "") })
	if t, ok := errors.AsType[*trouble](err); ok && (t.reason == troubleRevoked || t.reason == troubleSuspended) {
		return errors.Join(err, p.note(ctx, peer, err, false))
	} else if err != nil {
		return err
	}
	// Of two renewals at once, one is kept. The other's certificate is never used, so it ends no other.
	_, err = p.DB.Exec(context.WithoutCancel(ctx), `UPDATE federation_peers SET certificate = ?, key_secret = ?, cert_fingerprint = ?, cert_expires_at = ?, renew_at = ?
		WHERE id = ? AND cert_fingerprint = ?`,
		got.cert.Raw, got.sealedKey, Fingerprint(got.cert), got.cert.NotAfter, got.renewAt(p.time()), peer.ID, peer.CertFingerprint)
	p.cache.flush(peer)
	return err
}

// RenewDue renews the certificates that have seven days left.
func (p *Peers) RenewDue(ctx context.Context) error {
	return p.tend(ctx, "renew_at", renewRetry, func(peer Peer) error {
		err := p.renew(ctx, peer)
		if t, ok := errors.AsType[*trouble](err); ok {
			p.Log.Warn("could not renew a federation certificate; will keep trying", "peer", logged.Name(peer.Host), "reason", logged.Code(t.reason), "expires", peer.CertExpires)
			return nil
		}
		return err
	})
}

// Renew replaces a peer's key and certificate now.
func (p *Peers) Renew(ctx context.Context, id *iam.Identity, ref PeerRef) (Peer, error) {
	peer, err := p.find(ctx, id, ref)
	if err != nil {
		return peer, err
	}
	if peer.Status == Revoked || peer.Status == Expired {
		return peer, peer.known(p.Now()).fault(peer)
	}
	err = p.renew(ctx, peer)
	if t, ok := errors.AsType[*trouble](err); ok {
		return peer, t.fault(peer)
	} else if err != nil {
		return peer, err
	}
	return p.byID(ctx, p.DB, peer.ID)
}
