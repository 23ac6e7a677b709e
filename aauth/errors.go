package aauth

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
)

// ErrUnsigned is returned for a request that has no signature header at all.
var ErrUnsigned = errors.New("the request is not signed")

// The codes of an [Error], as the Signature-Error header spells them.
const (
	CodeInvalidSignature     = "invalid_signature"     // wrong, malformed, too old or replayed
	CodeInvalidInput         = "invalid_input"         // the signature covers the wrong components
	CodeInvalidRequest       = "invalid_request"       // one of the three headers is missing or too long
	CodeInvalidKey           = "invalid_key"           // the key is malformed, weak or private
	CodeUnknownKey           = "unknown_key"           // the issuer has no key with the token's kid
	CodeUnsupportedScheme    = "unsupported_scheme"    // the Signature-Key scheme is not accepted
	CodeUnsupportedAlgorithm = "unsupported_algorithm" // the key's algorithm is not accepted
	CodeInvalidJWT           = "invalid_jwt"           // the agent token is malformed or does not verify
	CodeExpiredJWT           = "expired_jwt"           // the agent token has expired
	CodeRevokedJWT           = "revoked_jwt"           // Options.Revoked named the agent token
	CodeClockSkew            = "clock_skew"            // the signer's clock is too far ahead
	CodeIssuerMissing        = "issuer_missing"        // the issuer's metadata has no issuer
	CodeIssuerMismatch       = "issuer_mismatch"       // the issuer's metadata names another issuer
)

// Error says why a signature was refused. Code and Message are safe to send to
// the client. The Error method may add a cause that is for the log only.
type Error struct {
	Code    string
	Message string

	required []string // components, for invalid_input
	schemes  string   // for unsupported_scheme
	cause    error
}

func refuse(code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

func (e *Error) Error() string {
	if e.cause != nil {
		return e.Code + ": " + e.Message + ": " + e.cause.Error()
	}
	return e.Code + ": " + e.Message
}

// Unwrap returns the cause, such as the failure to reach an issuer.
func (e *Error) Unwrap() error { return e.cause }

// SetHeaders sets Signature-Error, and the header that tells the client what
// would be accepted. The protocol forbids them on a 403 response.
func (e *Error) SetHeaders(h http.Header) {
	value := "error=" + e.Code
	if len(e.required) > 0 {
		value += ", required_input=" + componentList(e.required)
	}
	h.Set("Signature-Error", value)
	if e.schemes != "" {
		h.Set("Accept-Signature-Scheme", e.schemes)
	}
	if e.Code == CodeUnsupportedAlgorithm {
		h.Set("Accept-Signature-Alg", strings.Join(algorithms, ", "))
	}
}

// RequireSignature sets the header that asks a client to sign its request.
func RequireSignature(h http.Header) {
	h.Set("AAuth-Requirement", "requirement=agent-token")
}
