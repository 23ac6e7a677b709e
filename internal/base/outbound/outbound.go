// Package outbound fetches URLs that a stranger supplied, such as an agent's
// issuer or an OAuth client's metadata, without lending the stranger the
// server's place in the network.
//
// A request is HTTPS, goes to a public address, follows no redirect to another
// host, and is bounded in size and time. The address that was checked is the
// address that is dialled, so a DNS answer cannot change in between. Proxy
// settings in the environment are ignored, since a proxy would resolve the name itself.
//
// Start with [New].
package outbound

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"time"
)

const (
	defaultMaxBytes = 256 << 10
	defaultTimeout  = 5 * time.Second
	maxRedirects    = 3
)

var (
	// ErrRefused reports a URL, address or redirect that the guard does not allow.
	ErrRefused = errors.New("outbound request refused")
	// ErrTooLarge reports a response body over the limit.
	ErrTooLarge = errors.New("response too large")
)

// Resolver looks up a host's addresses. *net.Resolver is one.
type Resolver interface {
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// Options configures a [Client]. The zero value is the strictest.
type Options struct {
	// AllowHosts names hosts, as "host" or "host:port", that may have private addresses.
	AllowHosts []string
	// CAFile is a PEM file of authorities to trust beside the system's.
	CAFile string
	// MaxBytes bounds a response body; 256 KiB by default.
	MaxBytes int64
	// Timeout bounds a whole request, redirects and body included; 5 s by default.
	Timeout time.Duration
	// Resolver replaces the system's resolver.
	Resolver Resolver
	// Dial replaces the system's dialer. It is given checked IP addresses only.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
}

// Client is the guarded HTTP client. It is safe for concurrent use.
type Client struct{ http, configured *http.Client }

// New returns a guarded client.
func New(o Options) (*Client, error) {
	d, err := newDialer(o)
	if err != nil {
		return nil, err
	}
	roots, err := loadRoots(o.CAFile)
	if err != nil {
		return nil, err
	}
	configured := http.DefaultTransport.(*http.Transport).Clone()
	configured.TLSClientConfig = &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12}
	return &Client{configured: &http.Client{Timeout: cmp.Or(o.Timeout, defaultTimeout), Transport: configured}, http: &http.Client{
		Timeout:       cmp.Or(o.Timeout, defaultTimeout),
		CheckRedirect: checkRedirect,
		Transport: &transport{
			maxBytes: cmp.Or(o.MaxBytes, defaultMaxBytes),
			base: &http.Transport{
				DialContext:            d.dialContext,
				TLSClientConfig:        &tls.Config{RootCAs: roots, MinVersion: tls.VersionTLS12},
				TLSHandshakeTimeout:    d.timeout,
				MaxResponseHeaderBytes: 32 << 10,
				DisableKeepAlives:      true, // fetches are rare, and a stranger chooses the hosts
			},
		},
	}}, nil
}

func loadRoots(caFile string) (*x509.CertPool, error) {
	if caFile == "" {
		return nil, nil
	}
	data, err := os.ReadFile(caFile)
	if err != nil {
		return nil, fmt.Errorf("read CA file: %w", err)
	}
	roots, err := x509.SystemCertPool()
	if err != nil {
		roots = x509.NewCertPool()
	}
	// PEM is ASCII, so dropping these bytes undoes a byte order mark and UTF-16.
	text := strings.NewReplacer("\x00", "", "\xef\xbb\xbf", "", "\xff\xfe", "", "\xfe\xff", "", "\r", "\n").Replace(string(data))
	if !roots.AppendCertsFromPEM([]byte(text)) {
		return nil, fmt.Errorf("CA file %s holds no PEM certificate", caFile)
	}
	return roots, nil
}

// HTTP returns the guarded client in the form that other libraries take.
func (c *Client) HTTP() *http.Client { return c.http }

// Configured returns an unguarded client with the same authorities, for URLs that the operator chose.
func (c *Client) Configured() *http.Client { return c.configured }

// Get fetches a JSON document. Any status but 200 is an error.
func (c *Client) Get(ctx context.Context, url string) ([]byte, http.Header, error) {
	req, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, nil, fmt.Errorf("%w: %w", ErrRefused, err)
	}
	req.Header.Set("Accept", "application/json")
	resp, err := c.http.Do(req)
	if err != nil {
		return nil, nil, err
	}
	defer func() { _ = resp.Body.Close() }()
	if resp.StatusCode != http.StatusOK {
		return nil, nil, fmt.Errorf("%s answered with status %d", req.URL.Redacted(), resp.StatusCode)
	}
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		return nil, nil, fmt.Errorf("read %s: %w", req.URL.Redacted(), err)
	}
	return body, resp.Header, nil
}

func checkRedirect(req *http.Request, via []*http.Request) error {
	if len(via) > maxRedirects {
		return fmt.Errorf("%w: more than %d redirects", ErrRefused, maxRedirects)
	}
	if !strings.EqualFold(req.URL.Host, via[0].URL.Host) {
		return fmt.Errorf("%w: a redirect to another host", ErrRefused)
	}
	return nil
}

// transport checks each URL, redirects included, and bounds each body after decompression.
type transport struct {
	base     http.RoundTripper
	maxBytes int64
}

func (t *transport) RoundTrip(req *http.Request) (*http.Response, error) {
	if req.URL.Scheme != "https" || req.URL.User != nil {
		if req.Body != nil {
			_ = req.Body.Close()
		}
		return nil, fmt.Errorf("%w: the URL must be https, without a user name", ErrRefused)
	}
	resp, err := t.base.RoundTrip(req)
	if err != nil {
		return nil, err
	}
	resp.Body = boundedBody{http.MaxBytesReader(nil, resp.Body, t.maxBytes)}
	return resp, nil
}

// boundedBody renames the limit's error, which net/http words for requests.
type boundedBody struct{ io.ReadCloser }

func (b boundedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if over, ok := errors.AsType[*http.MaxBytesError](err); ok {
		err = fmt.Errorf("%w: the limit is %d bytes", ErrTooLarge, over.Limit)
	}
	return n, err
}
