package browser

import "net/http"

const contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; " +
	"connect-src 'self'; base-uri 'none'; frame-ancestors 'none'"

// SetHandoffHeaders sets the security headers of a page from which the browser
// may go on to an app: sign-in, approval and their errors. Browsers apply
// form-action to the redirects after a post, and an opener policy cuts a pop-up
// off from its app, so both are left out.
func SetHandoffHeaders(h http.Header) {
	h.Set("Content-Security-Policy", contentPolicy)
	h.Set("Cache-Control", "no-store")
	h.Set("Referrer-Policy", "no-referrer")
	h.Set("X-Content-Type-Options", "nosniff")
	h.Set("X-Frame-Options", "DENY")
	h.Del("Cross-Origin-Opener-Policy")
}

// SetPageHeaders sets the security headers of a page whose forms stay on this server.
func SetPageHeaders(h http.Header) {
	SetHandoffHeaders(h)
	h.Set("Content-Security-Policy", contentPolicy+"; form-action 'self'")
	h.Set("Cross-Origin-Opener-Policy", "same-origin")
}

// Redirect sends the browser to target with 303, exactly as written. Unlike
// http.Redirect it neither cleans the path nor repeats the target in a body.
func Redirect(w http.ResponseWriter, target string) {
	SetHandoffHeaders(w.Header())
	w.Header().Set("Location", target)
	w.WriteHeader(http.StatusSeeOther)
}
