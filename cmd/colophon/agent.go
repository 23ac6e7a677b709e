package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/client/admin"
	"github.com/colophon-mcp/colophon/internal/client/operator"
	"github.com/colophon-mcp/colophon/internal/trust/agents"
)

func init() {
	register("agent", agentList, agentShow, agentLabel, agentPin, agentUnpin, agentSuspend, agentResume, agentRevoke, agentForget,
		agentGrant, agentBind, agentUnbind)
}

func agentProof(a agents.Agent) string {
	return map[agents.Kind]string{agents.ByKey: "key", agents.ByIssuer: "issuer", agents.Claim: "none"}[a.Kind]
}

// agentName marks a name that the agent gave itself.
func agentName(a agents.Agent) string {
	claimed := a.Label == "" && a.Kind != agents.ByIssuer && a.Name() != a.Thumbprint
	return a.Name() + pickWord(claimed, " (claimed)", "")
}

func agentStanding(a agents.Agent) string {
	words := string(a.State)
	if a.Hardware {
		words += ", pinned as hardware"
	} else if a.Pinned {
		words += ", pinned"
	}
	return words + pickWord(a.Grant != nil, ", limited", "") + pickWord(len(a.Credentials) > 0, ", bound", "")
}

func grantInWords(g *agents.Grant) string {
	if g == nil {
		return "none, so all that its credential allows"
	}
	list := func(items []string, what, all string) string {
		if items == nil {
			return all
		}
		return pickWord(len(items) == 0, "no "+what, what+" "+strings.Join(items, ", "))
	}
	return list(g.Libraries, "libraries", "every library") + "; " + list(g.EntityTypes, "types", "every type") + "; " +
		list(g.Operations, "operations", "every tool") + pickWord(g.ReadOnly, "; read-only", "")
}

func (r adminRun) showAgent(a agents.Agent) {
	claimed := pickWord(a.Kind == agents.ByIssuer, "", " (claimed)")
	rows := [][]string{{"Agent", a.ID}}
	for _, row := range [][]string{
		{"Label", a.Label, ""}, {"Proof", agentProof(a), ""}, {"Thumbprint", a.Thumbprint, ""}, {"Algorithm", a.Algorithm, ""},
		{"Issuer", a.Issuer, claimed}, {"Subject", a.Subject, claimed}, {"Client", a.ClientName, " (claimed)"},
		{"State", agentStanding(a), ""}, {"Grant", grantInWords(a.Grant), ""},
		{"First used", when(a.FirstUsed), ""}, {"Last used", when(a.LastUsed), ""}, {"Requests", decimal(a.Requests), ""}, {"Writes", decimal(a.Writes), ""},
	} {
		if row[1] != "" {
			rows = append(rows, []string{row[0], row[1] + row[2]})
		}
	}
	for _, b := range a.Credentials {
		rows = append(rows, []string{"Bound", string(b.Kind) + " " + b.ID + " (" + b.Name + ")"})
	}
	r.table(rows)
	if len(a.PinnedWith) > 0 {
		r.note("The pin does not count for requests that carry %s, as a credential cannot vouch for itself.", strings.Join(a.PinnedWith, " or "))
	}
	if (a.Grant != nil || a.State != agents.Active) && len(a.Credentials) == 0 {
		r.next("It can escape this by not signing. To prevent that", "agent bind %s CREDENTIAL", a.ID)
	}
}

func agentList(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("list", "List your agents, the last used first"), func(r adminRun) error {
		return showCall(r, "list-agents", nil, func(out agents.List) {
			showRows(c, "ID,NAME,PROOF,STATE,LAST USED,REQUESTS,WRITES", out.Agents, func(a agents.Agent) []string {
				return []string{a.ID, agentName(a), agentProof(a), agentStanding(a), when(a.LastUsed), decimal(a.Requests), decimal(a.Writes)}
			})
			if len(out.Agents) == 0 {
				c.note("None has been seen. To have a client sign: colophon connect CLIENT --agent NAME")
			}
		})
	})
}

func agentShow(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("show AGENT", "Show an agent, by its id, label, thumbprint or verified subject"), func(r adminRun) error {
		return showCall(r, "get-agent", agents.Ref{Agent: r.args[0]}, r.showAgent)
	})
}

func (r adminRun) updateAgent(changes agents.Changes) error {
	return showCall(r, "update-agent", agents.UpdateInput{Ref: agents.Ref{Agent: r.args[0]}, Changes: changes}, r.showAgent)
}

func agentLabel(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("label AGENT [LABEL]", "Give an agent a name of your own, or take it away"), func(r adminRun) error {
		return r.updateAgent(agents.Changes{Label: new(strings.Join(r.args[1:], ""))})
	})
}

func agentPin(c *cli) *cobra.Command {
	cmd := newVerb("pin [AGENT]", "Register an agent as yours, also before its first use")
	cmd.Long = "Register an agent as yours. AGENT is one in colophon agent list, or the name of a key on this machine."
	cmd.Example = "  colophon agent pin cursor\n  colophon agent pin --thumbprint=THUMBPRINT --label yubikey --hardware\n" +
		"  colophon agent pin --issuer https://agents.example.com --subject aauth:builder@agents.example.com"
	var in agents.RegisterInput
	f := cmd.Flags()
	f.StringVar(&in.Thumbprint, "thumbprint", "", "in place of AGENT: the `thumbprint` of its key")
	f.StringVar(&in.Issuer, "issuer", "", "in place of AGENT: the `URL` of the issuer that vouches for it")
	f.StringVar(&in.Subject, "subject", "", "with --issuer: its `name` there")
	f.StringVar(&in.Label, "label", "", "your `name` for it")
	f.BoolVar(&in.Hardware, "hardware", false, "vouch that its key is held in hardware")
	return c.adminVerb(cmd, func(r adminRun) error {
		byArgument, byFlags := len(r.args) == 1, anyGiven(cmd, "thumbprint", "issuer", "subject")
		if byArgument == byFlags {
			return fault.Invalid("give one of AGENT, --thumbprint, or --issuer with --subject")
		}
		if byArgument {
			err := r.updateAgent(agents.Changes{Pinned: new(true), Hardware: ifChanged(cmd, "hardware", &in.Hardware), Label: ifChanged(cmd, "label", &in.Label)})
			if !fault.Is(err, fault.NotFound) || !admin.NameUnseenAgent(r.args[0], &in) {
				return err
			}
		}
		return showCall(r, "register-agent", in, r.showAgent)
	})
}

func agentUnpin(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("unpin AGENT", "Take an agent's registration back"), func(r adminRun) error {
		return r.updateAgent(agents.Changes{Pinned: new(false)})
	})
}

func agentSuspend(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("suspend AGENT", "Refuse an agent's requests until it is resumed"), func(r adminRun) error {
		return r.updateAgent(agents.Changes{State: agents.Suspended})
	})
}

func agentResume(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("resume AGENT", "Serve a suspended agent again"), func(r adminRun) error {
		return r.updateAgent(agents.Changes{State: agents.Active})
	})
}

func agentRevoke(c *cli) *cobra.Command {
	cmd := newVerb("revoke AGENT", "Refuse an agent's requests for good")
	confirm := c.confirm(cmd)
	return c.adminVerb(cmd, func(r adminRun) error {
		agent, err := operator.Call[agents.Agent](r.ctx, r.op, "get-agent", agents.Ref{Agent: r.args[0]})
		if err == nil {
			err = confirm("refuse every request that %s signs", agentName(agent))
		}
		if err == nil {
			err = r.updateAgent(agents.Changes{State: agents.Revoked})
		}
		if err == nil && agent.Writes > 0 && !c.json {
			r.next("What it wrote stays. To see what hiding that would do", "agent quarantine %s --preview", agent.ID)
		}
		return err
	})
}

func agentForget(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("forget AGENT", "Drop an agent from the list, with its pin, grant and suspension"), func(r adminRun) error {
		return showCall(r, "forget-agent", agents.Ref{Agent: r.args[0]}, func(a agents.Agent) {
			c.say("Forgot %s. What it wrote stays, and it is listed again if it calls.", agentName(a))
		})
	})
}

func agentGrant(c *cli) *cobra.Command {
	cmd := newVerb("grant AGENT", "Limit an agent to some libraries, entity types and operations, in place of any earlier grant")
	cmd.Example = "  colophon agent grant cursor --library Work --type task,note\n  colophon agent grant cursor --read-only\n  colophon agent grant cursor --remove"
	var grant agents.Grant
	f := cmd.Flags()
	f.StringArrayVar(&grant.Libraries, "library", nil, "only the library with this `name` or uid; may be repeated")
	f.StringSliceVar(&grant.EntityTypes, "type", nil, "only entities of these `types`")
	f.StringSliceVar(&grant.Operations, "operation", nil, "only the operations with these `names` (default: every tool, and no management)")
	f.BoolVar(&grant.ReadOnly, "read-only", false, "let it write nothing")
	remove := f.Bool("remove", false, "lift every limit")
	return c.adminVerb(cmd, func(r adminRun) error {
		in := agents.GrantInput{Ref: agents.Ref{Agent: r.args[0]}, Remove: *remove}
		noLimits := needsAFlag(cmd, "library", "type", "operation", "read-only")
		switch {
		case noLimits != nil && !*remove:
			return noLimits
		case noLimits == nil && *remove:
			return fault.Invalid("give limits or --remove, not both")
		case !*remove:
			in.Grant = &grant
		}
		return showCall(r, "set-agent-grant", in, r.showAgent)
	})
}

func agentBind(c *cli) *cobra.Command {
	cmd := newVerb("bind AGENT CREDENTIAL", "Make a token, OAuth connection or team, by its id or name, work only with an agent's signature")
	return c.adminVerb(cmd, func(r adminRun) error {
		return showCall(r, "bind-credential", agents.BindInput{Agent: r.args[0], Credential: r.args[1]}, func(out agents.Bound) {
			c.say("%s (%s) now works only with the signature of %s.", out.Credential.ID, out.Credential.Name, r.args[0])
			r.next("To undo it", "agent unbind %s", out.Credential.ID)
		})
	})
}

func agentUnbind(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("unbind CREDENTIAL", "Let a bound credential work without a signature again"), func(r adminRun) error {
		return showCall(r, "bind-credential", agents.BindInput{Credential: r.args[0], Unbind: true}, func(out agents.Bound) {
			c.say("%s (%s) now works without a signature.", out.Credential.ID, out.Credential.Name)
		})
	})
}
