package web

import (
	"cmp"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/audit"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/memory/writers"
)

// names is what a visit has learned to call things by. Templates only look them up.
type names struct {
	libraries []iam.Library
	users     map[string]string
	// agents holds the user's own agents that sign, by their writer keys, each with its label or "".
	agents map[string]string
}

// libraries are those that the user can read.
func (v *visit) libraries() []iam.Library {
	if v.names.libraries == nil {
		v.names.libraries = ask[libraryList](v, "list_libraries", nothing).Libraries
	}
	return v.names.libraries
}

func (v *visit) nameUser(id, username string) {
	if v.names.users == nil {
		v.names.users = map[string]string{}
	}
	v.names.users[id] = username
}

// mostMemberLists bounds the calls that one page spends on names.
const mostMemberLists = 10

// learnNames prepares a page that shows rows of the memory.
func (v *visit) learnNames() {
	v.learnAgents()
	shared := slices.DeleteFunc(slices.Clone(v.libraries()), func(lib iam.Library) bool { return lib.Personal })
	if len(shared) > 0 && v.may("list-users") {
		for _, user := range v.users() {
			v.nameUser(user.ID, user.Username)
		}
		return
	}
	for _, lib := range shared[:min(len(shared), mostMemberLists)] {
		for _, member := range v.members(lib.UID) {
			v.nameUser(member.UserID, member.Username)
		}
	}
}

// Library is one of the libraries that the user can read, or an unnamed one.
func (f frame) Library(uid string) iam.Library {
	all := f.visit.names.libraries
	if i := slices.IndexFunc(all, func(lib iam.Library) bool { return lib.UID == uid }); i >= 0 {
		return all[i]
	}
	return iam.Library{UID: uid, Name: "Another library"}
}

// User is a user's name, as far as the page may know it.
func (f frame) User(id string) string { return f.visit.username(id) }

func (v *visit) username(id string) string {
	if id == v.user.UserID {
		return "you"
	}
	return cmp.Or(v.names.users[id], "another user")
}

// writerKey is how operations name the writer behind a stamp, or "" if only a writer id does.
func writerKey(a attribution.Attribution) string {
	switch {
	case a.AgentThumbprint != "":
		return "agent:" + a.AgentThumbprint
	case a.ClientName != "":
		return "client:" + a.ClientName
	case a.ConnectionID != "":
		return "connection:" + a.ConnectionID
	case a.CredentialID != "":
		return "credential:" + a.CredentialID
	}
	return ""
}

func attributionOf(e audit.Event) attribution.Attribution {
	return attribution.Attribution{Tier: attribution.Tier(e.Tier), AgentThumbprint: e.Agent, ClientName: e.ClientName, ConnectionID: e.ConnectionID}
}

// A byline says who wrote something. At most one of Label, Proven and Claimed
// is set: what the user calls it, what its issuer does, or what it calls itself.
type byline struct {
	Label, Proven, Claimed string
	Issuer, Key, Tier      string
	// For is the user for whom it wrote, unless that is the reader.
	For string
}

// String is the name where there is no markup, as in a select.
func (b byline) String() string {
	name := cmp.Or(b.Label, b.Proven, "No name")
	if b.Claimed != "" {
		name = "“" + shorten(b.Claimed, 40) + "”"
	}
	if b.Key != "" {
		name += " · " + shortID(b.Key)
	}
	return name
}

// By is the argument of the "byline" and "name" partials.
func (f frame) By(userID string, a attribution.Attribution) byline { return f.visit.byline(userID, a) }

func (v *visit) byline(userID string, a attribution.Attribution) byline {
	b := byline{Tier: string(a.Tier), Key: a.AgentThumbprint}
	if userID != v.user.UserID {
		b.For = v.username(userID)
	}
	switch label := v.labelOf(a); {
	case a.ByUser == attribution.Importing:
		b.Label = "An import"
	case a.ByUser != "":
		b.Label, b.Tier, b.For = cmp.Or(b.For, "You"), byHand.Name, ""
	case label != "":
		b.Label = label
	case a.IssuerVerified != nil && *a.IssuerVerified:
		b.Proven, b.Issuer = a.AgentSub, a.AgentIss
	default:
		b.Claimed = cmp.Or(a.AgentSub, a.ClientName)
	}
	return b
}

func (v *visit) labelOf(a attribution.Attribution) string {
	label := v.names.agents["agent:"+a.AgentThumbprint]
	if a.IssuerVerified != nil && *a.IssuerVerified {
		return cmp.Or(label, v.names.agents["agent:"+a.AgentIss+"#"+a.AgentSub])
	}
	return label
}

// ByEvent is By for the audit trail.
func (f frame) ByEvent(e audit.Event) byline {
	if e.Transport == string(attribution.InConsole) || e.Transport == string(attribution.InCLI) {
		return byline{Label: "In person", Tier: byHand.Name}
	}
	return f.By(f.visit.user.UserID, attributionOf(e))
}

// ByKey is By for a writer as [writerKey] names it.
func (f frame) ByKey(key writers.Writer) byline {
	switch kind, name, _ := strings.Cut(string(key), ":"); kind {
	case "client":
		return byline{Claimed: name}
	case "agent":
		if issuer, subject, named := strings.Cut(name, "#"); named && f.visit.names.agents[string(key)] == "" {
			return byline{Proven: subject, Issuer: issuer}
		}
		return byline{Label: cmp.Or(f.visit.names.agents[string(key)], "Key "+shortID(name))}
	case "connection":
		return byline{Label: "Connection " + name}
	case "credential":
		return byline{Label: "Credential " + name}
	}
	return byline{}
}
