package server

import (
	"context"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/gate"
)

func (a *App) openAgents(context.Context) error { return nil }

// agentChecks returns what the gate needs to tell which agent makes a request.
func (a *App) agentChecks() (*aauth.Verifier, gate.Agents, error) {
	verifier, err := aauth.NewVerifier(aauth.Options{Resource: a.PublicURL(), Client: a.outbound.HTTP(), Now: a.Now})
	return verifier, nil, err
}
