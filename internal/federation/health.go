package federation

import (
	"context"
	"crypto/x509"
	"encoding/json/v2"
	"errors"
	"slices"
	"time"

	"go.opentelemetry.io/otel/trace"
	"golang.org/x/sync/errgroup"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/logged"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

const (
	// TendInterval is how often [Peers.Probe] and [Peers.RenewDue] should run.
	TendInterval = time.Second

	firstProbe, slowestProbe = 2 * time.Second, 30 * time.Second
	// successPrecision saves a write for each query.
	successPrecision = 10 * time.Second
	tendAtOnce       = 16
)

// traced runs one request to a peer, within a time and a span.
func (p *Peers) traced(ctx context.Context, peer Peer, operation, resource string, limit time.Duration, run func(context.Context) error) error {
	ctx, span := p.StartSpan(ctx, trace.SpanKindClient, operation)
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	err := run(ctx)
	outcome, reason := OutcomeOf(err)
	if t, ok := errors.AsType[*trouble](err); ok {
		if reason = t.reason; !t.isOffline() {
			outcome = Denied
		}
	}
	span.End(peer.GrantID, peer.Host, resource, outcome, reason)
	return err
}

// send makes a request with the peer's certificate.
func (p *Peers) send(ctx context.Context, peer Peer, route string, body []byte, reach string) (reply, error) {
	transport, err := p.link(context.WithoutCancel(ctx), peer)
	if err != nil {
		return reply{}, err
	}
	return exchange(ctx, transport, peer.URL+BasePath+route, body, reach)
}

// note records how a request to a peer ended, for every instance to see. Only a
// query that worked resets the count of failures, so a peer that answers nothing
// but probes is asked ever more rarely.
func (p *Peers) note(ctx context.Context, peer Peer, result error, query bool) error {
	t, _ := errors.AsType[*trouble](result)
	if t == nil && result != nil {
		return nil
	}
	now, next := p.time(), peer
	var probeAt time.Time
	switch {
	case t == nil || t.reason == troubleRefused:
		if query {
			next.failures = 0
		}
		if peer.Status == Active && next.failures == peer.failures && now.Sub(peer.LastSuccess) < successPrecision && peer.LastSuccess.After(peer.LastFailure) {
			return nil
		}
		_, err := p.DB.Exec(ctx, `UPDATE federation_peers SET status = 'active', failures = ?, probe_at = NULL, last_success_at = ?
			WHERE id = ? AND status <> 'revoked'`, next.failures, now, peer.ID)
		p.logChange(peer, Active, "")
		return err
	case t.reason == troubleRateLimited:
		next.Status, next.HoldUntil = Active, now.Add(t.wait)
	case t.reason == troubleSuspended:
		next.Status, probeAt = Suspended, now.Add(slowestProbe)
	case t.reason == troubleRevoked:
		next.Status = Revoked
	default:
		next.Status, next.failures = Degraded, min(peer.failures+1, 16)
		probeAt = now.Add(max(min(firstProbe<<peer.failures, slowestProbe), t.wait))
	}
	p.cache.flush(peer)
	p.logChange(peer, next.Status, t.reason)
	_, err := p.DB.Exec(ctx, `UPDATE federation_peers SET status = ?, failures = ?, probe_at = ?, hold_until = ?, last_failure = ?, last_failure_at = ?
		WHERE id = ? AND cert_fingerprint = ? AND status <> 'revoked'`,
		string(next.Status), next.failures, probeAt, next.HoldUntil, t.reason, now, peer.ID, peer.CertFingerprint)
	return err
}

func (p *Peers) logChange(peer Peer, status Status, reason string) {
	switch status {
	case peer.Status:
	case Active:
		p.Log.Info("federation is back", "peer", logged.Name(peer.Host), "peer_id", peer.ID)
	default:
		p.Log.Warn("federation offline", "peer", logged.Name(peer.Host), "peer_id", peer.ID, "status", logged.Code(string(status)), "reason", logged.Code(reason))
	}
}

// tend works on the peers whose time in a column has come. It puts that time
// off first, so that of several instances only one does.
func (p *Peers) tend(ctx context.Context, column string, retry time.Duration, work func(Peer) error) error {
	now := p.time()
	due, err := p.where(ctx, p.DB, column+` <= ? AND status <> 'revoked' AND cert_expires_at > ?`, now, now)
	if err != nil {
		return err
	}
	var group errgroup.Group
	group.SetLimit(tendAtOnce)
	for _, peer := range due {
		group.Go(func() error {
			ours, err := p.DB.Exec(ctx, `UPDATE federation_peers SET `+column+` = ? WHERE id = ? AND `+column+` <= ?`, p.time().Add(retry), peer.ID, now)
			if ours == 0 {
				return err
			}
			return work(peer)
		})
	}
	return group.Wait()
}

// Probe tries the peers that are offline, so that no read has to. It also empties the cache of what has expired.
func (p *Peers) Probe(ctx context.Context) error {
	p.cache.sweep(p.Now())
	return p.tend(ctx, "probe_at", slowestProbe, func(peer Peer) error { return p.note(ctx, peer, p.probe(ctx, peer), false) })
}

func (p *Peers) probe(ctx context.Context, peer Peer) error {
	return p.traced(ctx, peer, OpCapabilities, "", patience, func(ctx context.Context) error {
		got, err := p.send(ctx, peer, OpCapabilities, nil, "")
		// A grant may always ask for its capabilities, so a refusal makes no sense.
		if t, ok := errors.AsType[*trouble](err); ok && t.reason == troubleRefused {
			return errNonsense
		}
		if err != nil {
			return err
		}
		var capabilities Capabilities
		if json.Unmarshal(got.body, &capabilities) != nil || capabilities.GrantID != peer.GrantID {
			return errNonsense
		}
		return nil
	})
}

// StatusQuery is the input of get-federation-status.
type StatusQuery struct {
	Check bool `json:"check,omitzero" jsonschema:"Ask each peer now, and compare its answer with its CRL."`
}

// Report is the result of get-federation-status.
type Report struct {
	URL           string       `json:"url,omitzero" jsonschema:"Where the listener last was. Left out if it has never been on."`
	CAFingerprint string       `json:"ca_fingerprint,omitzero"`
	Grants        []Grant      `json:"grants"`
	Peers         []PeerHealth `json:"peers"`
}

// PeerHealth is a peer, with what a check found.
type PeerHealth struct {
	Peer
	CRL         string `json:"crl,omitzero" jsonschema:"Whether the peer's CRL has our certificate: clear, listed or unavailable."`
	CRLMismatch bool   `json:"crl_mismatch,omitzero" jsonschema:"True if the CRL and the peer's answers disagree."`
}

// Describe reports on the caller's grants and peers.
func Describe(ctx context.Context, grants *Grants, peers *Peers, id *iam.Identity, in StatusQuery) (out Report, err error) {
	if out.URL, err = store.Fact(ctx, grants.DB, urlFact); err != nil {
		return out, err
	}
	if out.URL != "" {
		ca, err := grants.authority(ctx)
		if err != nil {
			return out, err
		}
		out.CAFingerprint = Fingerprint(ca.cert)
	}
	granted, err := grants.List(ctx, id)
	if err != nil {
		return out, err
	}
	own, err := peers.List(ctx, id)
	if err != nil {
		return out, err
	}
	out.Grants, out.Peers = granted.Grants, make([]PeerHealth, len(own.Peers))
	var group errgroup.Group
	group.SetLimit(tendAtOnce)
	for i, peer := range own.Peers {
		if out.Peers[i].Peer = peer; in.Check && peer.Status != Expired {
			group.Go(func() error { return peers.check(ctx, &out.Peers[i]) })
		}
	}
	return out, group.Wait()
}

func (p *Peers) check(ctx context.Context, h *PeerHealth) (err error) {
	if h.Status != Revoked && h.HoldUntil.IsZero() {
		if err := p.note(ctx, h.Peer, p.probe(ctx, h.Peer), false); err != nil {
			return err
		}
		if h.Peer, err = p.byID(ctx, p.DB, h.ID); err != nil {
			return err
		}
	}
	if h.CRL = "unavailable"; h.Status == Degraded {
		return nil
	}
	cert, err := p.certificate(ctx, h.Peer)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	// The connection proves whose list it is.
	if got, err := p.send(ctx, h.Peer, OpCRL, nil, ""); err == nil {
		if crl, err := x509.ParseRevocationList(got.body); err == nil {
			listed := slices.ContainsFunc(crl.RevokedCertificateEntries, func(e x509.RevocationListEntry) bool { return e.SerialNumber.Cmp(cert.Leaf.SerialNumber) == 0 })
			h.CRL, h.CRLMismatch = map[bool]string{true: "listed", false: "clear"}[listed], listed == (h.Status == Active)
		}
	}
	return nil
}
