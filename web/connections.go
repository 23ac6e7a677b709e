package web

import "github.com/colophon-mcp/colophon/internal/access/connection"

const connectionsPath = "/connections/"

var connectionsView = newView("connections")

func (v *visit) connections() []connection.Connection {
	return ask[struct {
		Connections []connection.Connection `json:"connections"`
	}](v, "list-connections", nothing).Connections
}

func connectionsPage(v *visit) {
	v.libraries()
	v.show(connectionsView, "Connections", paged(v, v.connections()))
}

func revokeConnection(v *visit) {
	v.do("revoke-connection", struct {
		ID string `json:"connection_id"`
	}{v.id()})
	v.done(connectionsPath, "The connection is revoked.")
}
