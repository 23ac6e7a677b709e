package login

import (
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// Session is the server's preflight: how it sees a request, and whether that could write.
type Session struct {
	UserID     string `json:"user_id"`
	Workspace  string `json:"workspace"`
	Credential struct {
		Kind      string `json:"kind"`
		CanManage bool   `json:"can_manage"`
	} `json:"credential"`
	Libraries []struct {
		Name     string `json:"name"`
		Writable bool   `json:"writable"`
	} `json:"libraries"`
	Attribution struct {
		attribution.Attribution
		Decision attribution.Decision `json:"decision"`
	} `json:"attribution"`
	Policy   attribution.Policy `json:"policy"`
	Eligible bool               `json:"eligible_for_trusted_writes"`
	Hint     string             `json:"hint"`

	// Raw is the object as the server sent it.
	Raw jsontext.Value `json:"-"`
}

const sessionCall = `{"jsonrpc":"2.0","id":1,"method":"tools/call","params":{"name":"get_session_identity"}}`

// AskSession runs the preflight as a client of this name. A refusal is a *fault.Error.
func AskSession(ctx context.Context, server string, via http.RoundTripper, clientName string) (s Session, err error) {
	s.Raw, err = ask(ctx, via, http.MethodGet, server, "/session", "", clientName)
	if fault.Is(err, fault.AuthInvalid) {
		// A team's JWT works only over MCP.
		var reply struct {
			Result struct {
				Content jsontext.Value `json:"structuredContent"`
				IsError bool           `json:"isError"`
			} `json:"result"`
		}
		raw, failure := ask(ctx, via, http.MethodPost, server, "/mcp", sessionCall, clientName)
		if failure == nil && json.Unmarshal(raw, &reply) == nil && !reply.Result.IsError {
			s.Raw, err = reply.Result.Content, nil
		}
	}
	if err == nil && (json.Unmarshal(s.Raw, &s) != nil || s.UserID == "") {
		err = notColophon(server, "something else than a session")
	}
	return s, err
}

func notColophon(server, answer string) error {
	return fmt.Errorf("%s answered with %s", server, answer)
}

func ask(ctx context.Context, via http.RoundTripper, method, server, path, body, clientName string) ([]byte, error) {
	req, err := http.NewRequestWithContext(ctx, method, server+path, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	req.Header.Set("Accept", "application/json, text/event-stream")
	if body != "" {
		req.Header.Set("Content-Type", "application/json")
	}
	if clientName != "" {
		req.Header.Set("X-Client-Name", clientName)
	}
	resp, err := NewClient(via, exchangeTimeout).Do(req)
	if e, ok := errors.AsType[*url.Error](err); ok {
		return nil, fmt.Errorf("cannot reach %s: %w", server, e.Err)
	} else if err != nil {
		return nil, err
	}
	defer func() { _ = resp.Body.Close() }()
	answer, err := io.ReadAll(io.LimitReader(resp.Body, 8<<20))
	if err != nil || resp.StatusCode == http.StatusOK {
		return answer, err
	}
	var refusal fault.Error
	if json.Unmarshal(answer, &refusal) != nil || refusal.Code == "" {
		return nil, notColophon(server, resp.Status)
	}
	return nil, &refusal
}

// Session is [AskSession], with a hint on how to get a credential that works.
func (a Access) Session(ctx context.Context, clientName string) (Session, error) {
	s, err := AskSession(ctx, a.Server, a.Transport(), clientName)
	_, refused := errors.AsType[*fault.Error](err)
	switch {
	case err != nil && !refused:
		return s, fmt.Errorf("%w; colophon doctor %s finds the cause", err, a.Server)
	case !WantsCredential(err):
		return s, err
	case a.Token != "":
		return s, fault.From(err).WithHint("The token is the one in %s. Put another there, or unset it to use a login.", a.TokenVariable)
	}
	command := "colophon auth login --url " + a.Server
	if a.ID != "" {
		command += " --connection ID"
	}
	return s, fault.New(fault.AuthRequired, "not signed in to %s", a.Server).WithHint("Run %s, or set COLOPHON_API_KEY to a token.", command)
}

// WantsCredential reports whether err is the server's refusal of a missing or dead credential.
func WantsCredential(err error) bool {
	return fault.Is(err, fault.AuthRequired) || fault.Is(err, fault.AuthInvalid) || fault.Is(err, fault.AuthExpired)
}
