package oauth

import (
	"cmp"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/config"
)

const maxURI = 1000

// printable is true of ASCII without spaces or the backslash, which browsers read as a slash.
func printable(s string) bool {
	return !strings.ContainsFunc(s, func(r rune) bool { return r <= ' ' || r > '~' || r == '\\' })
}

// parseRedirect returns nil for a URI that a browser might read otherwise than we do.
func parseRedirect(uri string) *url.URL {
	u, err := url.Parse(uri)
	if err != nil || len(uri) > maxURI || !printable(uri) || strings.Contains(uri, "#") || u.User != nil {
		return nil
	}
	if (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() == "" {
		return nil
	}
	return u
}

func isLoopback(u *url.URL) bool { return u != nil && u.Scheme == "http" && config.IsLoopback(u.Host) }

var reverseDomain = regexp.MustCompile(`^[a-z][a-z0-9-]*(\.[a-z0-9-]+)+$`)

// isReverseDomain is true of an app's own scheme, as in com.example.app:/back (RFC 8252, section 7.1).
// It asks for the slash, which example.com:8080/back, a web address without its scheme, lacks.
func isReverseDomain(u *url.URL) bool { return reverseDomain.MatchString(u.Scheme) && u.Opaque == "" }

func (s *server) allowsRedirect(uri string) bool {
	u, allowed := parseRedirect(uri), s.Settings.Redirects
	switch {
	case u == nil:
		return false
	case isLoopback(u):
		return slices.Contains(allowed, config.LoopbackRedirects)
	case isReverseDomain(u) && slices.Contains(allowed, config.ReverseDomainRedirects):
		return true
	}
	return slices.Contains(allowed, u.Scheme+":") || slices.Contains(allowed, u.Scheme+"://"+strings.ToLower(u.Host))
}

// sameRedirect compares exactly, but for the port on loopback (RFC 8252, section 7.3).
func sameRedirect(registered, asked string) bool {
	a, b := parseRedirect(registered), parseRedirect(asked)
	return registered == asked || isLoopback(a) && isLoopback(b) && a.Hostname() == b.Hostname() &&
		cmp.Or(a.EscapedPath(), "/") == cmp.Or(b.EscapedPath(), "/") && a.RawQuery == b.RawQuery
}

// redirectFor returns where a request of the client is to be answered.
func (s *server) redirectFor(c *client, asked string) (string, error) {
	if asked == "" && len(c.RedirectURIs) == 1 {
		asked = c.RedirectURIs[0]
	}
	if !s.allowsRedirect(asked) || !slices.ContainsFunc(c.RedirectURIs, func(uri string) bool { return sameRedirect(uri, asked) }) {
		return "", refuse("invalid_redirect_uri", "the app asked to be sent back to an address that it has not registered")
	}
	return asked, nil
}

// withQuery adds parameters, and leaves the URI as the client sent it.
func withQuery(uri string, parameters url.Values) string {
	// Not every client reads + as a space.
	query := strings.ReplaceAll(parameters.Encode(), "+", "%20")
	if strings.Contains(uri, "?") {
		return uri + "&" + query
	}
	return uri + "?" + query
}
