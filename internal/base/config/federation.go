package config

import (
	"net"
	"net/netip"
	"net/url"
	"strings"
)

// Federation is the listener for other servers' queries, and the traces of those queries.
type Federation struct {
	// Listen is "" when the server answers no other.
	Listen       string
	URL          string
	AdminsOnly   bool
	Concurrency  int
	OTLPEndpoint string
	OTLPHeaders  Secret
}

func (c *Federation) declare(f *Flags) {
	f.StringVar(&c.Listen, "federation-listen", "", "`HOST:PORT` at which other servers may query this one, over mutual TLS (default: off)")
	f.StringVar(&c.URL, "federation-url", "", "public https `URL` of that listener (default: the server's host, with that port)")
	f.BoolVar(&c.AdminsOnly, "federation-admins-only", false, "let only admins make federation grants, and not each user for themselves")
	f.Count(&c.Concurrency, "federation-concurrency", 32, 1, "most requests of other servers answered at once; one more gets 503")
	f.StringVar(&c.OTLPEndpoint, "otlp-endpoint", "", "`URL` of an OTLP/HTTP collector for the traces of federation (default: OTEL_EXPORTER_OTLP_ENDPOINT, or none are made)")
	f.Secret(&c.OTLPHeaders, "otlp-headers", "headers for that collector, as name=value,name=value")
}

func (c *Federation) check() (err error) {
	if c.OTLPEndpoint != "" && !isWebURL(c.OTLPEndpoint) {
		return Errorf("otlp-endpoint", "it must be a URL such as http://localhost:4318")
	}
	switch {
	case c.Listen == "" && c.URL != "":
		return Errorf("federation-listen", "set it too, as in :3443, or nothing answers at the federation URL")
	case c.Listen == "":
		return nil
	case c.URL != "":
		if c.URL, err = Origin("federation-url", c.URL); err != nil {
			return err
		}
		if !strings.HasPrefix(c.URL, "https:") {
			return Errorf("federation-url", "the listener speaks only TLS, so the URL must start with https://")
		}
	}
	return CheckListen("federation-listen", c.Listen)
}

func isWebURL(text string) bool {
	u, err := url.Parse(text)
	if err != nil || u.Host == "" {
		return false
	}
	return u.Scheme == "http" || u.Scheme == "https"
}

// PublicURL is URL, or else the listener's port at its own address or at the server's public host.
func (c Federation) PublicURL(n Network) string {
	if c.URL != "" {
		return c.URL
	}
	host, port, _ := net.SplitHostPort(c.Listen)
	if addr, err := netip.ParseAddr(host); host == "" || err == nil && addr.IsUnspecified() {
		public, _ := url.Parse(n.PublicURL()) // checked already
		host = public.Hostname()
	}
	origin, _ := Origin("federation-listen", "https://"+net.JoinHostPort(host, port))
	return origin
}
