package attribution

import (
	"slices"
	"time"

	"github.com/colophon-mcp/colophon/aauth"
)

// Stamp is the policy's leave to write, and what is recorded on each row.
// Its zero value covers no path.
type Stamp struct {
	identity Identity
	userID   string
	at       time.Time
	paths    []Path
}

// Stamped is the attribution object that is returned with a row.
type Stamped struct {
	Attribution
	AttributedAt time.Time `json:"attributed_at"`
	// AssertedBy, on a row from another server, is that server. The rest is its word, and was not checked here.
	AssertedBy string `json:"asserted_by,omitzero"`
}

// Covers reports whether the policy was checked for a path.
func (s Stamp) Covers(path Path) bool { return slices.Contains(s.paths, path) }

// UserID is the user on whose behalf the write is made.
func (s Stamp) UserID() string { return s.userID }

// Stamped is who writes, and when.
func (s Stamp) Stamped() Stamped {
	return Stamped{Attribution: s.identity.Attribution(), AttributedAt: s.at}
}

// Signature returns the verified signer and the body it signed, or nil for an unsigned write.
func (s Stamp) Signature() (agent *aauth.Agent, body []byte) {
	if s.identity.Agent() == nil {
		return nil, nil
	}
	return s.identity.Agent(), s.identity.signals.Body
}
