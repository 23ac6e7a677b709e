package doctor

import (
	"context"
	"encoding/json/v2"
	"net/http"
	"slices"
	"strings"
)

const (
	initialize = `{"jsonrpc":"2.0","id":1,"method":"initialize","params":{"protocolVersion":"2025-06-18",` +
		`"capabilities":{},"clientInfo":{"name":"colophon-doctor","version":"1"}}}`
	fixRouting = "Make the proxy pass every path to Colophon unchanged, /.well-known/ and /mcp/oauth/ included."
	afterURL   = "needs the right public URL first"
)

// publicURL reads the resource's metadata (RFC 9728), at both of the places
// where clients look.
func (e *exam) publicURL(ctx context.Context) Finding {
	for _, path := range []string{resourcePath + "/mcp", resourcePath} {
		var doc struct {
			Resource string   `json:"resource"`
			Servers  []string `json:"authorization_servers"`
		}
		a := e.get(ctx, path)
		if !a.document(&doc) || len(doc.Servers) == 0 {
			return finding(Fail, "GET %s %s, not Colophon's metadata", path, a).fix(fixRouting)
		}
		if public := doc.Servers[0]; public != e.Server || strings.TrimSuffix(doc.Resource, "/mcp") != e.Server {
			e.wrongURL = true
			return finding(Fail, "the server's public URL is %q, but it was reached at %q; clients refuse to sign in", public, e.Server).
				fix("Start the server with COLOPHON_HOST_URL=%s, or give clients %q.", e.Server, public+"/mcp")
		}
	}
	return finding(OK, "the server knows itself as %s", e.Server)
}

func (e *exam) challenge(ctx context.Context) Finding {
	a := e.ask(ctx, e.Transport, http.MethodPost, "/mcp", initialize)
	challenge := strings.Join(a.header.Values("WWW-Authenticate"), ", ")
	switch {
	case a.status == http.StatusOK && strings.Contains(string(a.body), "protocolVersion"):
		e.open = true
		return finding(Warn, "the server lets anyone in without a credential").
			fix("Use --dev only for development, and let no proxy add a token of its own.")
	case a.status != http.StatusUnauthorized:
		return finding(Fail, "POST /mcp without a token %s, not 401", a).
			fix("Make the proxy pass /mcp to Colophon as it is, with the original Host header and no redirect.")
	case challenge == "":
		return finding(Fail, "the 401 from /mcp has no WWW-Authenticate header, so clients never start to sign in").
			fix("Make the proxy pass the WWW-Authenticate response header, and not replace error pages.")
	case !strings.Contains(challenge, "resource_metadata="):
		return finding(Fail, "the challenge from /mcp is %q, which is not Colophon's", challenge).
			fix("Turn off the proxy's own authentication for this host; MCP clients cannot answer it.")
	case !e.wrongURL && !strings.Contains(challenge, `resource_metadata="`+e.Server+resourcePath):
		return finding(Fail, "the challenge from /mcp points elsewhere: %q", challenge).fix(fixRouting)
	}
	return finding(OK, "/mcp asks for a sign-in and says where")
}

// oauthMetadata reads the authorization server's metadata (RFC 8414).
func (e *exam) oauthMetadata(ctx context.Context) Finding {
	const path = "/.well-known/oauth-authorization-server"
	var doc struct {
		Issuer    string   `json:"issuer"`
		Authorize string   `json:"authorization_endpoint"`
		Token     string   `json:"token_endpoint"`
		PKCE      []string `json:"code_challenge_methods_supported"`
	}
	switch a := e.get(ctx, path); {
	case !a.document(&doc) || !slices.Contains(doc.PKCE, "S256"):
		return finding(Fail, "GET %s %s, not Colophon's metadata", path, a).fix(fixRouting)
	case e.wrongURL:
		return finding(Skip, afterURL)
	case doc.Issuer != e.Server || !strings.HasPrefix(doc.Authorize, e.Server+"/") || !strings.HasPrefix(doc.Token, e.Server+"/"):
		return finding(Fail, "the OAuth metadata belongs to %q", doc.Issuer).fix(fixRouting + " Clear its cache, if it has one.")
	}
	return finding(OK, "the issuer and its endpoints match the address")
}

func (e *exam) unknownPaths(ctx context.Context) Finding {
	if a := e.get(ctx, "/.well-known/colophon-doctor"); a.status != http.StatusNotFound {
		return finding(Warn, "a well-known path that does not exist %s, not 404; clients that probe may take that for metadata", a).
			fix("Turn off the proxy's fallback page for /.well-known/.")
	}
	return finding(OK, "unknown well-known paths get 404")
}

func (e *exam) tokenEndpoint(ctx context.Context) Finding {
	a := e.ask(ctx, e.Transport, http.MethodPost, "/mcp/oauth/token", "grant_type=none", "Content-Type", "application/x-www-form-urlencoded")
	var doc struct {
		Error string `json:"error"`
	}
	if json.Unmarshal(a.body, &doc) != nil || doc.Error == "" || a.status == http.StatusNotFound {
		return finding(Fail, "POST /mcp/oauth/token %s, not an OAuth answer", a).fix(fixRouting + " It must not replace error pages.")
	}
	return finding(OK, "the token endpoint answers")
}

func (e *exam) cors(ctx context.Context) Finding {
	const origin = "https://client.example"
	a := e.ask(ctx, e.Transport, http.MethodOptions, "/mcp/oauth/token", "",
		"Origin", origin, "Access-Control-Request-Method", http.MethodPost)
	allowed := a.header.Values("Access-Control-Allow-Origin")
	succeeded := a.status >= http.StatusOK && a.status < http.StatusMultipleChoices
	allowsOrigin := len(allowed) == 1 && (allowed[0] == "*" || allowed[0] == origin)
	if !succeeded || !allowsOrigin {
		return finding(Warn, "a CORS preflight %s, allowing %q; clients that run in a browser cannot sign in", a, allowed).
			fix("Make the proxy pass OPTIONS requests, and add no CORS headers of its own.")
	}
	return finding(OK, "clients in a browser can sign in")
}
