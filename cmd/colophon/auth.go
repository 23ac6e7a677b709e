package main

import (
	"cmp"
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/client/login"
	"github.com/colophon-mcp/colophon/internal/client/userfile"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
)

func init() { register("auth", authLogin, authLogout, authSession, authList) }

const (
	ownClientName = "colophon-cli"
	urlUsage      = "`URL` of the server (COLOPHON_URL; default: the one you are signed in to, or else this machine's)"
	agentUsage    = "sign each request with the key of this `name` (COLOPHON_AGENT)"
	tokenHelp     = "A token in --api-key, COLOPHON_API_KEY or COLOPHON_BEARER_TOKEN is used in place of the login, unless a connection is named."
)

// accessFlags gives a command the flags that choose a login and an agent. The caller adds the URL.
func (c *cli) accessFlags(cmd *cobra.Command, withAgent bool) *login.Choice {
	choice := &login.Choice{Env: c.env}
	cmd.Flags().StringVar(&choice.ConnectionID, "connection", "", "`id` of the login, if not the usual one; it is stamped on what it writes (COLOPHON_CONNECTION_ID)")
	if withAgent {
		cmd.Flags().StringVar(&choice.Agent, "agent", "", agentUsage)
	}
	return choice
}

// credentialFlags is accessFlags for a command that takes a token in place of a login.
func (c *cli) credentialFlags(cmd *cobra.Command) *login.Choice {
	choice := c.accessFlags(cmd, true)
	cmd.Flags().StringVar(&choice.APIKey, "api-key", "", "`token` to use; better set COLOPHON_API_KEY, as others can see a command line")
	return choice
}

// accessVerb makes cmd a command that reaches a server as a client does.
func (c *cli) accessVerb(cmd *cobra.Command, choice *login.Choice, run func(context.Context, login.Access) error) *cobra.Command {
	cmd.Flags().StringVar(&choice.URL, "url", "", urlUsage)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		dir, err := userfile.Dir()
		if err != nil {
			return err
		}
		choice.Dir = dir
		a, err := login.Choose(cmd.Context(), *choice)
		c.warnOf(a.Warnings...)
		if err != nil {
			return err
		}
		return run(cmd.Context(), a)
	}
	return cmd
}

// askToApprove sends the user to the approval page.
func (c *cli) askToApprove(p login.Prompt, openBrowser bool) {
	c.note("To sign in, open this page, check that it shows the code %s, and approve:\n\n  %s\n", p.Code, p.URL)
	if openBrowser && login.OpenBrowser(p.URL) != nil {
		c.note("No browser could be opened here. Any device will do.")
	}
}

func authLogin(c *cli) *cobra.Command {
	cmd := newVerb("login", "Sign in through the browser, and keep the login on this machine")
	cmd.Example = "  colophon auth login --url https://memory.example.com"
	choice := c.accessFlags(cmd, true)
	choice.NoToken = true
	readOnly := cmd.Flags().Bool("read-only", false, "ask for leave to read only")
	noBrowser := cmd.Flags().Bool("no-browser", false, "only print the link, to open on any device")
	return c.accessVerb(cmd, choice, func(ctx context.Context, a login.Access) error {
		// This also forgets a login that the server has ended.
		session, err := a.Session(ctx, ownClientName)
		switch {
		case err == nil && session.Credential.Kind == "dev":
			c.note("%s runs with --dev, and needs no sign-in.", a.Server)
		case err == nil && *readOnly:
			return fault.New(fault.Conflict, "you are signed in to %s already", a.Server).
				WithHint("Run colophon auth logout first, or add a second login with --connection ID.")
		case err == nil:
			c.note("You are signed in to %s already. To sign in anew, run colophon auth logout first.", a.Server)
		case login.WantsCredential(err):
			request := login.Request{ClientName: "Colophon command line", Scope: pickWord(*readOnly, gate.ScopeRead, "")}
			if _, err = a.SignIn(ctx, request, func(p login.Prompt) { c.askToApprove(p, !*noBrowser) }); err == nil {
				c.note("Signed in. To connect a client: %s", commandLine("connect CLIENT --url %s --bridge", a.Server))
				session, err = a.Session(ctx, ownClientName)
			}
		}
		if err != nil {
			return err
		}
		return c.showSession(a, session)
	})
}

func authLogout(c *cli) *cobra.Command {
	cmd := newVerb("logout", "Revoke a login, and remove it from this machine")
	choice := c.accessFlags(cmd, false)
	choice.NoToken = true
	forget := cmd.Flags().Bool("forget", false, "remove it even if the server cannot be told")
	return c.accessVerb(cmd, choice, func(ctx context.Context, a login.Access) error {
		ended, err := a.LogOut(ctx, *forget, c.warnOf)
		if err != nil {
			return err
		}
		return c.show(ended, func() { c.say("Signed out of %s (connection %s).", ended.Server, ended.ConnectionID) })
	})
}

func authList(c *cli) *cobra.Command {
	cmd := newVerb("list", "List the logins on this machine")
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		dir, err := userfile.Dir()
		if err != nil {
			return err
		}
		logins, err := login.Store{Dir: dir}.List(cmd.Context())
		if err != nil {
			return err
		}
		return c.show(map[string][]login.Login{"logins": logins}, func() {
			showRows(c, "SERVER,CONNECTION,USED", logins, func(l login.Login) []string {
				return []string{l.Server, l.ConnectionID, pickWord(l.Default, "by default", "when named")}
			})
			if len(logins) == 0 {
				c.note("There are none. To sign in: colophon auth login --url URL")
			}
		})
	}
	return cmd
}

func authSession(c *cli) *cobra.Command {
	cmd := newVerb("session", "Show how the server sees you, and whether you may write", "client-name")
	cmd.Long = cmd.Short + ".\n\n" + tokenHelp
	choice := c.credentialFlags(cmd)
	clientName := cmd.Flags().String("client-name", ownClientName, "ask as a client of this `name`; '' for one without")
	return c.accessVerb(cmd, choice, func(ctx context.Context, a login.Access) error {
		session, err := a.Session(ctx, *clientName)
		if err != nil {
			return err
		}
		return c.showSession(a, session)
	})
}

func (c *cli) showSession(a login.Access, s login.Session) error {
	return c.show(s.Raw, func() {
		var libraries []string
		for _, l := range s.Libraries {
			libraries = append(libraries, l.Name+pickWord(l.Writable, "", " (read-only)"))
		}
		stamp := s.Attribution
		vouched := stamp.IssuerVerified != nil && *stamp.IssuerVerified
		var rows [][]string
		for _, row := range [][]string{
			{"Server", a.Server}, {"User", s.UserID}, {"Workspace", s.Workspace}, {"Credential", s.Credential.Kind},
			{"Connection", stamp.ConnectionID}, {"Libraries", cmp.Or(strings.Join(libraries, ", "), "none")},
			{"Tier", string(stamp.Tier) + pickWord(stamp.HardwareBasis != "", " (basis: "+stamp.HardwareBasis+")", "")},
			{"Client", stamp.ClientName}, {"Agent key", stamp.AgentThumbprint},
			{pickWord(vouched, "Agent, verified", "Agent, claimed"), stamp.AgentSub},
			{"Signature refused", stamp.Decision.SignatureErrorCode}, {"Policy", policyInWords(s.Policy)},
			{"May write", pickWord(s.Eligible, "yes", "no: "+s.Hint)},
		} {
			if row[1] != "" {
				rows = append(rows, row)
			}
		}
		c.table(rows)
	})
}
