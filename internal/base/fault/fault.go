// Package fault is the error that every layer returns and every transport shows.
//
// What a client may read (Message, Hint) is kept apart from what only the log
// may hold (Reason, Cause). Any other error is shown as INTERNAL, without its
// text. Start with [New] and [From].
package fault

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"
)

// Code is the error_code of the public contract.
type Code string

// The codes a client can see.
const (
	AuthRequired        Code = "AUTH_REQUIRED"
	AuthInvalid         Code = "AUTH_INVALID"
	AuthExpired         Code = "AUTH_EXPIRED"
	Forbidden           Code = "FORBIDDEN"
	AttributionRequired Code = "ATTRIBUTION_REQUIRED"
	SignatureInvalid    Code = "SIGNATURE_INVALID"
	NotFound            Code = "NOT_FOUND"
	InvalidArgument     Code = "INVALID_ARGUMENT"
	Conflict            Code = "CONFLICT"
	TooLarge            Code = "TOO_LARGE"
	RateLimited         Code = "RATE_LIMITED"
	Internal            Code = "INTERNAL"
)

var statuses = map[Code]int{
	AuthRequired:        http.StatusUnauthorized,
	AuthInvalid:         http.StatusUnauthorized,
	AuthExpired:         http.StatusUnauthorized,
	Forbidden:           http.StatusForbidden,
	AttributionRequired: http.StatusForbidden,
	SignatureInvalid:    http.StatusUnauthorized,
	NotFound:            http.StatusNotFound,
	InvalidArgument:     http.StatusBadRequest,
	Conflict:            http.StatusConflict,
	TooLarge:            http.StatusRequestEntityTooLarge,
	RateLimited:         http.StatusTooManyRequests,
	Internal:            http.StatusInternalServerError,
}

// Error is a refusal or failure. Its JSON form is the body of an error reply.
type Error struct {
	Code    Code   `json:"error_code"`
	Message string `json:"message"`
	Hint    string `json:"hint,omitempty"`

	// Set with AttributionRequired.
	MinTier     string `json:"min_tier,omitempty"`
	CurrentTier string `json:"current_tier,omitempty"`
	WritePath   string `json:"write_path,omitempty"`
	// Set with SignatureInvalid.
	SignatureError string `json:"signature_error_code,omitempty"`

	// Reason is the true cause as a fixed snake_case word, for the audit
	// trail and metric labels. It never holds a caller's text.
	Reason     string        `json:"-"`
	RetryAfter time.Duration `json:"-"`
	Cause      error         `json:"-"`

	status int
}

// New returns an error whose message is safe to show to the caller.
func New(code Code, format string, args ...any) *Error {
	return &Error{Code: code, Message: fmt.Sprintf(format, args...)}
}

// Invalid is New with InvalidArgument.
func Invalid(format string, args ...any) *Error { return New(InvalidArgument, format, args...) }

// Missing reports that there is no such thing. Someone else's id gets exactly
// this answer too, so it does not echo the id or say why.
func Missing(thing string) *Error { return New(NotFound, "%s not found", thing) }

// Denied is a Forbidden error with the reason for the audit trail.
func Denied(reason, format string, args ...any) *Error {
	return New(Forbidden, format, args...).Because(reason)
}

// Unavailable reports a passing failure of something the server depends on. It
// is a 503, so that clients retry and keep their tokens.
func Unavailable(cause error) *Error {
	return &Error{
		Code: Internal, Message: "the server is temporarily unable to answer", Hint: "Try again shortly.",
		Reason: "unavailable", RetryAfter: time.Second, Cause: cause, status: http.StatusServiceUnavailable,
	}
}

// From returns err as an *Error, hiding the text of any other kind.
func From(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	if errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return Unavailable(err)
	}
	return &Error{Code: Internal, Message: "internal error", Hint: "The server's log has the cause.", Cause: err}
}

// Is reports whether err is a fault with the given code.
func Is(err error, code Code) bool {
	e, ok := errors.AsType[*Error](err)
	return ok && e.Code == code
}

// WithHint returns a copy that says what to do next.
func (e *Error) WithHint(format string, args ...any) *Error {
	c := *e
	c.Hint = fmt.Sprintf(format, args...)
	return &c
}

// Because returns a copy with the reason for the audit trail.
func (e *Error) Because(reason string) *Error {
	c := *e
	c.Reason = reason
	return &c
}

// WithStatus returns a copy that uses another HTTP status than its code's.
func (e *Error) WithStatus(status int) *Error {
	c := *e
	c.status = status
	return &c
}

// Status is the HTTP status of the error.
func (e *Error) Status() int {
	if e.status != 0 {
		return e.status
	}
	if status, ok := statuses[e.Code]; ok {
		return status
	}
	return http.StatusInternalServerError
}

// Why is the reason, or failing that the code in lower case.
func (e *Error) Why() string {
	if e.Reason != "" {
		return e.Reason
	}
	return strings.ToLower(string(e.Code))
}

// Error includes the cause, so it is for logs and the local command line only.
func (e *Error) Error() string {
	if e.Cause != nil {
		return e.Message + ": " + e.Cause.Error()
	}
	return e.Message
}

func (e *Error) Unwrap() error { return e.Cause }

// Quote returns a caller's text for use in a message: quoted, and cut short.
func Quote(s string) string {
	const most = 80
	if runes := []rune(s[:min(len(s), 4*most+1)]); len(runes) > most {
		s = string(runes[:most]) + "…"
	}
	return fmt.Sprintf("%q", s)
}
