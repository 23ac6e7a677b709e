package login

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/client/agentkey"
)

// Choice is what the user's flags say. The environment fills in what they leave empty.
type Choice struct {
	URL, ConnectionID, Agent string
	// APIKey is the token of --api-key, which wins over all in Env.
	APIKey string
	Env    config.Env
	// Dir is the folder of logins and agent keys.
	Dir string
	// NoToken ignores the tokens in Env, for a command that is about logins.
	NoToken bool
}

// Access is how a command reaches a server: with a token or else a login, and perhaps as an agent.
type Access struct {
	Connection
	Token string
	// TokenVariable says where Token came from.
	TokenVariable string
	Agent         *agentkey.Agent
	// Assumed is true if nothing named the server, so that it is the one that colophon serve would start.
	Assumed  bool
	Warnings []string
}

// Choose settles the server, the credential and the agent. A connection id wins
// over a token in the environment, which on a server's own machine may be the admin's.
func Choose(ctx context.Context, c Choice) (a Access, err error) {
	a.Store, a.ID = Store{c.Dir}, cmp.Or(c.ConnectionID, c.Env.Get("connection-id"))
	switch {
	case c.APIKey != "" && c.ConnectionID != "":
		err = errors.New("give --api-key or --connection, not both")
	case c.APIKey != "":
		a.ID, a.TokenVariable = "", "--api-key"
		if a.Token, err = ParseToken(c.APIKey); err != nil {
			err = fmt.Errorf("--api-key: %w", err)
		}
	case a.ID == "" && !c.NoToken:
		err = a.chooseToken(c.Env)
	}
	if err != nil {
		return a, err
	}
	address := cmp.Or(c.URL, c.Env.Get("url"))
	// A token says nothing of its server, so it is never sent to that of a login.
	if address == "" && a.Token == "" {
		if address, err = a.onlyServer(ctx); err != nil {
			return a, err
		}
	}
	if address == "" {
		address, a.Assumed = ownServer(c.Env), true
	}
	if a.Server, err = ParseServer(address); err != nil {
		return a, err
	}
	if host, plain := strings.CutPrefix(a.Server, "http://"); plain && !config.IsLoopback(host) {
		a.Warnings = append(a.Warnings, a.Server+" is plain HTTP, so tokens and data cross the network in the clear")
	}
	if name := cmp.Or(c.Agent, c.Env.Get("agent")); name != "" {
		a.Agent, err = agentkey.Store{Dir: c.Dir}.Load(name)
	}
	return a, err
}

// ownServer is the URL that colophon serve would have, if it were started here.
func ownServer(env config.Env) string {
	defaultListen := config.Bind().Flags().Lookup("listen").DefValue
	own := config.Network{HostURL: env.Get("host-url"), Listen: cmp.Or(env.Get("listen"), defaultListen)}
	return own.PublicURL()
}

func (a *Access) chooseToken(env config.Env) error {
	for _, name := range []string{"API_KEY", "BEARER_TOKEN", "SESSION_TOKEN"} {
		if env.Get(name) == "" {
			continue
		}
		a.TokenVariable = "COLOPHON_" + name
		if env[a.TokenVariable] == "" {
			a.TokenVariable = "NEOTOMA_" + name
		}
		if name == "SESSION_TOKEN" {
			a.Warnings = append(a.Warnings, a.TokenVariable+" is deprecated, as nothing renews it; remove it to sign in, or use COLOPHON_API_KEY")
		}
		var err error
		if a.Token, err = ParseToken(env.Get(name)); err != nil {
			return fmt.Errorf("%s: %w", a.TokenVariable, err)
		}
		break
	}
	return nil
}

// ParseToken reads a token as people paste it, with or without "Bearer".
func ParseToken(pasted string) (string, error) {
	words := strings.Fields(pasted)
	if len(words) == 2 && strings.EqualFold(words[0], "Bearer") {
		words = words[1:]
	}
	if len(words) != 1 || strings.ContainsFunc(words[0], func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", errors.New("a token is one word of plain ASCII; copy it again")
	}
	return words[0], nil
}

// onlyServer returns the server of the saved logins, or "" if there are none.
func (a Access) onlyServer(ctx context.Context) (string, error) {
	logins, err := a.Store.List(ctx)
	isNamed := func(l Login) bool { return l.ConnectionID == a.ID }
	if slices.ContainsFunc(logins, isNamed) {
		logins = slices.DeleteFunc(logins, func(l Login) bool { return !isNamed(l) })
	}
	var servers []string
	for _, l := range logins {
		if !slices.Contains(servers, l.Server) {
			servers = append(servers, l.Server)
		}
	}
	if len(servers) > 1 {
		return "", fmt.Errorf("you are signed in to %s; choose one with --url or COLOPHON_URL", strings.Join(servers, " and "))
	}
	return strings.Join(servers, ""), err
}

// Transport adds the credential to each request for the server, and then the agent's signature.
func (a Access) Transport() http.RoundTripper {
	next := cmp.Or(a.Base, http.DefaultTransport)
	if a.Agent != nil {
		next = a.Agent.Transport(next)
	}
	if a.Token != "" {
		return Bearer(a.Server, a.Token, next)
	}
	return a.Connection.Transport(next)
}

// HasCredential reports whether there is a token or a saved login, without asking the server.
func (a Access) HasCredential(ctx context.Context) (bool, error) {
	r, err := a.record(ctx)
	return a.Token != "" || r.signedIn(), err
}

// NamesAnotherServer reports whether the choice is for another server than
// COLOPHON_URL, which is the one that a token in the environment is meant for.
func (c Choice) NamesAnotherServer() bool {
	usual, _ := ParseServer(c.Env.Get("url"))
	asked, _ := ParseServer(c.URL)
	return usual != "" && asked != "" && asked != usual
}

// BridgeSignIn returns the way for the stdio bridge to get a login, or nil if a
// token stands in for one. The prompt goes to the bridge's client, and then to alsoShow.
func (a Access) BridgeSignIn(alsoShow func(Prompt)) func(ctx context.Context, clientName string, show func(url, code string)) error {
	if a.Token != "" {
		return nil
	}
	return func(ctx context.Context, clientName string, show func(url, code string)) error {
		_, err := a.SignIn(ctx, Request{ClientName: clientName}, func(p Prompt) {
			show(p.URL, p.Code)
			alsoShow(p)
		})
		return err
	}
}
