package web

import "strings"

type menuItem struct {
	Heading, Text, Path, Icon string
	// needs is the operation without which the page is of no use.
	needs   string
	Current bool
}

var menu = []menuItem{
	{Text: "Overview", Path: "/", Icon: "chart", needs: "get-write-stats"},
	{Text: "Memory", Path: "/memory/", Icon: "book", needs: "retrieve_entities"},
	{Text: "Documents", Path: "/documents/", Icon: "document", needs: "list_items"},
	{Text: "Connect", Path: "/connect/", Icon: "plug", needs: "whoami"},

	{Heading: "Trust", Text: "Agents", Path: "/agents/", Icon: "agent", needs: "list-agents"},
	{Heading: "Trust", Text: "Quarantine", Path: quarantinesPath, Icon: "lock", needs: "list-quarantines"},
	{Heading: "Trust", Text: "Ledger", Path: "/ledger/", Icon: "ledger", needs: "get-ledger"},

	{Heading: "Access", Text: "Connections", Path: "/connections/", Icon: "link", needs: "list-connections"},
	{Heading: "Access", Text: "Tokens", Path: tokensPath, Icon: "key", needs: "list-api-keys"},
	{Heading: "Access", Text: "Libraries", Path: "/libraries/", Icon: "shelf", needs: "list-managed-libraries"},
	{Heading: "Access", Text: "Teams", Path: "/teams/", Icon: "people", needs: "list-teams"},
	{Heading: "Access", Text: "Federation", Path: "/federation/", Icon: "globe", needs: "list-federation-peers"},

	{Heading: "Admin", Text: "Users", Path: usersPath, Icon: "person", needs: "list-users"},
	{Heading: "Admin", Text: "Workspaces", Path: workspacesPath, Icon: "building", needs: "list-workspaces"},
	{Heading: "Admin", Text: "Policy", Path: "/admin/policy/", Icon: "sliders", needs: "put-config"},
	{Heading: "Admin", Text: "Signing keys", Path: signingKeysPath, Icon: "seal", needs: "list-signing-keys"},
	{Heading: "Admin", Text: "Audit trail", Path: "/admin/audit/", Icon: "list", needs: "list-audit-events"},
}

// menu lists the pages that the user can open, with each heading once.
func (v *visit) menu() (items []menuItem) {
	here, heading := strings.TrimSuffix(v.r.URL.Path, "/")+"/", ""
	for _, item := range menu {
		if !v.may(item.needs) {
			continue
		}
		item.Current = here == item.Path || item.Path != "/" && strings.HasPrefix(here, item.Path)
		if item.Heading == heading {
			item.Heading = ""
		} else {
			heading = item.Heading
		}
		items = append(items, item)
	}
	return items
}
