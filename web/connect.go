package web

import (
	"slices"

	"github.com/colophon-mcp/colophon/internal/client/clientconfig"
	"github.com/colophon-mcp/colophon/internal/trust/agents"
)

var connectView = newView("connect")

func connectPage(v *visit) {
	client, err := clientconfig.Lookup(v.field("client"))
	if err != nil {
		client = clientconfig.Cursor
	}
	options := clientconfig.Options{URL: v.PublicURL}
	arrived := slices.DeleteFunc(v.agents().Agents, func(a agents.Agent) bool { return a.LastUsed.IsZero() })
	v.show(connectView, "Connect a client", struct {
		Clients      []clientconfig.Client
		Client       clientconfig.Client
		Other        bool
		URL, Snippet string
		Bridged      bool
		Arrived      []agents.Agent
	}{
		clientconfig.All(), client, v.field("client") == "other", v.PublicURL, client.Snippet(options), client.UsesBridge(options),
		arrived[:min(len(arrived), 5)],
	})
}
