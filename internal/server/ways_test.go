package server_test

import (
	"encoding/json/jsontext"
	"encoding/json/v2"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/tools"
)

// A way is a credential on a transport. Its send returns "" for an operation that the transport does not carry.
type way struct {
	name string
	send func(op *tools.Operation, in M) string
}

func said(r servertest.Reply) string { return fmt.Sprint(r.Status, " ", string(r.Body)) }

func marshal(v any) jsontext.Value {
	raw, err := json.Marshal(v, json.Deterministic(true))
	if err != nil {
		panic(err)
	}
	return raw
}

func overMCP(name string, c servertest.Client) way {
	return way{name + " over MCP", func(op *tools.Operation, in M) string {
		if !op.IsTool() {
			return ""
		}
		return said(c.Tool(op.Name, in))
	}}
}

func overREST(name string, c servertest.Client) way {
	return way{name + " over REST", func(op *tools.Operation, in M) string { return said(c.Call(op.Name, in)) }}
}

func overAll(name string, c servertest.Client) []way {
	socket := c.Socket()
	enveloped := func(op *tools.Operation, in M) M {
		in = maps.Clone(in)
		in["operation"] = op.Name
		return in
	}
	return []way{overMCP(name, c), overREST(name, c), {name + " by route", func(op *tools.Operation, in M) string {
		method, path, routed := strings.Cut(op.Route, " ")
		if !routed {
			return ""
		}
		query, rest := url.Values{}, M{}
		for field, value := range in {
			if filled := strings.Replace(path, "{"+field+"}", fmt.Sprint(value), 1); filled != path {
				path = filled
			} else {
				rest[field], query[field] = value, []string{fmt.Sprint(value)}
			}
		}
		if method == http.MethodGet {
			return said(c.Do(method, path+"?"+query.Encode(), nil))
		}
		return said(c.Do(method, path, rest))
	}}, {name + " at /api/v1", func(op *tools.Operation, in M) string {
		if op.IsTool() {
			return ""
		}
		return said(c.Do(http.MethodPost, "/api/v1/iam", enveloped(op, in)))
	}}, {name + " on the socket", func(op *tools.Operation, in M) string {
		if op.IsTool() {
			return said(socket.Call(op.Name, in))
		}
		return said(socket.Call("iam", enveloped(op, in)))
	}}}
}

func waysOf(t *testing.T, s *servertest.Server, p *person) []way {
	login := s.Client(s.Client("").Do(http.MethodPost, "/api/v1/auth/login", M{"username": p.name, "password": servertest.Password}).OK().Get("token"))
	secret, err := s.App.IAM.StartSession(t.Context(), p.UserID, "test")
	if err != nil {
		t.Fatal(err)
	}
	return append(slices.Concat(overAll("a user token", p.Client), overAll("a login JWT", login), overAll("an OAuth token", p.oauth)),
		overMCP("a team JWT", p.team),
		way{"a cookie in the console", func(op *tools.Operation, in M) string {
			user, err := s.App.IAM.AuthenticateSession(t.Context(), secret)
			var out jsontext.Value
			if err == nil {
				out, err = tools.Run[jsontext.Value](t.Context(), s.App.Tools, tools.InPerson(user, attribution.InConsole, ""), op.Name, in)
			}
			if err != nil {
				return fmt.Sprint(fault.From(err).Status(), " ", string(marshal(fault.From(err))))
			}
			return string(out)
		}},
		way{"a certificate over federation", func(op *tools.Operation, in M) string {
			if !op.Takes("source") {
				return ""
			}
			in = maps.Clone(in)
			in["source"] = "federated:127.0.0.1"
			return said(login.Call(op.Name, in))
		}})
}
