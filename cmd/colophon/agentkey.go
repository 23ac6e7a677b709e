package main

import (
	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/client/agentkey"
)

func init() { register("agent", agentKeyCreate, agentKeyList, agentKeyToken, agentKeyPublish) }

// onAgentKeys makes cmd a command that works on this machine's agent keys.
func onAgentKeys(cmd *cobra.Command, run func(keys agentkey.Store, args []string) error) *cobra.Command {
	cmd.RunE = func(_ *cobra.Command, args []string) error {
		keys, err := agentkey.UserStore()
		if err != nil {
			return err
		}
		return run(keys, args)
	}
	return cmd
}

func agentKeyCreate(c *cli) *cobra.Command {
	cmd := newVerb("create NAME", "Make a key on this machine, with which an agent signs its requests")
	cmd.Example = "  colophon agent create cursor\n  colophon agent create builder --issuer https://agents.example.com --publish ./site"
	var o agentkey.Options
	cmd.Flags().StringVar(&o.Algorithm, "algorithm", aauth.Ed25519, "`name` of the key's algorithm: Ed25519, or ES, RS or PS with 256, 384 or 512, as in ES256")
	cmd.Flags().StringVar(&o.Issuer, "issuer", "", "`URL` of a web site of yours that vouches for the agent's name")
	site := cmd.Flags().String("publish", "", "write the issuer's public files below this `folder`, the root of that site")
	return onAgentKeys(cmd, func(keys agentkey.Store, args []string) error {
		if *site != "" && o.Issuer == "" {
			return fault.Invalid("--publish needs --issuer, the URL at which the files will be served")
		}
		agent, err := keys.Create(args[0], o)
		if err != nil {
			return err
		}
		out := agent.Describe()
		if out.Token, err = agent.Token(cmd.Context()); err != nil {
			return err
		}
		if *site != "" {
			if out.Published, err = agent.Publish(*site); err != nil {
				return fault.Invalid("%s", err).WithHint("The key is made. To try again: %s", commandLine("agent publish %s FOLDER", agent.Name))
			}
		}
		return c.show(out, func() {
			c.table([][]string{{"Agent", out.Subject}, {"Thumbprint", out.Thumbprint}, {"Algorithm", out.Algorithm}, {"Key file", out.File}})
			if *site != "" {
				c.showPublished(out)
			} else if !out.SelfSigned {
				c.note("To write the files that prove its name: %s", commandLine("agent publish %s FOLDER", out.Name))
			}
			c.note("To sign a client's requests with it: %s", commandLine("connect CLIENT --agent %s --write", out.Name))
		})
	})
}

func (c *cli) showPublished(a agentkey.Description) {
	for _, file := range a.Published {
		c.say("Wrote %s", file)
	}
	c.note("Serve these files at %s. They hold no secret.", a.Issuer)
}

func agentKeyList(c *cli) *cobra.Command {
	return onAgentKeys(newVerb("keys", "List the agent keys on this machine"), func(keys agentkey.Store, _ []string) error {
		agents, err := keys.List()
		if err != nil {
			return err
		}
		var all []agentkey.Description
		for _, agent := range agents {
			all = append(all, agent.Describe())
		}
		return c.show(map[string][]agentkey.Description{"agents": all}, func() {
			showRows(c, "NAME,THUMBPRINT,ALGORITHM,ISSUER,FILE", all, func(a agentkey.Description) []string {
				return []string{a.Name, a.Thumbprint, a.Algorithm, pickWord(a.SelfSigned, "", a.Issuer), a.File}
			})
			if len(all) == 0 {
				c.note("There are none. To make one: colophon agent create NAME")
			}
		})
	})
}

func agentKeyToken(c *cli) *cobra.Command {
	cmd := newVerb("token NAME", "Print an agent token that lasts an hour, for a signer of your own")
	return onAgentKeys(cmd, func(keys agentkey.Store, args []string) error {
		agent, err := keys.Load(args[0])
		if err != nil {
			return err
		}
		out := agent.Describe()
		if out.Token, err = agent.Token(cmd.Context()); err != nil {
			return err
		}
		return c.show(out, func() {
			c.say("%s", out.Token)
			c.note(`Send it in Signature-Key, and sign with the JWK under "key" in %s.`, out.File)
		})
	})
}

func agentKeyPublish(c *cli) *cobra.Command {
	cmd := newVerb("publish NAME FOLDER", "Write the public files of an agent's issuer below the root of its web site")
	return onAgentKeys(cmd, func(keys agentkey.Store, args []string) error {
		agent, err := keys.Load(args[0])
		if err != nil {
			return err
		}
		out := agent.Describe()
		if out.Published, err = agent.Publish(args[1]); err != nil {
			return err
		}
		return c.show(out, func() { c.showPublished(out) })
	})
}
