package endpoint

import (
	"bytes"
	"cmp"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"net/http"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/federation"
	"github.com/colophon-mcp/colophon/internal/memory/snapshot"
)

const maxNarrowingTypes = 256

// admitted runs next for a request whose certificate belongs to an active grant.
func (e *endpoint) admitted(next step) step {
	return func(x *exchange) (_ []byte, err error) {
		if x.cert == nil {
			return nil, fault.New(fault.AuthRequired, "this needs the client certificate of a grant").Because("no_certificate")
		}
		x.access, err = e.grants.Admit(x.ctx, x.cert)
		if x.audit.GrantID = x.access.Grant.ID; err != nil {
			return nil, err
		}
		return next(x)
	}
}

// spend counts a request, which then earns a row of its own in the audit.
func (e *endpoint) spend(x *exchange, verb federation.Verb, cacheCheck bool) error {
	err := e.grants.Spend(x.ctx, x.access, cacheCheck)
	if err == nil {
		x.audit.Verb = verb
	}
	return err
}

func marshal[T any](value T, err error) ([]byte, error) {
	if err != nil {
		return nil, err
	}
	return json.Marshal(value, json.Deterministic(true))
}

func (e *endpoint) enroll(x *exchange) ([]byte, error) {
	issued, err := e.grants.Enroll(x.ctx, x.r.PathValue("grant"), x.r.PathValue("token"), x.body)
	if err == nil {
		x.audit.GrantID, x.audit.Verb = issued.GrantID, federation.VerbHandshake
	}
	return marshal(issued, err)
}

// renew has a limit of its own, so that a busy grant can still be renewed.
func (e *endpoint) renew(x *exchange) ([]byte, error) {
	x.audit.Verb = federation.VerbHandshake
	return marshal(e.grants.Renew(x.ctx, x.access, x.body))
}

func (e *endpoint) capabilities(x *exchange) ([]byte, error) {
	if err := e.spend(x, federation.VerbQuery, false); err != nil {
		return nil, err
	}
	return marshal(e.grants.Capabilities(x.ctx, x.access))
}

// query is a read's body: the tool's own input, and what only the wire has.
type query struct {
	federation.Narrowing
	Resource string                    `json:"resource,omitzero"`
	Input    map[string]jsontext.Value `json:",embed"`
}

func (e *endpoint) read(tool string) step {
	return func(x *exchange) ([]byte, error) {
		tag := x.access.ReachTag()
		cached := x.r.Header.Get(federation.ReachHeader) == tag
		verb := federation.VerbQuery
		if cached {
			verb = federation.VerbHandshake
		}
		if err := e.spend(x, verb, cached); err != nil {
			return nil, err
		}
		if x.r.Method != http.MethodPost {
			x.body = parameters(x.r)
		}
		x.header.Set(federation.ReachHeader, tag)
		if x.access.Grant.WithholdsPersonal() {
			x.header.Set(federation.WithheldHeader, "true")
		}
		x.audit.QueryHash = e.grants.QueryHash(x.audit.Operation, x.body)
		if cached {
			return nil, nil
		}
		input, err := e.input(x, tool)
		if err != nil {
			return nil, err
		}
		result, err := e.tools.Call(x.ctx, x.caller(), tool, input)
		if err != nil {
			return nil, err
		}
		return result.JSON()
	}
}

// parameters writes a query string as JSON. The registry reads a number from a string.
func parameters(r *http.Request) []byte {
	members := map[string]string{}
	for name, values := range r.URL.Query() {
		members[strings.ToValidUTF8(name, "?")] = strings.ToValidUTF8(values[0], "?")
	}
	body, _ := json.Marshal(members) // valid text cannot fail
	return body
}

// input takes the wire's own members out of a body.
func (e *endpoint) input(x *exchange, tool string) ([]byte, error) {
	q := query{Input: map[string]jsontext.Value{}}
	if len(bytes.TrimSpace(x.body)) > 0 && json.Unmarshal(x.body, &q) != nil {
		return nil, fault.Invalid("the body must be a JSON object, in which resource is a string, and only_types and except_types are lists of strings")
	}
	if len(q.Only)+len(q.Except) > maxNarrowingTypes {
		return nil, fault.New(fault.TooLarge, "the request lists more than the limit of %d types", maxNarrowingTypes)
	}
	for _, types := range [][]string{q.Only, q.Except} {
		for i := range types {
			types[i] = snapshot.NormalType(types[i])
		}
	}
	x.access.Narrowing = q.Narrowing
	entityType := federation.TypeOf(q.Resource)
	op, err := e.tools.Find(tool)
	if err = cmp.Or(err, x.access.CheckType(entityType)); err != nil {
		return nil, err
	}
	if entityType != "" && op.Takes("entity_type") {
		if q.Input["entity_type"], err = json.Marshal(entityType); err != nil {
			return nil, err
		}
	}
	return marshal(q.Input, nil)
}
