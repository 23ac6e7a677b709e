package config

import (
	"net/netip"
	"net/url"
	"strings"
	"time"
)

// HTTP is how the listener treats connections.
type HTTP struct {
	HeaderTimeout, RequestTimeout, IdleTimeout time.Duration
	Connections                                int
	RequestMemory                              int64

	CertFile, KeyFile string
	ACME              ACME
	RedirectListen    string
}

// ACME is how the server gets its own certificate.
type ACME struct {
	Enabled                  bool
	Email, Directory, CAFile string
}

func (h *HTTP) declare(f *Flags) {
	f.StringVar(&h.CertFile, "tls-cert-file", "", "serve HTTPS with the certificate chain in this PEM `file`, read again when it is renewed")
	f.StringVar(&h.KeyFile, "tls-key-file", "", "PEM `file` of that certificate's private key")
	f.BoolVar(&h.ACME.Enabled, "acme", false, "serve HTTPS with a certificate for the public URL from an ACME authority, and accept its terms")
	f.StringVar(&h.ACME.Email, "acme-email", "", "`address` at which that authority may reach you")
	f.StringVar(&h.ACME.Directory, "acme-directory", "https://acme-v02.api.letsencrypt.org/directory", "`URL` of that authority")
	f.StringVar(&h.ACME.CAFile, "acme-ca-file", "", "PEM `file` of the roots to trust at that URL, for a private authority")
	f.StringVar(&h.RedirectListen, "redirect-listen", "", "`HOST:PORT` at which plain HTTP is sent on to HTTPS, such as :80")
	f.Duration(&h.HeaderTimeout, "header-timeout", 10*time.Second, "how long a client may take to send its headers, or a socket to sign in")
	f.Duration(&h.RequestTimeout, "request-timeout", 2*time.Minute, "how long a client may take to send a request, and to read the reply")
	f.Duration(&h.IdleTimeout, "idle-timeout", 2*time.Minute, "how long an idle connection is kept")
	f.Count(&h.Connections, "max-connections", 2048, 1, "most connections on each listener; one more closes the one that has been idle longest")
	f.Size(&h.RequestMemory, "max-request-memory", 64<<20, "most bytes of large request bodies held at once")
}

func (h *HTTP) check(n *Network) error {
	public, _ := url.Parse(n.HostURL) // checked already
	switch {
	case h.CertFile != "" && h.KeyFile == "":
		return Errorf("tls-key-file", "name the private key of the certificate in %s", h.CertFile)
	case h.CertFile == "" && h.KeyFile != "":
		return Errorf("tls-cert-file", "name the certificate of the key in %s", h.KeyFile)
	case h.CertFile != "" && h.ACME.Enabled:
		return Errorf("acme", "a certificate comes from ACME or from --tls-cert-file: keep one")
	case h.scheme() == "https" && public.Scheme == "http":
		return Errorf("host-url", "the server speaks HTTPS, so use https://%s", public.Host)
	case h.ACME.Enabled && !isDomain(public.Hostname()):
		return Errorf("host-url", "--acme needs the server's domain name, as in https://memory.example.com")
	case h.ACME.Enabled && !strings.HasPrefix(h.ACME.Directory, "https://"):
		return Errorf("acme-directory", "it must be an https:// URL")
	case !h.ACME.Enabled && h.ACME.Email+h.ACME.CAFile != "":
		return Errorf("acme", "set it too, or the other ACME settings do nothing")
	case h.RedirectListen == "":
		return nil
	case h.scheme() != "https":
		return Errorf("redirect-listen", "there is no HTTPS to send clients to: set --tls-cert-file or --acme")
	}
	return CheckListen("redirect-listen", h.RedirectListen)
}

func isDomain(host string) bool {
	_, err := netip.ParseAddr(host)
	return err != nil && strings.Contains(host, ".")
}

func (h HTTP) scheme() string {
	if h.CertFile != "" || h.ACME.Enabled {
		return "https"
	}
	return "http"
}
