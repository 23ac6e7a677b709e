package server_test

import (
	"cmp"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/tools"
)

// notIDs has a value for each text field that names nothing of a user's, or "" to leave it out.
// A field that is neither here nor among a person's ids fails the test, so a new one must be classed.
var notIDs = map[string]string{
	"name": "mine", "entity_type": "note", "field": "text", "query": "note", "relationship_type": "knows", "content": "mine",
	"type": "prompt", "records.type": "observation", "key": "k", "new_password": "x", "challenge": "x", "credential": "x", "enrollment_url": "x",
	"resources": "notes", "create-federation-grant.peer": "home", "hash": "AA==", "signature": "AA==", "public_key": "x",
	"idempotency_key": "", "cursor": "", "source": "", "search": "", "start_date": "", "end_date": "", "reason": "", "status": "",
	"content_base64": "", "content_type": "", "encoding": "", "filename": "", "source_ref": "", "title": "", "kind": "", "observations": "",
	"email": "", "password": "", "username": "", "current_password": "", "allowed_tools": "", "expires": "", "event_operation": "",
	"at": "", "since": "", "until": "", "sort": "",
	"source_name": "", "target_name": "", "facts": "", "items": "", "item": "",
	"iss": "", "sub": "", "label": "", "entity_types": "", "operations": "", "excluded_resources": "", "notes": "",
}

// A form is an operation's input, to be filled in.
type form struct {
	t      *testing.T
	op     *tools.Operation
	schema *schema
}

// class looks a field up under its parent's name, and then under its own.
func class[T any](in map[string]T, parent, name string) (value T, key string) {
	for _, key := range []string{parent + "." + name, name} {
		if value, ok := in[key]; ok {
			return value, key
		}
	}
	return value, ""
}

// slots lists the paths of the fields that take an id, each with the ids of p that fit.
func (f form) slots(p *person) map[string][]string {
	found := map[string][]string{}
	var walk func(s *schema, path, parent string)
	walk = func(s *schema, path, parent string) {
		for _, field := range s.fields() {
			inner := cmp.Or(field.Items, field.schema)
			walk(inner, path+"."+field.name, field.name)
			_, plain := class(notIDs, parent, field.name)
			if ids, key := class(p.ids, parent, field.name); inner.Type != "string" || inner.Enum != nil || inner.Format != "" || plain != "" && len(plain) >= len(key) {
				continue
			} else if found[path+"."+field.name] = ids; key == "" {
				f.t.Fatalf("%s.%s is in neither notIDs nor a person's ids", path, field.name)
			}
		}
	}
	walk(f.schema, f.op.Name, f.op.Name)
	return found
}

// fill gives a valid input with an id at one path. Other ids that it needs are the caller's own.
func (f form) fill(caller *person, at, id string) M {
	var value func(s *schema, path, parent, name string) any
	value = func(s *schema, path, parent, name string) any {
		plain, key := class(notIDs, parent, name)
		ids, idKey := class(caller.ids, parent, name)
		switch {
		case s.Type == "array":
			return []any{value(s.Items, path, parent, name)}
		case path == at:
			return id
		case s.Enum != nil:
			return s.Enum[0]
		case s.Format == "date-time":
			return "2030-01-01T00:00:00Z"
		case s.Type == "string" && len(key) >= len(idKey):
			return plain
		case s.Type == "string":
			return ids[len(ids)-1]
		case s.Type != "object":
			return 1
		}
		object := M{}
		for _, field := range s.fields() {
			// These are optional in the schema, but the call is refused without one of several.
			needed := slices.Contains([]string{
				"content", "grant", "agent_id", "entity_type", "source_entity_id", "target_entity_id", "id", "entity_id", "name",
			}, field.name) && !f.op.ReadOnly && (field.name != "entity_id" || name == "records") && (field.name != "id" || name == "records")
			if inner := path + "." + field.name; field.required || needed || at == inner || strings.HasPrefix(at, inner+".") {
				object[field.name] = value(field.schema, inner, name, field.name)
			}
		}
		return object
	}
	return value(f.schema, f.op.Name, "", f.op.Name).(M)
}

// unknown returns an id of the same form that nobody has.
func unknown(id string) string {
	i, other := len(id)-6, "0"
	if id[i] == '0' {
		other = "1"
	}
	return id[:i] + other + id[i+1:]
}
