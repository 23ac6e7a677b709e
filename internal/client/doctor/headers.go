package doctor

import (
	"context"
	"encoding/base64"
	"net/http"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/aauth"
)

const fixSignatureHeaders = "Make the proxy pass the Signature, Signature-Input, Signature-Key, Content-Digest and Credential-Digest " +
	"request headers and the Signature-Error response header, and leave the path and body as they are."

// authorizationHeader needs no login: the server words its refusal of a wrong
// token differently from that of none.
func (e *exam) authorizationHeader(ctx context.Context) Finding {
	if e.open {
		return finding(Skip, "the server asks for no credential")
	}
	a := e.ask(ctx, e.Transport, http.MethodPost, "/mcp", initialize, "Authorization", "Bearer colophon-doctor-probe")
	switch a.refusal().Code {
	case "AUTH_INVALID":
		return finding(OK, "the Authorization header reaches the server")
	case "AUTH_REQUIRED":
		return finding(Fail, "a proxy drops the Authorization header, so clients are asked to sign in again and again").
			fix("Make the proxy pass it. In nginx: proxy_set_header Authorization $http_authorization;")
	}
	return finding(Fail, "a request with a wrong token %s, not Colophon's refusal", a).
		fix("Make the proxy leave the Authorization header to Colophon, and not replace error pages.")
}

// signatureHeaders sends two requests, signed with a key that it then throws
// away. The server must object to the one with a spoilt signature, and only that one.
func (e *exam) signatureHeaders(ctx context.Context) Finding {
	if e.wrongURL {
		return finding(Skip, afterURL)
	}
	key, err := aauth.GenerateKey(aauth.Ed25519)
	if err != nil {
		return finding(Skip, "cannot make a key: %v", err)
	}
	objection := func(base http.RoundTripper) (string, error) {
		a := e.ask(ctx, &aauth.Transport{Key: key, Base: base, Now: e.Now}, http.MethodPost, "/mcp", initialize)
		code, _, _ := strings.Cut(strings.TrimPrefix(a.header.Get("Signature-Error"), "error="), ",")
		return code, a.err
	}
	toGood, err := objection(e.Transport)
	if err != nil {
		return finding(Fail, "a signed request failed: %v", err).fix(fixSignatureHeaders)
	}
	switch {
	case toGood == aauth.CodeUnsupportedScheme:
		return finding(OK, "the signature headers arrive; the server is strict, so agents need an issuer")
	case toGood == aauth.CodeClockSkew || (toGood == aauth.CodeInvalidSignature && e.skewed):
		return finding(Fail, "a good signature is refused (%q), as the clocks differ", toGood).fix(fixClock)
	case toGood != "":
		return finding(Fail, "a good signature is refused (%q): a proxy drops a signature header or changes the request", toGood).
			fix("%s If it does so already, check the server's clock.", fixSignatureHeaders)
	}
	toBad, err := objection(spoiler{e.Transport})
	if err == nil && toBad == "" {
		// The server looks at only a few strangers' signatures a second.
		select {
		case <-time.After(time.Second):
		case <-ctx.Done():
		}
		toBad, err = objection(spoiler{e.Transport})
	}
	if err != nil {
		return finding(Fail, "a signed request failed: %v", err).fix(fixSignatureHeaders)
	} else if toBad == "" {
		return finding(Fail, "a bad signature goes unnoticed: a proxy drops the signature headers, so signed agents count as unsigned").
			fix(fixSignatureHeaders)
	}
	return finding(OK, "signatures arrive intact")
}

// A spoiler replaces a request's signature with a wrong one.
type spoiler struct{ next http.RoundTripper }

func (s spoiler) RoundTrip(req *http.Request) (*http.Response, error) {
	req = req.Clone(req.Context())
	label, _, _ := strings.Cut(req.Header.Get("Signature"), "=")
	req.Header.Set("Signature", label+"=:"+base64.StdEncoding.EncodeToString(make([]byte, 64))+":")
	return s.next.RoundTrip(req)
}
