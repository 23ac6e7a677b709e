package api

import (
	"encoding/json/v2"
	"net/http"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
	"github.com/colophon-mcp/colophon/tools"
)

const maxLoginBytes = 16 << 10

type loginRequest struct {
	Username string `json:"username"`
	Password string `json:"password"`
}

func (a *API) login(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	body, err := gate.ReadBody(w, r, maxLoginBytes)
	if err != nil {
		return nil, err
	}
	var in loginRequest
	if json.Unmarshal(text.Unmarked(body), &in) != nil {
		return nil, fault.Invalid(`the request must be JSON like {"username": "…", "password": "…"}`)
	}
	var login iam.Login
	user, err := a.gate.IAM.SignIn(r.Context(), r.RemoteAddr, in.Username, in.Password)
	if err == nil {
		login, err = a.gate.IAM.NewLogin(r.Context(), user)
	}
	a.gate.Tools.RecordSignIn(r.Context(), stranger(r), "password", user, err)
	return gate.Marshal(login), err
}

func stranger(r *http.Request) tools.Caller {
	return tools.Caller{Transport: gate.REST, Address: gate.Address(r)}
}

func (a *API) changePassword(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	caller, input, err := a.enter(w, r, maxLoginBytes)
	if err != nil {
		return nil, err
	}
	_, body, err := a.call(w, r, caller, "change-password", input)
	return body, err
}

type bootstrapState struct {
	Available bool `json:"bootstrap_available"`
}

func (a *API) bootstrapStatus(_ http.ResponseWriter, r *http.Request) ([]byte, error) {
	available, err := a.gate.IAM.BootstrapAvailable(r.Context())
	return gate.Marshal(bootstrapState{available}), err
}

func (a *API) bootstrap(_ http.ResponseWriter, r *http.Request) ([]byte, error) {
	admin, err := a.gate.IAM.Bootstrap(r.Context())
	a.gate.Tools.Record(r.Context(), stranger(r), "bootstrap", admin.UserID, err)
	return gate.Marshal(admin), err
}
