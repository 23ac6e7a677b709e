package delegation

import (
	"slices"
	"time"
)

// Limits is how a credential narrows its user's reach. The zero value reaches no library.
type Limits struct {
	AllLibraries bool     `json:"all_libraries,omitzero"`
	Libraries    []string `json:"libraries,omitempty"`
	// NoPersonal keeps the personal library out of reach.
	NoPersonal bool `json:"no_personal,omitzero"`
	ReadOnly   bool `json:"read_only,omitzero"`
	// Tools, unless empty, are the only tools that may be called.
	Tools []string `json:"tools,omitempty"`
	// Peers are the federation peers that may be asked, by host, or "*" for all.
	Peers []string `json:"peers,omitempty"`
}

// AllPeers in [Limits.Peers] stands for every peer of the user.
const AllPeers = "*"

// Unlimited is the limits of a user who signed in as themselves.
func Unlimited() Limits { return Limits{AllLibraries: true, Peers: []string{AllPeers}} }

// Restricted reports whether the limits have a list of libraries or tools, or forbid writing.
func (l Limits) Restricted() bool { return !l.AllLibraries || l.ReadOnly || len(l.Tools) > 0 }

// AllowsLibrary reports whether the limits leave a library in reach.
func (l Limits) AllowsLibrary(uid string, personal bool) bool {
	if personal && l.NoPersonal {
		return false
	}
	return l.AllLibraries || slices.Contains(l.Libraries, uid)
}

// AllowsTool reports whether a tool may be called.
func (l Limits) AllowsTool(name string) bool {
	return len(l.Tools) == 0 || slices.Contains(l.Tools, name)
}

// AllowsPeer reports whether a federation peer may be asked.
func (l Limits) AllowsPeer(host string) bool {
	return slices.Contains(l.Peers, AllPeers) || slices.Contains(l.Peers, host)
}

// Terms is all that bounds a credential.
type Terms struct {
	Limits
	// BoundAgent, if set, is the agent without whose signature the credential is useless.
	BoundAgent string
	// Expires is zero for a token that does not expire, and for a person's sign-in.
	Expires time.Time
}

func (t Terms) restricted() bool { return t.Restricted() || t.BoundAgent != "" }

// covers reports whether other gives no library, tool or write that t does not, and to no other agent.
func (t Terms) covers(other Terms) bool {
	libraries := t.AllLibraries || !other.AllLibraries && subset(other.Libraries, t.Libraries)
	tools := len(t.Tools) == 0 || len(other.Tools) > 0 && subset(other.Tools, t.Tools)
	writes := !t.ReadOnly || other.ReadOnly
	agent := t.BoundAgent == "" || t.BoundAgent == other.BoundAgent
	return libraries && tools && writes && agent
}

func subset(part, whole []string) bool {
	return !slices.ContainsFunc(part, func(item string) bool { return !slices.Contains(whole, item) })
}

// Earlier returns the earlier of two ends, where the zero time is never.
func Earlier(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
