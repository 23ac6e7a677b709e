package clientconfig

import (
	"cmp"
	"strings"

	"github.com/colophon-mcp/colophon/internal/client/userfile"
)

// Options says which server to reach, and how. With only URL set, the client
// speaks HTTP and signs in with OAuth.
type Options struct {
	URL   string // the server's public URL, with or without /mcp
	Name  string // of the entry in the client's file; "colophon" if empty
	Token string // a bearer token to send instead of signing in

	// Bridge goes through "colophon mcp". Agent, ConnectionID and a client that
	// has no other way imply it.
	Bridge       bool
	Command      string // the colophon binary; best absolute, as desktop applications have a short PATH
	Agent        string // the agent key that signs each request
	ConnectionID string // the login to use, if not the server's default one
	ConfigDir    string // where logins and agent keys are, if not in the usual place
}

// UsesBridge reports whether the client will reach the server through
// "colophon mcp".
func (c Client) UsesBridge(o Options) bool {
	return c.stdioOnly || o.Bridge || o.Agent != "" || o.ConnectionID != ""
}

// Snippet returns a whole configuration file that holds only this server.
func (c Client) Snippet(o Options) string {
	text, err := c.apply("", o)
	if err != nil {
		// Only a user's text can be wrong, and there is none.
		panic("clientconfig: " + err.Error())
	}
	return text
}

// An edit sets the value at a path of keys, or removes it if value is nil.
type edit struct {
	path  []string
	value any // string or []string
}

// A format edits one kind of file. Its lines end in nl.
type format interface {
	edit(text, nl string, e edit) (string, error)
}

func (c Client) apply(text string, o Options) (string, error) {
	nl := "\n"
	if first, _, ok := strings.Cut(text, "\n"); ok && strings.HasSuffix(first, "\r") {
		nl = "\r\n"
	}
	edits := c.httpEdits
	if c.UsesBridge(o) {
		edits = c.bridgeEdits
	}
	for _, e := range edits(o) {
		e.path = append([]string{c.serversKey, cmp.Or(o.Name, "colophon")}, e.path...)
		var err error
		if text, err = c.format.edit(text, nl, e); err != nil {
			return "", err
		}
	}
	return text, nil
}

// Clients refuse an entry that mixes transports, so each list of edits ends by
// removing the other transport's keys.

func (c Client) httpEdits(o Options) []edit {
	authorization := ""
	if o.Token != "" {
		authorization = "Bearer " + o.Token
	}
	edits := []edit{
		c.transport("http"),
		set(baseURL(o.URL)+"/mcp", "url"),
		set(authorization, c.headersKey, "Authorization"),
	}
	return append(edits, remove("bearer_token_env_var", "command", "args", "env", "env_vars", "envFile", "cwd")...)
}

func (c Client) bridgeEdits(o Options) []edit {
	args := []string{"mcp", "--url", baseURL(o.URL)}
	if o.Agent != "" {
		args = append(args, "--agent", o.Agent)
	}
	edits := []edit{
		c.transport("stdio"),
		set(cmp.Or(o.Command, "colophon"), "command"),
		{path: []string{"args"}, value: args},
		// Of the variables that hold a token, this one wins over any that the client inherits.
		set(o.Token, "env", "COLOPHON_API_KEY"),
		set("", "env", "COLOPHON_BEARER_TOKEN"),
		set("", "env", "COLOPHON_SESSION_TOKEN"),
		set(o.ConnectionID, "env", "COLOPHON_CONNECTION_ID"),
		set(o.ConfigDir, "env", userfile.DirVariable),
	}
	return append(edits, remove("url", c.headersKey, "env_http_headers", "bearer_token_env_var")...)
}

func (c Client) transport(name string) edit {
	if !c.typed {
		name = ""
	}
	return set(name, "type")
}

// set removes the key when value is empty, so that a credential from an earlier
// merge is never sent to the server of this one.
func set(value string, path ...string) edit {
	if value == "" {
		return edit{path: path}
	}
	return edit{path: path, value: value}
}

func remove(keys ...string) []edit {
	var edits []edit
	for _, key := range keys {
		edits = append(edits, edit{path: []string{key}})
	}
	return edits
}

func baseURL(u string) string {
	u = strings.TrimRight(u, "/")
	if base, ok := strings.CutSuffix(u, "/mcp"); ok && !strings.HasSuffix(base, "/") {
		return base
	}
	return u
}
