// Package connect decides what an MCP client's configuration must say on this
// machine: which server, credential, file and program. Package clientconfig then writes it.
//
// Start with [Client].
package connect

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/client/agentkey"
	"github.com/colophon-mcp/colophon/internal/client/clientconfig"
	"github.com/colophon-mcp/colophon/internal/client/login"
	"github.com/colophon-mcp/colophon/internal/client/terminal"
	"github.com/colophon-mcp/colophon/internal/client/userfile"
)

// Request is what the user asked for. This machine fills in what it leaves empty.
type Request struct {
	clientconfig.Options
	// Write merges the configuration into File. Otherwise it is only returned.
	Write bool
	File  string
	// TokenFile holds a token to use instead of signing in.
	TokenFile string

	Env   config.Env
	Input terminal.Input
	// Note and Warn tell the user of what was decided for them.
	Note func(format string, args ...any)
	Warn func(warnings ...string)
}

// Outcome is a client's configuration, or where it was written.
type Outcome struct {
	Client string `json:"client"`
	URL    string `json:"url"`
	// Config is left out once it is written, as it may hold a token.
	Config string `json:"config,omitzero"`
	clientconfig.Result
}

// Client works out the configuration that connects a client, and writes it if asked to.
func Client(ctx context.Context, client clientconfig.Client, r Request) (Outcome, error) {
	if err := r.complete(ctx, client); err != nil {
		return Outcome{}, err
	}
	out := Outcome{Client: client.Name, URL: r.URL}
	if !r.Write {
		out.Config, out.File = client.Snippet(r.Options), r.File
		return out, nil
	}
	var err error
	if out.Result, err = client.Merge(r.File, r.Options); err != nil {
		return out, fault.Invalid("%s", err).WithHint("The file is unchanged. Mend it, or leave out --write and paste the config yourself.")
	}
	return out, nil
}

func (r *Request) complete(ctx context.Context, client clientconfig.Client) error {
	if err := cmp.Or(label.Required("--name", &r.Name), label.Optional("--connection", &r.ConnectionID)); err != nil {
		return err
	}
	dir, err := userfile.Dir()
	if err != nil {
		return err
	}
	if userfile.DirIsMoved() {
		r.ConfigDir = dir
	}
	if err := r.chooseServer(ctx, dir); err != nil {
		return err
	}
	if err := r.readToken(ctx); err != nil {
		return err
	}
	if r.File == "" {
		machine, err := clientconfig.ThisMachine()
		if err != nil {
			return err
		}
		r.File = client.File(machine)
	}
	if r.Command, err = clientconfig.ThisProgram(); err != nil {
		return err
	}
	return r.ensureAgentKey(dir)
}

func (r *Request) chooseServer(ctx context.Context, dir string) error {
	access, err := login.Choose(ctx, login.Choice{URL: r.URL, ConnectionID: r.ConnectionID, Env: r.Env, Dir: dir, NoToken: true})
	r.Warn(access.Warnings...)
	if err != nil {
		return err
	}
	r.URL = access.Server
	if access.Assumed {
		r.Note("This is for the server at %s. For another, add --url.", access.Server)
	}
	return nil
}

func (r *Request) readToken(ctx context.Context) error {
	if r.TokenFile == "" {
		return nil
	}
	pasted, err := r.Input.ReadSecretLine(ctx, "token", r.TokenFile)
	if err != nil {
		return err
	}
	if r.Token, err = login.ParseToken(pasted); err != nil {
		return err
	}
	r.warnIfManaging(ctx)
	return nil
}

// patience is how long advice may take. A config can be written while its server is down.
const patience = 3 * time.Second

// warnIfManaging asks the server what the token may do. The request is unsigned, as a signature would mark the token as an agent's.
func (r *Request) warnIfManaging(ctx context.Context) {
	const remedy = "colophon token create NAME --manage=false makes one for a client"
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	session, err := login.AskSession(ctx, r.URL, login.Bearer(r.URL, r.Token, http.DefaultTransport), "")
	switch {
	case err != nil:
		r.Note("The server did not say whether this token can manage, which a client's should not. %s.", remedy)
	case session.Credential.CanManage:
		r.Warn("this token can manage, so the client could make tokens, delete libraries and decide about agents; " + remedy)
	}
}

func (r *Request) ensureAgentKey(dir string) error {
	if r.Agent == "" {
		return nil
	}
	agent, err := agentkey.Store{Dir: dir}.Create(r.Agent, agentkey.Options{})
	if errors.Is(err, agentkey.ErrExists) {
		return nil
	}
	if err != nil {
		return err
	}
	r.Note("Made the key of agent %s, with the thumbprint %s.", agent.Name, agent.Key.Thumbprint())
	return nil
}
