package servertest

import (
	"bytes"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"fmt"
	"io"
	"maps"
	"net/http"
	"slices"
	"sync"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/access/iam"
)

// M is a JSON object, for inputs.
type M = map[string]any

// Password is the password of every user that NewUser makes.
const Password = "correct horse battery"

var transport = &http.Transport{MaxIdleConnsPerHost: 64}

// Client calls a server. Its methods may be used from several goroutines.
type Client struct {
	URL, Token string
	// Name is the client's name, or "" for an anonymous one.
	Name   string
	Header http.Header
	// Transport replaces the plain one.
	Transport http.RoundTripper
	// UserID is set by NewUser.
	UserID string

	t testing.TB
}

// Client returns an anonymous client with a token, or with "" without one.
func (s *Server) Client(token string) Client { return Client{URL: s.URL, Token: token, t: s.t} }

// Admin returns an anonymous client of the first admin.
func (s *Server) Admin() Client { return s.Client(AdminToken) }

// NewUser adds a user to the default workspace, and returns a client with an unrestricted token of theirs.
func (s *Server) NewUser(username, role string) Client {
	s.t.Helper()
	return s.NewUserIn("default", username, role)
}

// NewUserIn is NewUser for another workspace, which must exist.
func (s *Server) NewUserIn(workspace, username, role string) Client {
	s.t.Helper()
	user := M{"username": username, "password": Password, "roles": []string{role}}
	id := s.Admin().Call("create-user", M{"workspace": workspace, "user": user}).OK().Get("user.id")
	// The token is the user's own: one from an admin would lose the personal library at their first sign-in.
	var c Client
	if s.App == nil {
		login := s.Client("").Do(http.MethodPost, "/api/v1/auth/login", M{"username": username, "password": Password})
		c = s.Client(login.OK().Get("token")).NewToken(nil)
	} else {
		// This spares hashing the password again.
		person, err := s.App.IAM.AsLocal(s.t.Context(), id)
		s.must(err)
		minted, err := s.App.IAM.CreateToken(s.t.Context(), person, "", iam.TokenFields{Name: "test"})
		s.must(err)
		c = s.Client(minted.Plaintext)
	}
	c.UserID = id
	return c
}

// NewToken mints a token with these fields, and returns a client that uses it.
func (c Client) NewToken(fields M) Client {
	c.t.Helper()
	key := M{"name": "test"}
	maps.Copy(key, fields)
	c.Token = c.Call("create-api-key", M{"key": key}).OK().Get("api_key_plaintext")
	return c
}

// For returns a client that reports to another test, such as a subtest.
func (c Client) For(t testing.TB) Client {
	c.t = t
	return c
}

// Named returns a client that calls itself name.
func (c Client) Named(name string) Client {
	c.Name = name
	return c
}

// With returns a client that also sends a header.
func (c Client) With(name, value string) Client {
	if c.Header = c.Header.Clone(); c.Header == nil {
		c.Header = http.Header{}
	}
	c.Header.Set(name, value)
	return c
}

// Signed returns a client that signs each request with a new key of an algorithm such as aauth.Ed25519.
func (c Client) Signed(algorithm string) Client {
	c.t.Helper()
	key, err := aauth.GenerateKey(algorithm)
	if err != nil {
		c.t.Fatal(err)
	}
	c.Transport = &aauth.Transport{Key: key, Base: transport}
	return c
}

// Call posts to an operation over REST.
func (c Client) Call(name string, input any) Reply {
	c.t.Helper()
	return c.Do(http.MethodPost, "/"+name, input)
}

// Tool calls a tool over MCP. The reply's body is the tool's JSON, if it was reached.
func (c Client) Tool(name string, input any) Reply {
	c.t.Helper()
	r := c.With("Mcp-Name", name).RPC("tools/call", M{"name": name, "arguments": jsontext.Value(c.marshal(input))})
	if result := r.Get("result.structuredContent"); result != "" {
		r.Body, r.IsError = []byte(result), r.Get("result.isError") == "true"
	}
	return r
}

// RPC sends one request of MCP revision 2026-07-28.
func (c Client) RPC(method string, params M) Reply {
	c.t.Helper()
	const revision, key = "2026-07-28", "io.modelcontextprotocol/"
	meta := M{key + "protocolVersion": revision, key + "clientCapabilities": M{}}
	if c.Name != "" {
		meta[key+"clientInfo"] = M{"name": c.Name, "version": "1.0"}
	}
	all := M{"_meta": meta}
	maps.Copy(all, params)
	r := c.Named("").With("Mcp-Protocol-Version", revision).With("Mcp-Method", method).
		Do(http.MethodPost, "/mcp", M{"jsonrpc": "2.0", "id": 1, "method": method, "params": all})
	r.IsError = r.IsError || r.Get("error") != ""
	return r
}

// marshal takes a string or bytes as JSON that is already written.
func (c Client) marshal(body any) []byte {
	switch body := body.(type) {
	case nil:
		return []byte("{}")
	case string:
		return []byte(body)
	case []byte:
		return body
	}
	raw, err := json.Marshal(body, json.Deterministic(true))
	if err != nil {
		panic(err)
	}
	return raw
}

// Do sends a request. A body of nil is none; a string is sent as it is. If no
// reply comes, its Status is 0 and its body the error.
func (c Client) Do(method, path string, body any) Reply {
	c.t.Helper()
	r := Reply{t: c.t, what: method + " " + path}
	if err := c.exchange(method, path, body, &r); err != nil {
		r.Status, r.Body = 0, fmt.Append(nil, err)
	}
	r.IsError = r.Status < 200 || r.Status > 299
	return r
}

func (c Client) exchange(method, path string, body any, r *Reply) error {
	var content io.Reader
	if body != nil {
		content = bytes.NewReader(c.marshal(body))
	}
	req, err := http.NewRequest(method, c.URL+path, content)
	if err != nil {
		return err
	}
	req.Header.Set("Accept", "application/json, text/event-stream")
	if body != nil {
		req.Header.Set("Content-Type", "application/json")
	}
	if c.Token != "" {
		req.Header.Set("Authorization", "Bearer "+c.Token)
	}
	if c.Name != "" {
		req.Header.Set("X-Client-Name", c.Name)
	}
	maps.Copy(req.Header, c.Header)
	if host := c.Header.Get("Host"); host != "" {
		req.Host = host
	}
	resp, err := c.roundTripper().RoundTrip(req)
	if err != nil {
		return err
	}
	defer func() { _ = resp.Body.Close() }()
	r.Status, r.Header = resp.StatusCode, resp.Header
	r.Body, err = io.ReadAll(resp.Body)
	return err
}

func (c Client) roundTripper() http.RoundTripper {
	if c.Transport == nil {
		return transport
	}
	return c.Transport
}

// Race runs try n times at once, and returns the replies that were no error.
func Race(n int, try func(i int) Reply) (won []Reply) {
	replies := make([]Reply, n)
	var group sync.WaitGroup
	for i := range n {
		group.Go(func() { replies[i] = try(i) })
	}
	group.Wait()
	return slices.DeleteFunc(replies, func(r Reply) bool { return r.IsError })
}
