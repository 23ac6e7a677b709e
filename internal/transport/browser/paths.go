package browser

import (
	"net/url"
	"strings"
)

const (
	// SignInPath is the sign-in page.
	SignInPath = "/mcp/oauth/key-auth"
	// UpstreamPath starts sign-in at the upstream provider, on GET.
	UpstreamPath = "/mcp/oauth/upstream"
	// CallbackPath is where the provider sends the browser back.
	CallbackPath = "/mcp/oauth/callback"
	// PasswordPath is where a user replaces a temporary password.
	PasswordPath = "/profile/password/"
	// ReturnField is the parameter of each that says where to go afterwards.
	ReturnField = "next"
)

// SignInURL returns the sign-in page that leads on to returnTo, a path with its
// query. The page is shown to a signed-in user too, who can switch there.
func SignInURL(returnTo string) string { return withReturn(SignInPath, returnTo) }

// UpstreamURL returns the start of an upstream sign-in that leads on to returnTo.
func UpstreamURL(returnTo string) string { return withReturn(UpstreamPath, returnTo) }

// PasswordURL returns the page that replaces a temporary password and leads on to returnTo.
func PasswordURL(returnTo string) string { return withReturn(PasswordPath, returnTo) }

func withReturn(path, returnTo string) string {
	if returnTo = ReturnPath(returnTo); returnTo == "/" {
		return path
	}
	return path + "?" + url.Values{ReturnField: {returnTo}}.Encode()
}

// ReturnPath returns target if a browser sent there stays on this server, and
// "/" otherwise.
func ReturnPath(target string) string {
	path, _, _ := strings.Cut(target, "?")
	// Browsers read a backslash as a slash, and drop tabs and line ends.
	if !strings.HasPrefix(path, "/") || strings.Contains(path, "//") || strings.Contains(path, `\`) {
		return "/"
	}
	if _, err := url.Parse(target); err != nil || strings.ContainsFunc(target, func(r rune) bool { return r < ' ' }) {
		return "/"
	}
	return target
}
