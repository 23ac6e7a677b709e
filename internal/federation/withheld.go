package federation

import (
	"fmt"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/memory/core"
)

// WithheldHeader, in the reply to a read, says that the personal library was left out although the scope names it.
const WithheldHeader = "Colophon-Personal-Withheld"

// WithholdsPersonal reports whether the grant shares less than its scope says.
func (g Grant) WithholdsPersonal() bool {
	_, inScope := g.Scope.typesIn(iam.Library{Personal: true})
	return inScope && g.PersonalWithheld
}

// WithheldAdvice says why a peer leaves the personal library out, and what to do about it.
func WithheldAdvice(host string) string {
	return fmt.Sprintf("%s leaves the user's personal library out, because someone else made the grant. "+
		"To include it, the user runs colophon federation grant reissue there, and adds the peer again.", host)
}

func (a *asking[In, Out]) noteWithheld(peer Peer) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.notices = append(a.notices, core.Notice{Source: peer.source(), Code: "federation_personal_withheld", Message: WithheldAdvice(peer.Host)})
}
