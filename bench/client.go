package main

import (
	"bytes"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"fmt"
	"io"
	"net/http"
	"strings"

	"github.com/colophon-mcp/colophon/aauth"
)

const (
	revision   = "2025-11-25"
	initialize = `{"jsonrpc":"2.0","id":0,"method":"initialize","params":{"protocolVersion":"` + revision +
		`","capabilities":{},"clientInfo":{"name":"bench","version":"1"}}}`
)

// client is an MCP client of one server, which builds its requests ahead of time.
type client struct {
	*process
	token, session string
	signer         *aauth.Transport
}

// connect signs in to Colophon with OAuth, and initializes.
func connect(p *process) (c client, err error) {
	c.process = p
	if c.token, err = signIn(p); err != nil {
		return c, err
	}
	resp, err := http.DefaultClient.Do(c.request(initialize))
	if err != nil {
		return c, err
	}
	c.session = resp.Header.Get("Mcp-Session-Id")
	return c, resp.Body.Close()
}

// signed returns a client that signs with a new Ed25519 key and a self-signed agent token.
func (c client) signed() (client, error) {
	key, err := aauth.GenerateKey(aauth.Ed25519)
	c.signer = &aauth.Transport{Key: key, Token: aauth.SelfSigned(key, "https://bench.example", "aauth:bench@bench.example")}
	return c, err
}

func (c client) request(body string) *http.Request {
	r, err := http.NewRequest(http.MethodPost, c.url()+"/mcp", strings.NewReader(body))
	if err != nil {
		panic(err)
	}
	r.Header = http.Header{"Content-Type": {"application/json"}, "Accept": {"application/json, text/event-stream"}, "Mcp-Protocol-Version": {revision}}
	if c.token != "" {
		r.Header.Set("Authorization", "Bearer "+c.token)
	}
	if c.session != "" {
		r.Header.Set("Mcp-Session-Id", c.session)
	}
	if c.signer != nil {
		if err := c.signer.Sign(r); err != nil {
			panic(err)
		}
	}
	return r
}

func toolCall(name, arguments string) string {
	return `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"` + name + `","arguments":` + arguments + `}}`
}

// prepare returns a request whose reply must have a status and hold want.
func (c client) prepare(body string, status int, want string) exchange {
	var wire bytes.Buffer
	if err := c.request(body).Write(&wire); err != nil {
		panic(err)
	}
	return exchange{wire.Bytes(), status, []byte(want)}
}

// call makes a tool call now, and reads its structured content into out.
func (c client) call(name, arguments string, out any) error {
	resp, err := http.DefaultClient.Do(c.request(toolCall(name, arguments)))
	if err != nil {
		return err
	}
	defer func() { _ = resp.Body.Close() }()
	body, err := io.ReadAll(resp.Body)
	if err == nil {
		err = exchange{status: http.StatusOK}.check(resp.StatusCode, body)
	}
	if err != nil {
		return err
	}
	var reply struct {
		Result struct {
			Content jsontext.Value `json:"structuredContent"`
		} `json:"result"`
	}
	if err := json.Unmarshal(body, &reply); err != nil || reply.Result.Content == nil {
		return fmt.Errorf("%s gave %.400s", name, body)
	}
	return json.Unmarshal(reply.Result.Content, out)
}
