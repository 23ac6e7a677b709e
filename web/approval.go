package web

import (
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	"golang.org/x/net/idna"

	"github.com/colophon-mcp/colophon/internal/transport/browser"
)

var (
	approvalView = newView("approval")
	codeView     = newView("device")
	messageView  = newView("message")
)

// Approval shows the page on which a user lets a client connect.
func (h *Handler) Approval(w http.ResponseWriter, r *http.Request, page browser.Approval) {
	status := http.StatusOK
	if page.Problem != "" {
		status = http.StatusBadRequest
	}
	page.ClientName = shorten(page.ClientName, 60)
	h.render(w, r, status, approvalView, frame{Title: "Approve a connection", Notice: problem(page.Problem), Page: struct {
		browser.Approval
		Destination *destination
		SwitchURL   string
	}{page, describeRedirect(page.RedirectURI), browser.SignInURL(page.ReturnTo)}})
}

// CodeEntry shows the page on which a user types the code of a device.
func (h *Handler) CodeEntry(w http.ResponseWriter, r *http.Request, page browser.CodeEntry) {
	status := http.StatusOK
	if page.Problem != "" {
		status = http.StatusBadRequest
	}
	page.Code = shorten(page.Code, 20)
	h.render(w, r, status, codeView, frame{Title: "Connect a device", Notice: problem(page.Problem), Page: page})
}

// Message shows a page that only tells the user something.
func (h *Handler) Message(w http.ResponseWriter, r *http.Request, page browser.Message) {
	if page.LinkPath != "" {
		page.LinkPath = browser.ReturnPath(page.LinkPath)
	}
	h.render(w, r, page.Status, messageView, frame{Title: page.Title, Page: page})
}

// A destination is a redirect URI, and who receives it in words.
type destination struct{ Place, URI string }

func describeRedirect(uri string) *destination {
	if uri == "" {
		return nil
	}
	d := &destination{Place: "An unknown place", URI: shorten(uri, 200)}
	u, err := url.Parse(uri)
	if err != nil {
		return d
	}
	host := strings.ToLower(u.Hostname())
	addr, _ := netip.ParseAddr(host) // A name gives the zero address, which is not loopback.
	switch {
	case u.Scheme != "http" && u.Scheme != "https":
		d.Place = "The app that opens " + u.Scheme + ": links"
	case host == "localhost" || addr.IsLoopback():
		d.Place = "A program on this computer"
	default:
		// Punycode gives away a host that only looks like a well-known one.
		if ascii, err := idna.Punycode.ToASCII(host); err == nil {
			d.Place = ascii
		}
	}
	return d
}

// shorten cuts text to at most limit characters.
func shorten(text string, limit int) string {
	if runes := []rune(text); len(runes) > limit {
		return string(runes[:limit-1]) + "…"
	}
	return text
}

// leadsToApproval reports whether a return path belongs to the authorization server.
func leadsToApproval(path string) bool {
	return strings.HasPrefix(path, "/mcp/oauth/") || strings.HasPrefix(path, "/authorize")
}
