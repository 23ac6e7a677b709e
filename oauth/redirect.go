package oauth

import (
	"cmp"
	"net/url"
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

func (s *server) allowsRedirect(uri string) bool {
	u, allowed := parseRedirect(uri), s.Settings.Redirects
	switch {
	case u == nil:
		return false
	case isLoopback(u):
		return slices.Contains(allowed, config.LoopbackRedirects)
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
