package server

import (
	"context"
	"time"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
	"github.com/colophon-mcp/colophon/internal/trust/agents"
)

func (a *App) openAgents(context.Context) error {
	a.Agents, a.RegisteredAgentsOnly = agents.New(a.DB, a.Now), a.Config.Agents.RegisteredOnly
	// Often, as a user who has just connected an agent looks for it with a command or on another instance.
	a.every(2*time.Second, "save when agents were used", a.Agents.SaveUse)
	a.closers = append(a.closers, a.Agents.SaveUse)
	return nil
}

// agentChecks returns what the gate needs to tell which agent makes a request.
func (a *App) agentChecks() (*aauth.Verifier, gate.Agents, error) {
	pinned, err := a.Config.Agents.PinnedIssuers()
	if err != nil {
		return nil, nil, err
	}
	verifier, err := aauth.NewVerifier(aauth.Options{
		Resource: a.PublicURL(), Strict: a.Config.Agents.Strict, PinnedIssuers: pinned, Client: a.outbound.HTTP(), Now: a.Now,
	})
	if err != nil {
		// The public URL has been checked already.
		return nil, nil, config.Errorf("aauth-pinned-issuers", "%w", err)
	}
	return verifier, a.Agents, nil
}
