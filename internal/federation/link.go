package federation

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/json/v2"
	"errors"
	"io"
	"net"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/colophon-mcp/colophon/internal/base/outbound"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/tracing"
)

const (
	// patience keeps what a dead peer costs, bookkeeping included, under two seconds.
	patience = 1800 * time.Millisecond
	// enrollPatience is for enrolment and renewal, which no read waits for.
	enrollPatience = 10 * time.Second

	maxReplyBytes = 16 << 20
	maxLinks      = 256
)

// links keeps connections open, for each peer's certificate.
type links = *lru.Cache[string, *http.Transport]

func newLinks() links {
	all, err := lru.NewWithEvict(maxLinks, func(_ string, t *http.Transport) { t.CloseIdleConnections() })
	if err != nil {
		panic(err) // only for a size below one
	}
	return all
}

// Close closes the connections to peers.
func (p *Peers) Close(context.Context) error {
	p.links.Purge()
	return nil
}

func (p *Peers) link(ctx context.Context, peer Peer) (*http.Transport, error) {
	key := peer.ID + peer.CertFingerprint
	if t, ok := p.links.Get(key); ok {
		return t, nil
	}
	cert, err := p.certificate(ctx, peer)
	if err != nil {
		return nil, err
	}
	t := p.transport(peer, cert)
	p.links.Add(key, t)
	return t, nil
}

// certificate returns the one that a peer has now, which may be newer than the Peer.
func (p *Peers) certificate(ctx context.Context, peer Peer) (*tls.Certificate, error) {
	var der, sealed []byte
	if err := p.DB.Row(ctx, `SELECT certificate, key_secret FROM federation_peers WHERE id = ?`, peer.ID).Scan(&der, &sealed); err != nil {
		return nil, store.OrMissing(err, errNoPeer)
	}
	leaf, err := x509.ParseCertificate(der)
	if err != nil {
		return nil, err
	}
	key, err := p.openKey(peerKey, peer.ID, sealed)
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key, Leaf: leaf}, err
}

var errWrongServer = errors.New("not a certificate of the pinned authority")

// transport trusts only the peer's pinned authority. It uses no proxy and follows no redirect.
func (p *Peers) transport(peer Peer, cert *tls.Certificate) *http.Transport {
	config := &tls.Config{
		MinVersion: tls.VersionTLS13,
		// The authority is known by its fingerprint alone, so the chain is verified below.
		InsecureSkipVerify: true,
		VerifyConnection: func(state tls.ConnectionState) error {
			chain := state.PeerCertificates
			i := slices.IndexFunc(chain, func(c *x509.Certificate) bool { return Fingerprint(c) == peer.CAFingerprint })
			host := (&url.URL{Host: peer.address()}).Hostname()
			if i < 1 || verify(chain[0], chain[i], x509.VerifyOptions{DNSName: host, CurrentTime: p.Now()}) != nil {
				return errWrongServer
			}
			return nil
		},
	}
	if cert != nil {
		config.Certificates = []tls.Certificate{*cert}
	}
	dial := p.guarded
	if peer.anyAddress {
		dial = (&net.Dialer{Timeout: enrollPatience}).DialContext
	}
	return &http.Transport{
		DialContext: dial, TLSClientConfig: config, TLSHandshakeTimeout: enrollPatience, DisableCompression: true,
		MaxResponseHeaderBytes: 16 << 10, MaxIdleConnsPerHost: 8, IdleConnTimeout: time.Minute,
	}
}

func verify(leaf, ca *x509.Certificate, options x509.VerifyOptions) error {
	options.Roots = x509.NewCertPool()
	options.Roots.AddCert(ca)
	_, err := leaf.Verify(options)
	return err
}

// reply is a peer's answer of 200, or of 204, which says that what is cached still holds.
type reply struct {
	body  []byte
	reach string
	holds bool
	// withheld is true if the peer left the personal library out.
	withheld bool
}

// exchange posts a body, or without one gets. Its error is a *trouble, or that of ctx being cancelled.
func exchange(ctx context.Context, transport *http.Transport, target string, body []byte, reach string) (reply, error) {
	method := http.MethodPost
	if body == nil {
		method = http.MethodGet
	}
	req, err := http.NewRequestWithContext(ctx, method, target, bytes.NewReader(body))
	if err != nil {
		return reply{}, &trouble{reason: troubleUnreachable}
	}
	// Never sent. It lets net/http try again on a kept connection that the peer has closed.
	req.Header["Idempotency-Key"] = nil
	if reach != "" {
		req.Header.Set(ReachHeader, reach)
	}
	tracing.Inject(ctx, req.Header)
	resp, err := transport.RoundTrip(req)
	if err != nil {
		return reply{}, brokenLink(ctx, err)
	}
	defer func() { _ = resp.Body.Close() }()
	content, err := io.ReadAll(io.LimitReader(resp.Body, maxReplyBytes+1))
	switch {
	case err != nil:
		return reply{}, brokenLink(ctx, err)
	case len(content) > maxReplyBytes:
		return reply{}, errNonsense
	case resp.StatusCode == http.StatusOK || resp.StatusCode == http.StatusNoContent && reach != "":
		return reply{content, resp.Header.Get(ReachHeader), resp.StatusCode == http.StatusNoContent, resp.Header.Get(WithheldHeader) != ""}, nil
	}
	var refusal Refusal
	if json.Unmarshal(content, &refusal) != nil {
		refusal = Refusal{}
	}
	return reply{}, refused(resp.StatusCode, refusal, retryAfter(resp.Header))
}

// brokenLink drops the error's text, which can quote what the peer sent.
func brokenLink(ctx context.Context, err error) error {
	switch {
	case errors.Is(ctx.Err(), context.Canceled):
		return ctx.Err()
	case ctx.Err() != nil:
		return &trouble{reason: troubleTimeout}
	case errors.Is(err, errWrongServer):
		return &trouble{reason: troubleIdentity}
	case errors.Is(err, outbound.ErrRefused):
		return &trouble{reason: troubleAddress}
	}
	return &trouble{reason: troubleUnreachable}
}

func retryAfter(h http.Header) time.Duration {
	const most = 600
	seconds, _ := strconv.Atoi(h.Get("Retry-After")) // 0 if there is none
	return time.Duration(min(max(seconds, 1), most)) * time.Second
}
