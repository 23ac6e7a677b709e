package config

import (
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"
	"strings"
)

// Network is how the server is reached, and what it may reach.
type Network struct {
	Listen string
	// HostURL is the public URL without a final slash, or "" if it follows the listen address.
	HostURL        string
	AllowedHosts   []string
	AllowedOrigins []string
	TrustedProxies []netip.Prefix
	OutboundHosts  []string
	OutboundCAFile string
	HTTP           HTTP

	proxies []string
}

func (n *Network) declare(f *Flags) {
	f.StringVar(&n.Listen, "listen", "127.0.0.1:3080", "`HOST:PORT` to listen on")
	f.StringVar(&n.HostURL, "host-url", "", "public `URL` of the server (default: from the listen address)")
	f.List(&n.AllowedHosts, "allowed-hosts", "Host headers that /mcp accepts beside the public URL's and loopback")
	f.List(&n.AllowedOrigins, "allowed-origins", "web origins that may call the API, beside our own and https://claude.ai")
	f.List(&n.proxies, "trusted-proxies", "addresses or networks whose X-Forwarded-For names the client")
	f.List(&n.OutboundHosts, "outbound-allow-hosts", "private hosts from which client metadata and issuers' keys may be fetched")
	f.StringVar(&n.OutboundCAFile, "outbound-ca-file", "", "PEM `file` of more authorities to trust in outbound requests")
	n.HTTP.declare(f)
}

func (n *Network) check() (err error) {
	if err := CheckListen("listen", n.Listen); err != nil {
		return err
	}
	if n.HostURL != "" {
		if n.HostURL, err = Origin("host-url", n.HostURL); err != nil {
			return err
		}
	}
	for i, origin := range n.AllowedOrigins {
		if n.AllowedOrigins[i], err = Origin("allowed-origins", origin); err != nil {
			return err
		}
	}
	for _, proxy := range n.proxies {
		prefix, err := netip.ParsePrefix(proxy)
		if addr, addrErr := netip.ParseAddr(proxy); addrErr == nil {
			prefix = netip.PrefixFrom(addr, addr.BitLen())
		} else if err != nil {
			return Errorf("trusted-proxies", "%q is not an address or a network such as 10.0.0.0/8", proxy)
		}
		n.TrustedProxies = append(n.TrustedProxies, prefix)
	}
	return n.HTTP.check(n)
}

// PublicURL is HostURL, or else the URL of the listen address.
func (n Network) PublicURL() string {
	if n.HostURL != "" {
		return n.HostURL
	}
	host, port, _ := net.SplitHostPort(n.Listen)
	if addr, err := netip.ParseAddr(host); host == "" || err == nil && addr.IsUnspecified() {
		host = "localhost"
	}
	public, _ := Origin("listen", n.HTTP.scheme()+"://"+net.JoinHostPort(host, port))
	return public
}

func (n Network) loopbackOnly() bool {
	public, err := url.Parse(n.PublicURL())
	return err == nil && IsLoopback(n.Listen) && IsLoopback(public.Host)
}

// IsLoopback reports whether a host, with or without a port, names this machine.
func IsLoopback(host string) bool {
	host = (&url.URL{Host: host}).Hostname()
	addr, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && addr.IsLoopback()
}

// CheckListen refuses a setting that is not HOST:PORT.
func CheckListen(setting, address string) error {
	_, port, err := net.SplitHostPort(address)
	if err == nil {
		_, err = strconv.ParseUint(port, 10, 16)
	}
	if err != nil {
		return Errorf(setting, "%q is not HOST:PORT, such as 127.0.0.1:3080", address)
	}
	return nil
}

// Origin returns a setting's URL as a browser would spell its origin.
func Origin(setting, value string) (string, error) {
	u, err := url.Parse(value)
	switch {
	case err != nil || u.User != nil:
		return "", Errorf(setting, "it must be a URL such as https://memory.example.com, without a user or password")
	case u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "":
		return "", Errorf(setting, "%q is not a URL such as https://memory.example.com", value)
	}
	defaultPort := ":80"
	if u.Scheme == "https" {
		defaultPort = ":443"
	}
	host := strings.TrimSuffix(strings.ToLower(u.Host), defaultPort)
	origin := fmt.Sprintf("%s://%s", u.Scheme, host)
	if strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.Fragment != "" {
		return "", Errorf(setting, "the URL may have no path or query; use %s", origin)
	}
	return origin, nil
}
