package api

import (
	"bytes"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"net/http"
	"regexp"
	"strings"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
	"github.com/colophon-mcp/colophon/tools"
)

// enter lets a REST request in, and returns its caller and its body as UTF-8.
func (a *API) enter(w http.ResponseWriter, r *http.Request, limit int64) (tools.Caller, []byte, error) {
	return entered(a.gate.Enter(w, r, gate.REST, limit))
}

// enterRoute is enter for an operation's own route. Those of teams, workspaces and ingestion also take a browser's session.
func (a *API) enterRoute(w http.ResponseWriter, r *http.Request, op *tools.Operation) (tools.Caller, []byte, error) {
	if strings.Contains(op.Route, " /mcp_server/api/") || strings.Contains(op.Route, " /library/api/") {
		visit, err := a.gate.EnterWithSession(w, r, a.limitFor(op))
		return enteredFor(op, r, visit, err)
	}
	return a.enterFor(w, r, op)
}

func entered(visit *gate.Visit, err error) (tools.Caller, []byte, error) {
	if err != nil {
		return tools.Caller{}, nil, err
	}
	return visit.Caller(attribution.Client{}), text.Unmarked(visit.Body), nil
}

// enterFor is enter for a call of an operation.
func (a *API) enterFor(w http.ResponseWriter, r *http.Request, op *tools.Operation) (tools.Caller, []byte, error) {
	visit, err := a.gate.Enter(w, r, gate.REST, a.limitFor(op))
	return enteredFor(op, r, visit, err)
}

// enteredFor returns an operation's JSON input, also for a request that holds a file.
func enteredFor(op *tools.Operation, r *http.Request, visit *gate.Visit, err error) (tools.Caller, []byte, error) {
	if err != nil || !op.TakesFile() {
		return entered(visit, err)
	}
	caller := visit.Caller(attribution.Client{})
	input, err := tools.FileInput(caller, r.Header.Get("Content-Type"), r.URL.RawQuery, visit.Body)
	return caller, input, err
}

func (a *API) limitFor(op *tools.Operation) int64 {
	limits := a.gate.Config.Limits
	if op.TakesDocument {
		// Base64 takes a third more, and the other fields a little.
		return limits.DocumentBytes*4/3>>20<<20 + limits.RequestBytes
	}
	return limits.RequestBytes
}

// byName serves POST /<name>, whose body is the input and whose reply is always 200 with the output.
func (a *API) byName(op *tools.Operation) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		caller, input, err := a.enterFor(w, r, op)
		if err == nil {
			_, input, err = a.call(w, r, caller, op.Name, input)
		}
		a.reply(w, r, http.StatusOK, input, err)
	}
}

var wildcard = regexp.MustCompile(`\{(\w+)\}`)

// byRoute serves an operation's own route. The path's wildcards are input fields, and on GET so is the query.
func (a *API) byRoute(op *tools.Operation) http.HandlerFunc {
	wildcards := wildcard.FindAllStringSubmatch(op.Route, -1)
	serve := func(w http.ResponseWriter, r *http.Request) (int, []byte, error) {
		caller, input, err := a.enterRoute(w, r, op)
		if err != nil {
			return 0, nil, err
		}
		// A signature need not cover the query, so no write reads it.
		if fromQuery := op.ReadOnly && r.URL.RawQuery != ""; fromQuery || len(wildcards) > 0 {
			fields, err := parseObject(input)
			if err != nil {
				return 0, nil, err
			}
			for name, values := range r.URL.Query() {
				if fromQuery {
					fields.set(name, values[0])
				}
			}
			for _, name := range wildcards {
				fields.set(name[1], r.PathValue(name[1]))
			}
			input = gate.Marshal(fields)
		}
		return a.call(w, r, caller, op.Name, input)
	}
	return func(w http.ResponseWriter, r *http.Request) {
		status, body, err := serve(w, r)
		a.reply(w, r, status, body, err)
	}
}

func (a *API) call(w http.ResponseWriter, r *http.Request, caller tools.Caller, name string, input []byte) (int, []byte, error) {
	result, err := a.gate.Tools.Call(r.Context(), caller, name, input)
	if err != nil {
		return 0, nil, err
	}
	gate.Warn(w.Header(), result.Warnings)
	body, err := result.JSON()
	return result.Status(), body, err
}

func (a *API) reply(w http.ResponseWriter, r *http.Request, status int, body []byte, err error) {
	if err != nil {
		a.gate.Refuse(w, r, err)
		return
	}
	gate.WriteJSON(w, status, body)
}

// object is an input on its way to an operation, with fields to add or take out.
type object map[string]jsontext.Value

func parseObject(input []byte) (object, error) {
	fields := object{}
	if input = bytes.TrimSpace(input); len(input) == 0 {
		return fields, nil
	}
	if input[0] != '{' {
		return nil, fault.Invalid("the request must be a JSON object")
	}
	if err := json.Unmarshal(input, &fields); err != nil {
		return nil, fault.Invalid("the JSON is not valid: %v", err)
	}
	return fields, nil
}

func (o object) set(name, value string) { o[name] = gate.Marshal(value) }

// take removes a field, and returns it if it is a string.
func (o object) take(name string) (value string) {
	_ = json.Unmarshal(o[name], &value) // anything else is no value
	delete(o, name)
	return value
}

func (a *API) serveMetrics(w http.ResponseWriter, r *http.Request) {
	caller, _, err := a.enter(w, r, 0)
	if err == nil {
		if err = caller.Needs("metrics", iam.Need{Capability: iam.MetricsRead, Manage: true}, false); err != nil {
			a.gate.Tools.Record(r.Context(), caller, "metrics", "", err)
		}
	}
	if err != nil {
		a.gate.Refuse(w, r, err)
		return
	}
	a.metrics.Handler().ServeHTTP(w, r)
}

func (a *API) keySet(w http.ResponseWriter, r *http.Request) {
	set, err := a.gate.IAM.KeySet(r.Context())
	w.Header().Set("Access-Control-Allow-Origin", "*")
	a.reply(w, r, http.StatusOK, set, err)
}
