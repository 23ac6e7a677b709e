package doctor

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/config"
)

const (
	resourcePath = "/.well-known/oauth-protected-resource"
	// signatureWindow is how far a signature's time may be from the server's.
	signatureWindow = time.Minute
	// worryingSkew is a difference between the clocks that still works, but earns a warning.
	worryingSkew = signatureWindow / 3
	fixClock     = "Turn on network time (NTP) on whichever machine is wrong."
)

func (e *exam) reachable(ctx context.Context) Finding {
	e.first, e.firstAt = e.get(ctx, "/healthz"), e.Now()
	f := e.judgeFirst(e.first)
	e.unreachable = f.Status == Fail
	return f
}

func (e *exam) judgeFirst(a answer) Finding {
	failed := finding(Fail, "GET /healthz %s", a)
	switch {
	case a.err != nil:
		return failed.fix("%s", e.networkFix(a.err))
	case a.status == http.StatusOK:
		return finding(OK, "%s answers", e.Server)
	case a.status == http.StatusBadRequest && strings.Contains(string(a.body), "HTTPS"):
		return failed.fix("This port speaks HTTPS. Use %s.", strings.Replace(e.Server, "http:", "https:", 1))
	case a.header.Get("Location") != "":
		return failed.fix("Clients lose their token on a redirect. Use the final address; " +
			"if that is a proxy's sign-in page, let Colophon's requests past it.")
	case a.status >= http.StatusBadGateway && a.status <= http.StatusGatewayTimeout:
		return failed.fix("The proxy cannot reach Colophon. Check that it runs, and that the proxy points at its --listen address.")
	}
	return finding(Warn, "GET /healthz %s", a).fix("That does no harm if a proxy hides this path on purpose.")
}

func (e *exam) networkFix(err error) string {
	if _, ok := errors.AsType[*net.DNSError](err); ok {
		return "The name does not resolve. Check its spelling and its DNS record."
	}
	if _, ok := errors.AsType[x509.HostnameError](err); ok {
		return "The certificate is for another name. Use that name, or get a certificate for this one."
	}
	if invalid, ok := errors.AsType[x509.CertificateInvalidError](err); ok && invalid.Reason == x509.Expired {
		return "Renew the certificate, or set this machine's clock if that is what is wrong."
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return "This machine does not trust the certificate. Serve the full chain from a public authority, " +
			"or add your own authority to the trust store of every client's machine."
	}
	if errors.Is(err, http.ErrSchemeMismatch) {
		return "This port speaks plain HTTP. Use " + strings.Replace(e.Server, "https:", "http:", 1) + ", or give the server a certificate."
	}
	return `Check that "colophon serve" is running, that its --listen address can be reached from here, and that no firewall is in the way.`
}

func (e *exam) encryption(context.Context) Finding {
	switch u, err := url.Parse(e.Server); {
	case err == nil && u.Scheme == "https":
		return finding(OK, "HTTPS, with a certificate that this machine trusts")
	case err == nil && config.IsLoopback(u.Host):
		return finding(OK, "plain HTTP, which does not leave this machine")
	}
	return finding(Warn, "plain HTTP: tokens and data cross the network in the clear, and most clients refuse to sign in").
		fix("Give the server a certificate, or put a proxy or tunnel with HTTPS in front of it.")
}

func (e *exam) clock(context.Context) Finding {
	theirs, err := http.ParseTime(e.first.header.Get("Date"))
	if err != nil {
		return finding(Skip, "the server sent no Date header")
	}
	skew, direction := theirs.Sub(e.firstAt).Round(time.Second), "ahead of"
	if skew < 0 {
		skew, direction = -skew, "behind"
	}
	switch {
	case skew > signatureWindow:
		e.skewed = true
		return finding(Fail, "clock skew: the server is %v %s this machine, so it refuses signed requests", skew, direction).fix(fixClock)
	case skew > worryingSkew:
		return finding(Warn, "clock skew: the server is %v %s this machine; signatures fail beyond %v", skew, direction, signatureWindow).fix(fixClock)
	}
	return finding(OK, "the clocks agree")
}
