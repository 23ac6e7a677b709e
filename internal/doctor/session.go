package doctor

import (
	"cmp"
	"context"
	"encoding/json/jsontext"
	"net/http"
)

func (e *exam) preflight(ctx context.Context) Finding {
	var session struct {
		UserID      string `json:"user_id"`
		Attribution struct {
			Tier string `json:"tier"`
		} `json:"attribution"`
		Eligible bool   `json:"eligible_for_trusted_writes"`
		Hint     string `json:"hint"`
	}
	signIn := `Run "colophon auth login --url ` + e.Server + `"`
	if e.User == nil && !e.open {
		return finding(Skip, "not signed in").fix("%s to check the rest.", signIn)
	}
	a := e.ask(ctx, e.user(), http.MethodGet, "/session", "")
	switch {
	case a.status == http.StatusUnauthorized:
		return finding(Fail, "GET /session with your credential %s", a).fix("%s, or use another token, once the checks above pass.", signIn)
	case !a.document(&session) || session.UserID == "":
		return finding(Fail, "GET /session %s", a).fix("%s", cmp.Or(a.refusal().Hint, fixRouting))
	}
	e.admitted = true
	if !session.Eligible {
		return finding(Warn, "signed in at tier %q, and writes would be refused", session.Attribution.Tier).fix("%s", session.Hint)
	}
	return finding(OK, "signed in at tier %q, and may write", session.Attribution.Tier)
}

func (e *exam) user() http.RoundTripper {
	if e.User == nil {
		return e.Transport
	}
	return e.User
}

func (e *exam) tools(ctx context.Context) Finding {
	if !e.admitted {
		return finding(Skip, "needs the preflight to pass")
	}
	var reply struct {
		Result struct {
			Version string           `json:"protocolVersion"`
			Tools   []jsontext.Value `json:"tools"`
		} `json:"result"`
	}
	a := e.ask(ctx, e.user(), http.MethodPost, "/mcp", initialize)
	if !a.document(&reply) || reply.Result.Version == "" {
		return finding(Fail, "initialize %s, with no result", a).fix(fixRouting)
	}
	session := a.header.Get("Mcp-Session-Id")
	if session == "" {
		return finding(Fail, "a proxy drops the Mcp-Session-Id header, so most clients' writes count as anonymous").
			fix("Make the proxy pass Mcp-Session-Id in both directions.")
	}
	a = e.ask(ctx, e.user(), http.MethodPost, "/mcp", `{"jsonrpc":"2.0","id":2,"method":"tools/list"}`,
		"Mcp-Session-Id", session, "Mcp-Protocol-Version", reply.Result.Version)
	if !a.document(&reply) || reply.Result.Tools == nil {
		return finding(Fail, "tools/list %s, with no result", a).fix("Make the proxy pass every header that begins with Mcp-.")
	}
	return finding(OK, "an MCP client sees %d tools", len(reply.Result.Tools))
}
