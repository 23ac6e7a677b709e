package web

import (
	"cmp"
	"slices"

	"github.com/colophon-mcp/colophon/internal/trust/agents"
)

const agentsPath = "/agents/"

var (
	agentsView = newView("agents")
	agentView  = newView("agent")
)

func (v *visit) agents() agents.List { return askIfAllowed[agents.List](v, "list-agents", nothing) }

// learnAgents lets bylines use the labels that the user has given to agents that sign.
func (v *visit) learnAgents() {
	v.names.agents = map[string]string{}
	for _, a := range v.agents().Agents {
		if a.Kind != agents.Claim {
			v.names.agents[a.Writer] = a.Label
		}
	}
}

// ByAgent is By for an agent of the registry.
func (frame) ByAgent(a agents.Agent) byline {
	b := byline{Label: a.Label, Key: a.Thumbprint, Tier: string(a.Tier)}
	switch {
	case a.Kind == agents.Claim:
		// Anyone can take its name, so its label must not look like proof.
		b.Label, b.Claimed = "", a.ClientName
	case a.Label != "":
	case a.Kind == agents.ByIssuer:
		b.Proven, b.Issuer = a.Subject, a.Issuer
	default:
		b.Claimed = cmp.Or(a.Subject, a.ClientName)
	}
	return b
}

func agentsPage(v *visit) {
	v.require("list-agents")
	list := v.agents()
	v.show(agentsView, "Agents", struct {
		sheaf[agents.Agent]
		RegisteredOnly bool
	}{paged(v, list.Agents), list.RegisteredOnly})
}

func registerAgent(v *visit) {
	made := ask[agents.Agent](v, "register-agent", agents.RegisterInput{Thumbprint: v.field("thumbprint"), Label: v.field("label")})
	v.done(pathTo(agentsPath+"%s/", made.ID), "The agent is pinned.")
}

func (v *visit) agentRef() agents.Ref { return agents.Ref{Agent: v.id()} }

type tick struct {
	Value, Text string
	Ticked      bool
}

func agentPage(v *visit) {
	data := struct {
		agents.Agent
		Libraries, Operations []tick
		Types                 []string
		Bindable              []option
	}{Agent: ask[agents.Agent](v, "get-agent", v.agentRef())}
	var grant agents.Grant
	if data.Grant != nil {
		grant = *data.Grant
	}
	for _, lib := range v.libraries() {
		data.Libraries = append(data.Libraries, tick{lib.UID, lib.Name, slices.Contains(grant.Libraries, lib.UID)})
	}
	for _, op := range v.Tools.Operations() {
		if granted := slices.Contains(grant.Operations, op.Name); granted || op.IsTool() {
			data.Operations = append(data.Operations, tick{op.Name, op.Name, granted})
		}
	}
	data.Types, data.Bindable = grant.EntityTypes, v.unboundCredentials()
	v.show(agentView, "Agent", data)
}

func (v *visit) unboundCredentials() (options []option) {
	for _, c := range v.connections() {
		if c.BoundAgent == "" {
			options = append(options, option{Value: c.ID, Text: "Connection: " + cmp.Or(c.ClientName, "no name") + " (" + c.ConnectionID + ")"})
		}
	}
	for _, token := range v.tokensOf("", false) {
		if token.BoundAgent == "" {
			options = append(options, option{Value: token.ID, Text: "Token: " + token.Name})
		}
	}
	for _, team := range v.teams() {
		if team.Active {
			options = append(options, option{Value: team.ID, Text: "Team: " + team.Name})
		}
	}
	return options
}

func (v *visit) changeAgent(changes agents.Changes, outcome string) {
	v.do("update-agent", agents.UpdateInput{Ref: v.agentRef(), Changes: changes})
	v.done(pathTo(agentsPath+"%s/", v.id()), outcome)
}

func describeAgent(v *visit) {
	changes := agents.Changes{Label: new(v.field("label"))}
	if pin := v.field("pin"); pin != "" {
		changes.Pinned, changes.Hardware = new(pin != "no"), new(pin == "hardware")
	}
	v.changeAgent(changes, "The agent is saved.")
}

func setAgentState(state agents.State, outcome string) func(*visit) {
	return func(v *visit) { v.changeAgent(agents.Changes{State: state}, outcome) }
}

func grantAgent(v *visit) {
	grant := agents.Grant{ReadOnly: v.ticked("read_only")}
	// A ticked box narrows the grant, whichever button is chosen.
	limit := func(name string, chosen []string) []string {
		if len(chosen) > 0 || v.field(name) == "chosen" {
			return chosen
		}
		return nil
	}
	grant.Libraries, grant.Operations = limit("libraries", v.fields("library")), limit("operations", v.fields("operation"))
	grant.EntityTypes = limit("types", v.commaList("entity_types"))
	v.do("set-agent-grant", agents.GrantInput{Ref: v.agentRef(), Grant: &grant})
	v.done(pathTo(agentsPath+"%s/", v.id()), "The grant is saved. It holds from the agent's next request.")
}

func removeGrant(v *visit) {
	v.do("set-agent-grant", agents.GrantInput{Ref: v.agentRef(), Remove: true})
	v.done(pathTo(agentsPath+"%s/", v.id()), "The grant is removed.")
}

func bindCredential(v *visit) {
	v.do("bind-credential", agents.BindInput{Credential: v.field("credential"), Agent: v.id()})
	v.done(pathTo(agentsPath+"%s/", v.id()), "The credential now works only with this agent's signature.")
}

func unbindCredential(v *visit) {
	v.do("bind-credential", agents.BindInput{Credential: v.r.PathValue("credential"), Unbind: true})
	v.done(pathTo(agentsPath+"%s/", v.id()), "The credential works without a signature again.")
}

func forgetAgent(v *visit) {
	v.do("forget-agent", v.agentRef())
	v.done(agentsPath, "The agent is forgotten. What it wrote stays.")
}
