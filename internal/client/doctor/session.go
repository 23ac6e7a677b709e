package doctor

import (
	"context"
	"encoding/json/jsontext"
	"errors"
	"net/http"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/client/login"
	"github.com/colophon-mcp/colophon/internal/memory/meaning"
)

func (e *exam) preflight(ctx context.Context) Finding {
	signIn := `Run "colophon auth login --url ` + e.Server + `"`
	if e.User == nil && !e.open {
		return finding(Skip, "not signed in").fix("%s to check the rest.", signIn)
	}
	session, err := login.AskSession(ctx, e.Server, e.user(), clientName)
	switch {
	case login.WantsCredential(err):
		return finding(Fail, "your credential is refused: %v", err).fix("%s, or use another token, once the checks above pass.", signIn)
	case err != nil:
		fix := fixRouting
		if refusal, ok := errors.AsType[*fault.Error](err); ok {
			fix = refusal.Hint
		}
		return finding(Fail, "GET /session: %v", err).fix("%s", fix)
	}
	e.admitted = true
	switch stamp := session.Attribution; {
	case stamp.Decision.SignatureErrorCode != "":
		return finding(Fail, "your agent's signature is refused (%q)", stamp.Decision.SignatureErrorCode).fix("%s", session.Hint)
	case stamp.ClientName != clientName:
		return finding(Warn, "a proxy drops the X-Client-Name header, so writes over REST count as anonymous").
			fix("Make the proxy pass X-Client-Name and X-Client-Version.")
	case !session.Eligible:
		return finding(Warn, "signed in at tier %q, and writes would be refused", stamp.Tier).fix("%s", session.Hint)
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
	if a.status == http.StatusForbidden && strings.Contains(string(a.body), "Host") {
		return finding(Fail, "initialize %s: the server does not know the host name that the proxy sends", a).
			fix("Make the proxy pass the original Host header, or add its own name to COLOPHON_ALLOWED_HOSTS.")
	}
	if !a.document(&reply) || reply.Result.Version == "" {
		return finding(Fail, "initialize %s, with no result", a).fix(fixRouting)
	}
	session := a.header.Get("Mcp-Session-Id")
	dropped := finding(Fail, "a proxy drops the Mcp-Session-Id header, so most clients' writes count as anonymous").
		fix("Make the proxy pass Mcp-Session-Id in both directions.")
	if session == "" {
		return dropped
	}
	const listTools = `{"jsonrpc":"2.0","id":2,"method":"tools/list"}`
	a = e.ask(ctx, e.user(), http.MethodPost, "/mcp", listTools, "Mcp-Session-Id", session, "Mcp-Protocol-Version", reply.Result.Version)
	if !a.document(&reply) || reply.Result.Tools == nil {
		return finding(Fail, "tools/list %s, with no result", a).fix("Make the proxy pass every header that begins with Mcp-.")
	}
	// The server knows every id that it gives out, so it must refuse another.
	if a := e.ask(ctx, e.user(), http.MethodPost, "/mcp", listTools, "Mcp-Session-Id", "colophon-doctor-probe"); a.status == http.StatusOK {
		return dropped
	}
	return finding(OK, "an MCP client sees %d tools", len(reply.Result.Tools))
}

// search says whether the server searches by meaning. Words alone are no fault, but a model that fails is one.
func (e *exam) search(ctx context.Context) Finding {
	if !e.admitted {
		return finding(Skip, "needs the preflight to pass")
	}
	var reply struct {
		Search *meaning.Status `json:"search"`
	}
	a := e.ask(ctx, e.user(), http.MethodPost, "/get_health", "{}")
	if !a.document(&reply) || reply.Search == nil {
		return finding(Skip, "get_health %s, and does not say how the server searches", a)
	}
	switch status := reply.Search; {
	case status.Problem != "":
		return finding(Warn, "%s", status.Problem).fix("Mend the model's setting, or run colophon model pull on the server. Search goes on without it meanwhile.")
	case status.Model == "":
		return finding(OK, "search goes by words alone; to search by meaning too, run colophon model pull on the server")
	default:
		return finding(OK, "search goes by words and meaning, with %q; %d entries wait for it", status.Model, status.Pending)
	}
}
