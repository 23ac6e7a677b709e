package gate

import (
	"encoding/json/jsontext"
	"encoding/json/v2"
	"fmt"
	"math"
	"net/http"
	"strconv"
	"strings"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// The OAuth scopes that a challenge asks for.
const (
	ScopeRead  = "memory:read"
	ScopeWrite = "memory:write"
)

// WriteJSON sends a reply that no cache keeps.
func WriteJSON(w http.ResponseWriter, status int, body []byte) {
	h := w.Header()
	h.Set("Cache-Control", "no-store")
	if status == http.StatusNoContent {
		w.WriteHeader(status)
		return
	}
	h.Set("Content-Type", "application/json")
	h.Set("X-Content-Type-Options", "nosniff")
	w.WriteHeader(status)
	_, _ = w.Write(body) // the client has gone
}

// Marshal returns the JSON of a value whose type can always be written.
func Marshal(v any) []byte {
	body, err := json.Marshal(v, jsontext.AllowInvalidUTF8(true))
	if err != nil {
		panic(err)
	}
	return body
}

// Warn passes the policy's warnings on in a header.
func Warn(h http.Header, warnings []string) {
	if len(warnings) > 0 {
		h.Set("X-Neotoma-Attribution-Warning", strings.Join(warnings, "; "))
	}
}

// Refuse sends an error in the form of the public contract.
func (g *Gate) Refuse(w http.ResponseWriter, r *http.Request, err error) {
	failure := fault.From(err)
	g.RefuseAs(w, r, failure, failure.Status(), failure)
}

// RefuseAs sends an error's headers with another status and body.
func (g *Gate) RefuseAs(w http.ResponseWriter, r *http.Request, failure *fault.Error, status int, body any) {
	h := w.Header()
	Explain(h, failure)
	switch status {
	case http.StatusUnauthorized:
		h.Set("WWW-Authenticate", g.challenge(r, failure))
	case http.StatusForbidden:
		// The signature protocol reserves these for other statuses.
		h.Del("Signature-Error")
		h.Del("Accept-Signature-Scheme")
		h.Del("Accept-Signature-Alg")
	}
	WriteJSON(w, status, Marshal(body))
}

// Explain sets the headers that tell a client how to get past a refusal.
func Explain(h http.Header, failure *fault.Error) {
	if failure.RetryAfter > 0 {
		h.Set("Retry-After", strconv.Itoa(int(math.Ceil(failure.RetryAfter.Seconds()))))
	}
	if failure.SignatureError != "" && h.Get("Signature-Error") == "" {
		h.Set("Signature-Error", "error="+failure.SignatureError)
	}
	unsigned := failure.Code == fault.SignatureInvalid && failure.SignatureError == ""
	if unsigned || failure.MinTier == "software" || failure.MinTier == "hardware" {
		aauth.RequireSignature(h)
	}
}

// challenge is the Bearer challenge of RFC 6750 and RFC 9728.
func (g *Gate) challenge(r *http.Request, failure *fault.Error) string {
	metadata := g.publicURL + "/.well-known/oauth-protected-resource"
	if strings.TrimSuffix(r.URL.Path, "/") == "/mcp" {
		metadata += "/mcp"
	}
	problem := ""
	if failure.Code == fault.AuthInvalid || failure.Code == fault.AuthExpired {
		problem = `error="invalid_token", `
	}
	return fmt.Sprintf(`Bearer %sresource_metadata="%s", scope="%s %s"`, problem, metadata, ScopeRead, ScopeWrite)
}
