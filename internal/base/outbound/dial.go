package outbound

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"
)

// maxAttempts bounds how many of a name's addresses are tried.
const maxAttempts = 4

var (
	globalIPv6 = netip.MustParsePrefix("2000::/3")
	nat64      = netip.MustParsePrefix("64:ff9b::/96")

	// notPublic holds the special-purpose ranges of RFC 6890 and its updates.
	notPublic = []netip.Prefix{
		netip.MustParsePrefix("0.0.0.0/8"),
		netip.MustParsePrefix("10.0.0.0/8"),
		netip.MustParsePrefix("100.64.0.0/10"),
		netip.MustParsePrefix("127.0.0.0/8"),
		netip.MustParsePrefix("168.63.129.16/32"), // Azure's host endpoint
		netip.MustParsePrefix("169.254.0.0/16"),
		netip.MustParsePrefix("172.16.0.0/12"),
		netip.MustParsePrefix("192.0.0.0/24"),
		netip.MustParsePrefix("192.0.2.0/24"),
		netip.MustParsePrefix("192.88.99.0/24"),
		netip.MustParsePrefix("192.168.0.0/16"),
		netip.MustParsePrefix("198.18.0.0/15"),
		netip.MustParsePrefix("198.51.100.0/24"),
		netip.MustParsePrefix("203.0.113.0/24"),
		netip.MustParsePrefix("224.0.0.0/3"),
		netip.MustParsePrefix("2001::/23"), // holds Teredo
		netip.MustParsePrefix("2001:db8::/32"),
		netip.MustParsePrefix("2002::/16"), // 6to4
		netip.MustParsePrefix("3fff::/20"),
	}
)

func isPublic(addr netip.Addr) bool {
	if !addr.IsValid() || addr.Zone() != "" {
		return false
	}
	addr = addr.Unmap()
	if nat64.Contains(addr) { // judged by the IPv4 address that it leads to
		b := addr.As16()
		addr = netip.AddrFrom4([4]byte(b[12:]))
	}
	if addr.Is6() && !globalIPv6.Contains(addr) {
		return false
	}
	return !slices.ContainsFunc(notPublic, func(p netip.Prefix) bool { return p.Contains(addr) })
}

// endpoint is an allowed host. An empty port means any.
type endpoint struct{ host, port string }

type dialer struct {
	allowed  map[endpoint]bool
	resolver Resolver
	dial     func(ctx context.Context, network, address string) (net.Conn, error)
	timeout  time.Duration
}

func newDialer(o Options) (*dialer, error) {
	d := &dialer{allowed: map[endpoint]bool{}, resolver: o.Resolver, dial: o.Dial, timeout: cmp.Or(o.Timeout, defaultTimeout)}
	if d.resolver == nil {
		d.resolver = net.DefaultResolver
	}
	if d.dial == nil {
		d.dial = new(net.Dialer).DialContext
	}
	for _, entry := range o.AllowHosts {
		entry = strings.TrimSpace(entry)
		if _, err := netip.ParseAddr(entry); err == nil {
			d.allowed[endpoint{host: hostKey(entry)}] = true
			continue
		}
		u, err := url.Parse("https://" + entry)
		if err != nil || u.Host != entry || u.Hostname() == "" || strings.Contains(entry, "*") {
			return nil, fmt.Errorf("allowed host %q must be a host or host:port, with no scheme, path or wildcard", entry)
		}
		d.allowed[endpoint{hostKey(u.Hostname()), u.Port()}] = true
	}
	return d, nil
}

func hostKey(host string) string { return strings.TrimSuffix(strings.ToLower(host), ".") }

func (d *dialer) dialContext(ctx context.Context, network, address string) (net.Conn, error) {
	// net/http lets a dial outlive its request, so the dial needs a deadline of its own.
	ctx, cancel := context.WithTimeout(ctx, d.timeout)
	defer cancel()
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrRefused, err)
	}
	addrs, err := d.resolve(ctx, host)
	if err != nil {
		return nil, err
	}
	allowed := d.allowed[endpoint{hostKey(host), port}] || d.allowed[endpoint{host: hostKey(host)}]
	if !allowed && slices.ContainsFunc(addrs, func(a netip.Addr) bool { return !isPublic(a) }) {
		return nil, fmt.Errorf("%w: %s is not a public address, and not an allowed host", ErrRefused, host)
	}
	addrs = addrs[:min(len(addrs), maxAttempts)]
	var failures []error
	for _, addr := range addrs {
		// Each address gets a share of the time, so that a dead one does not use it all.
		attempt, done := context.WithTimeout(ctx, d.timeout/time.Duration(len(addrs)))
		conn, err := d.dial(attempt, network, net.JoinHostPort(addr.Unmap().String(), port))
		done()
		if err == nil {
			return conn, nil
		}
		failures = append(failures, err)
	}
	return nil, errors.Join(failures...)
}

func (d *dialer) resolve(ctx context.Context, host string) ([]netip.Addr, error) {
	if addr, err := netip.ParseAddr(host); err == nil {
		return []netip.Addr{addr}, nil
	}
	addrs, err := d.resolver.LookupNetIP(ctx, "ip", host)
	if err == nil && len(addrs) == 0 {
		err = fmt.Errorf("%s has no address", host)
	}
	return addrs, err
}
