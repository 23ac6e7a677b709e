package gate

import (
	"net"
	"net/http"
	"net/url"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/fault"
)

const exposedHeaders = "WWW-Authenticate, Mcp-Session-Id, Mcp-Protocol-Version, Retry-After, Signature-Error, AAuth-Requirement, " +
	"X-Neotoma-Attribution-Warning"

func allowedOrigins(publicURL string, configured []string) map[string]bool {
	origins := map[string]bool{publicURL: true, "https://claude.ai": true}
	for _, origin := range configured {
		origins[origin] = true
	}
	if u, err := url.Parse(publicURL); err == nil && config.IsLoopback(u.Host) {
		for _, host := range []string{"localhost", "127.0.0.1", "::1"} {
			origins[u.Scheme+"://"+strings.TrimSuffix(net.JoinHostPort(host, u.Port()), ":")] = true
		}
	}
	return origins
}

// Guard keeps other sites' pages away from a bearer-token route, and answers
// the CORS preflight of those that are allowed. They are never allowed to send a cookie.
func (g *Gate) Guard(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		origin := r.Header.Get("Origin")
		if origin == "" {
			next.ServeHTTP(w, r)
			return
		}
		h := w.Header()
		h.Add("Vary", "Origin")
		if !g.origins[strings.ToLower(origin)] {
			refusal := fault.Denied("origin_not_allowed", "requests from the web origin %s are not allowed", fault.Quote(origin)).
				WithHint("The operator can add it to COLOPHON_ALLOWED_ORIGINS.")
			g.Refuse(w, r, g.refused(r.Context(), g.newVisit(r, REST), refusal))
			return
		}
		h.Set("Access-Control-Allow-Origin", origin)
		h.Set("Access-Control-Expose-Headers", exposedHeaders)
		if r.Method != http.MethodOptions {
			next.ServeHTTP(w, r)
			return
		}
		h.Set("Access-Control-Allow-Methods", "GET, POST, PUT, DELETE")
		h.Set("Access-Control-Allow-Headers", r.Header.Get("Access-Control-Request-Headers"))
		h.Set("Access-Control-Max-Age", "3600")
		w.WriteHeader(http.StatusNoContent)
	})
}
