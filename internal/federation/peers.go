package federation

import (
	"cmp"
	"context"
	"errors"
	"net"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/logged"
	"github.com/colophon-mcp/colophon/internal/base/outbound"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

const peerKey keys.Column = "federation_peers.key_secret"

const maxPeers = 16

// Peers is the asking side.
type Peers struct {
	Options
	guarded  outbound.Dial
	pageRows int
	links    links
	cache    cache
}

// NewPeers returns the asking side. guarded dials the peers that no admin added, and pageRows is the largest page.
func NewPeers(o Options, guarded outbound.Dial, pageRows int) *Peers {
	return &Peers{Options: o, guarded: guarded, pageRows: pageRows, links: newLinks(), cache: newCache()}
}

// Peer is another server that one local user may ask.
type Peer struct {
	ID              string    `json:"id"`
	Host            string    `json:"host" jsonschema:"Its name in source (federated:<host>) and in a token's allowed_peers."`
	URL             string    `json:"url"`
	UserID          string    `json:"user_id"`
	GrantID         string    `json:"grant_id"`
	Status          Status    `json:"status" jsonschema:"active, degraded, suspended, revoked or expired."`
	Notes           string    `json:"notes,omitzero"`
	CAFingerprint   string    `json:"ca_fingerprint"`
	CertFingerprint string    `json:"cert_fingerprint"`
	CertExpires     time.Time `json:"cert_expires_at"`
	Created         time.Time `json:"created_at"`
	HoldUntil       time.Time `json:"hold_until,omitzero" jsonschema:"Set while the peer's Retry-After is being waited out."`
	LastSuccess     time.Time `json:"last_success_at,omitzero"`
	LastFailure     time.Time `json:"last_failure_at,omitzero"`
	FailureReason   string    `json:"last_failure,omitzero" jsonschema:"What went wrong then, such as timeout."`

	anyAddress bool
	failures   int
}

// AuditTarget is what the audit trail records of a result.
func (p Peer) AuditTarget() string { return p.ID + " " + p.UserID }

// AuditDetail adds the peer's host.
func (p Peer) AuditDetail() logged.Text { return logged.Name(p.Host) }

// source is the _source of the peer's rows.
func (p Peer) source() string { return federatedPrefix + p.Host }

// address is the peer's host with its port.
func (p Peer) address() string { return strings.TrimPrefix(p.URL, "https://") }

func (p *Peers) where(ctx context.Context, q store.Querier, condition string, args ...any) ([]Peer, error) {
	now := p.Now()
	return store.All(ctx, q, func(s store.Scanner) (peer Peer, err error) {
		err = s.Scan(&peer.ID, &peer.Host, &peer.URL, &peer.UserID, &peer.GrantID, &peer.Status, &peer.Notes, &peer.CAFingerprint, &peer.CertFingerprint,
			&peer.CertExpires, &peer.Created, &peer.HoldUntil, &peer.LastSuccess, &peer.LastFailure, &peer.FailureReason, &peer.anyAddress, &peer.failures)
		if peer.Status != Revoked && now.After(peer.CertExpires) {
			peer.Status = Expired
		}
		if !peer.HoldUntil.After(now) {
			peer.HoldUntil = time.Time{}
		}
		return peer, err
	}, `SELECT id, peer_hostname, url, local_user_id, grant_id, status, notes, peer_ca_fingerprint, cert_fingerprint, cert_expires_at, created_at,
		hold_until, last_success_at, last_failure_at, last_failure, any_address, failures FROM federation_peers WHERE `+condition+` ORDER BY id`, args...)
}

// PeerList is the result of list-federation-peers.
type PeerList struct {
	Peers []Peer `json:"peers"`
}

// List returns the caller's peers. The operator of a data folder sees everyone's; an admin does not.
func (p *Peers) List(ctx context.Context, id *iam.Identity) (out PeerList, err error) {
	out.Peers, err = p.where(ctx, p.DB, `local_user_id = ? OR ?`, id.UserID, isOperator(id))
	return out, err
}

func isOperator(id *iam.Identity) bool {
	return id.Credential.Kind == iam.KindLocal && id.Can(iam.KeysAdmin)
}

// PeerRef names a peer.
type PeerRef struct {
	Peer string `json:"peer" jsonschema:"The peer's id or host."`
}

var errNoPeer = fault.Missing("peer").WithHint("colophon federation peer list shows the peers.")

// named keeps the peers that an id, a host, or a host and port stands for.
func named(peers []Peer, name string) []Peer {
	name = strings.ToLower(strings.TrimSpace(name))
	return slices.DeleteFunc(peers, func(peer Peer) bool { return name != peer.ID && name != peer.Host && name != peer.address() })
}

func (p *Peers) find(ctx context.Context, id *iam.Identity, ref PeerRef) (Peer, error) {
	all, err := p.List(ctx, id)
	switch found := named(all.Peers, ref.Peer); {
	case err != nil:
		return Peer{}, err
	case len(found) == 0:
		return Peer{}, errNoPeer
	case len(found) > 1:
		return Peer{}, fault.Invalid("more than one peer has that host").WithHint("Give its id, which colophon federation peer list shows.")
	default:
		return found[0], nil
	}
}

// Remove forgets a peer, with its key.
func (p *Peers) Remove(ctx context.Context, id *iam.Identity, ref PeerRef) (Peer, error) {
	peer, err := p.find(ctx, id, ref)
	if err == nil {
		_, err = p.DB.Exec(ctx, `DELETE FROM federation_peers WHERE id = ?`, peer.ID)
		p.cache.flush(peer)
	}
	return peer, err
}

// NewPeer is the input of add-federation-peer.
type NewPeer struct {
	URL   string `json:"enrollment_url" jsonschema:"What the other server gave when the grant was made."`
	User  string `json:"user,omitzero" jsonschema:"Only on a data folder: the id or name of the user whom the peer is for. Default: the caller."`
	Notes string `json:"notes,omitzero"`
}

// Added is the result of add-federation-peer.
type Added struct {
	Peer             Peer  `json:"peer"`
	Scope            Scope `json:"scope" jsonschema:"What the peer says that it shares."`
	PersonalWithheld bool  `json:"personal_library_withheld,omitzero" jsonschema:"The peer leaves the personal library out, whatever the scope says."`
}

// AuditTarget is what the audit trail records of the result.
func (a Added) AuditTarget() string { return a.Peer.AuditTarget() }

// AuditDetail is the peer's.
func (a Added) AuditDetail() logged.Text { return a.Peer.AuditDetail() }

var enrollPath = regexp.MustCompile(`^` + BasePath + `(` + OpEnroll + `/([0-9a-f-]{36})/([0-9a-f]{64})/[\w-]{20,100})$`)

// parseInvitation returns the peer that an enrolment URL describes, and the route to enrol at.
func parseInvitation(text string) (peer Peer, route string, err error) {
	// Mail and chat wrap long lines, and put brackets around links.
	u, err := url.Parse(strings.Trim(strings.Join(strings.Fields(text), ""), `<>"'`))
	if err == nil && u.Scheme == "https" && u.User == nil && hostPattern.MatchString(strings.ToLower(u.Hostname())) {
		if parts := enrollPath.FindStringSubmatch(u.Path); parts != nil {
			host := strings.ToLower(u.Hostname())
			return Peer{Host: host, URL: "https://" + net.JoinHostPort(host, cmp.Or(u.Port(), "443")), GrantID: parts[2], CAFingerprint: parts[3]}, parts[1], nil
		}
	}
	return peer, "", fault.Invalid("that is not a whole enrolment URL").WithHint("Copy all that colophon federation grant create printed on the other server.")
}

// Add enrols at another server, with a key that is made here and stays here.
func (p *Peers) Add(ctx context.Context, id *iam.Identity, in NewPeer) (out Added, err error) {
	peer, route, err := parseInvitation(in.URL)
	if err = cmp.Or(err, label.Optional("notes", &in.Notes)); err != nil {
		return out, err
	}
	// A peer is sent its user's queries, so not even an admin may add one for someone else.
	if in.User != "" && in.User != id.UserID && in.User != id.Username && !isOperator(id) {
		return out, fault.Denied("user_mismatch", "a peer can be added only by its own user, or on the data folder").WithHint("Leave user out.")
	}
	user, _, err := p.IAM.GrantSubject(ctx, id, in.User)
	if err != nil {
		return out, err
	}
	peer.ID, peer.UserID, peer.Notes = keys.NewID("peer", p.Now()), user.ID, in.Notes
	peer.anyAddress = id.Can(iam.IAMAdmin) || id.Credential.Kind == iam.KindLocal
	// Find out now what would stop the peer from being kept, as the URL works only once.
	if _, _, err := p.place(ctx, p.DB, peer); err != nil {
		return out, err
	}
	transport := p.transport(peer, nil)
	defer transport.CloseIdleConnections()
	got, err := p.obtain(ctx, peer, OpEnroll, func(ctx context.Context, csr []byte) (reply, error) {
		return exchange(ctx, transport, peer.URL+BasePath+route, csr, "")
	})
	if err != nil {
		return out, explainEnrolment(peer, err)
	}
	out.Scope, out.PersonalWithheld = got.scope, got.withheld
	out.Peer, err = p.keep(context.WithoutCancel(ctx), peer, got)
	return out, err
}

// place chooses a new peer's name, and the row that it replaces: one of the same grant, or a dead one of the same server.
func (p *Peers) place(ctx context.Context, q store.Querier, peer Peer) (host, replaces string, err error) {
	others, err := p.where(ctx, q, `local_user_id = ?`, peer.UserID)
	if err != nil {
		return "", "", err
	}
	for _, other := range others {
		if other.URL != peer.URL {
			continue
		}
		if other.GrantID == peer.GrantID || other.Status == Revoked || other.Status == Expired {
			return other.Host, other.ID, nil
		}
		return "", "", fault.New(fault.Conflict, "%s is a peer already, under another grant", other.Host).
			WithHint("Remove that one first; the URL has not been used.")
	}
	if len(others) >= maxPeers {
		return "", "", fault.New(fault.Conflict, "the user has reached the limit of %d peers", maxPeers).WithHint("Remove one; the URL has not been used.")
	}
	if slices.ContainsFunc(others, func(other Peer) bool { return other.Host == peer.Host }) {
		return peer.address(), "", nil
	}
	return peer.Host, "", nil
}

func (p *Peers) keep(ctx context.Context, peer Peer, got obtained) (kept Peer, err error) {
	now := p.time()
	err = p.DB.Write(ctx, func(tx *store.Tx) error {
		if err := tx.Lock(ctx, "federation peers of "+peer.UserID); err != nil {
			return err
		}
		host, replaces, err := p.place(ctx, tx, peer)
		if err != nil {
			return err
		}
		if err := tx.Do(ctx, `DELETE FROM federation_peers WHERE id = ?`, replaces); err != nil {
			return err
		}
		err = tx.Do(ctx, `INSERT INTO federation_peers (id, local_user_id, peer_hostname, url, any_address, peer_ca_fingerprint, grant_id, certificate,
			key_secret, cert_fingerprint, cert_expires_at, status, notes, failures, last_failure, created_at, renew_at, last_success_at)
			VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 'active', ?, 0, '', ?, ?, ?)`,
			peer.ID, peer.UserID, host, peer.URL, peer.anyAddress, peer.CAFingerprint, peer.GrantID, got.cert.Raw,
			got.sealedKey, Fingerprint(got.cert), got.cert.NotAfter, peer.Notes, now, got.renewAt(now), now)
		if err == nil {
			kept, err = p.byID(ctx, tx, peer.ID)
		}
		return err
	})
	return kept, err
}

func (p *Peers) byID(ctx context.Context, q store.Querier, peerID string) (Peer, error) {
	found, err := p.where(ctx, q, `id = ?`, peerID)
	if len(found) == 0 {
		return Peer{}, cmp.Or[error](err, errNoPeer)
	}
	return found[0], err
}

func explainEnrolment(peer Peer, err error) error {
	t, ok := errors.AsType[*trouble](err)
	switch {
	case !ok:
		return err
	case t.reason == troubleAddress:
		return fault.Denied("private_address", "%s is not a public address", peer.Host).
			WithHint("An admin may add such a peer, and the operator may allow it with COLOPHON_OUTBOUND_ALLOW_HOSTS=%s.", peer.address())
	case t.reason == troubleIdentity:
		return fault.Invalid("%s does not have a valid certificate of the authority that the URL pins; nothing was sent to it", peer.address()).
			WithHint("Check the URL, the two clocks, and that no proxy ends TLS in front of the federation port.")
	case t.refusal.Code == fault.AuthInvalid:
		return fault.Invalid("%s", errSpent.Message).WithHint("%s", errSpent.Hint)
	}
	return t.fault(peer)
}
