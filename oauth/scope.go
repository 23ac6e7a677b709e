package oauth

import (
	"net/url"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
)

// asksOnlyToRead drops unknown scopes. With none left, a client asks for both: few can step up later.
func asksOnlyToRead(scope string) bool {
	scopes := strings.Fields(scope)
	return slices.Contains(scopes, gate.ScopeRead) && !slices.Contains(scopes, gate.ScopeWrite)
}

func grantedScope(readOnly bool) string {
	if readOnly {
		return gate.ScopeRead
	}
	return gate.ScopeRead + " " + gate.ScopeWrite
}

// checkResource accepts any ordinary spelling of this server (RFC 8707).
func (s *server) checkResource(parameters url.Values) error {
	for _, resource := range parameters["resource"] {
		origin, _ := config.Origin("", strings.TrimSuffix(strings.TrimRight(resource, "/"), "/mcp"))
		if resource != "" && origin != s.Issuer {
			return refuse("invalid_target", "the resource must be %s/mcp", s.Issuer)
		}
	}
	return nil
}
