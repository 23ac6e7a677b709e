package api

import (
	"net/http"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/access/password"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
)

const (
	authFailure  = "auth failure"
	accessDenied = "access denied"
)

// v1Problem describes an error under /api/v1 that gives nothing away about access.
type v1Problem struct {
	Type    string `json:"type"`
	Message string `json:"message"`
	Hint    string `json:"hint,omitzero"`
}

// v1Error is the reply for an error. Error is one of the two masks, or a v1Problem.
type v1Error struct {
	Error any `json:"error"`
}

// mask returns the status and error value under /api/v1, where all refusals of one kind read alike.
func mask(failure *fault.Error) (int, any) {
	status := failure.Status()
	switch {
	case status == http.StatusForbidden || failure.Reason == iam.ReasonUserDisabled:
		return http.StatusForbidden, accessDenied
	case status == http.StatusUnauthorized:
		return status, authFailure
	}
	kind := map[fault.Code]string{
		fault.NotFound: "not-found", fault.Conflict: "duplicate", fault.RateLimited: "rate-limited", fault.Internal: "internal-error",
	}[failure.Code]
	switch {
	case failure.Reason == password.ReasonWeak:
		kind = "weak-password"
	case failure.Reason == iam.ReasonNotPermitted:
		kind = "operation-not-permitted"
	case kind == "":
		kind = "invalid-argument"
	}
	return status, v1Problem{kind, failure.Message, failure.Hint}
}

func (a *API) masked(serve func(http.ResponseWriter, *http.Request) ([]byte, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		body, err := serve(w, r)
		if err == nil {
			gate.WriteJSON(w, http.StatusOK, body)
			return
		}
		failure := fault.From(err)
		status, problem := mask(failure)
		if status == http.StatusUnauthorized && failure.Code != fault.SignatureInvalid {
			// The challenge must not tell the kinds apart either.
			failure = fault.New(fault.AuthRequired, authFailure)
		}
		a.gate.RefuseAs(w, r, failure, status, v1Error{problem})
	}
}
