package servertest

import (
	"encoding/json/jsontext"
	"encoding/json/v2"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"testing"
)

// Reply is a server's answer. Its checks end the test when they fail, so make them on the test's goroutine.
type Reply struct {
	Status int
	Header http.Header
	Body   []byte
	// IsError is true for a status outside 2xx, and for a tool's refusal.
	IsError bool

	t    testing.TB
	what string
}

func (r Reply) String() string { return fmt.Sprintf("%s: %d %.2000s", r.what, r.Status, r.Body) }

func (r Reply) check(ok bool, want string, args ...any) Reply {
	r.t.Helper()
	if !ok {
		r.t.Fatalf("%s\nwant %s", r, fmt.Sprintf(want, args...))
	}
	return r
}

// OK checks that the call succeeded.
func (r Reply) OK() Reply {
	r.t.Helper()
	return r.check(!r.IsError, "success")
}

// Refused checks that the call was refused with an error code.
func (r Reply) Refused(code string) Reply {
	r.t.Helper()
	return r.check(r.IsError && r.Get("error_code") == code, "error_code %s", code)
}

// HasStatus checks the HTTP status.
func (r Reply) HasStatus(status int) Reply {
	r.t.Helper()
	return r.check(r.Status == status, "status %d", status)
}

// Has checks what Get gives for a path.
func (r Reply) Has(path, want string) Reply {
	r.t.Helper()
	return r.check(r.Get(path) == want, "%s = %q, not %q", path, want, r.Get(path))
}

// Contains checks that the body holds a text.
func (r Reply) Contains(text string) Reply {
	r.t.Helper()
	return r.check(strings.Contains(string(r.Body), text), "it to hold %q", text)
}

// Lacks checks that the body does not hold a text.
func (r Reply) Lacks(text string) Reply {
	r.t.Helper()
	return r.check(!strings.Contains(string(r.Body), text), "it not to hold %q", text)
}

// Into unmarshals the body.
func (r Reply) Into(v any) {
	r.t.Helper()
	err := json.Unmarshal(r.Body, v)
	r.check(err == nil, "JSON of type %T: %v", v, err)
}

// Get returns the value at a path such as "entities.0.entity_id": a string as
// its text, anything else as JSON, and "" if there is none. "entities.#" is a length.
func (r Reply) Get(path string) string {
	value := jsontext.Value(r.Body)
	for step := range strings.FieldsFuncSeq(path, func(r rune) bool { return r == '.' }) {
		var object map[string]jsontext.Value
		var array []jsontext.Value
		switch i, err := strconv.Atoi(step); {
		case json.Unmarshal(value, &object) == nil:
			value = object[step]
		case json.Unmarshal(value, &array) != nil:
			return ""
		case step == "#":
			return strconv.Itoa(len(array))
		case err != nil || i >= len(array):
			return ""
		default:
			value = array[i]
		}
	}
	if text, err := jsontext.AppendUnquote(nil, value); err == nil {
		return string(text)
	}
	return string(value)
}

// Items returns the items of the array at a path, each as a reply of its own.
func (r Reply) Items(path string) []Reply {
	var array []jsontext.Value
	_ = json.Unmarshal([]byte(r.Get(path)), &array) // what is no array has no items
	items := make([]Reply, len(array))
	for i, item := range array {
		items[i] = r
		items[i].Body = item
	}
	return items
}

// Each returns what Get gives for a path inside each item of an array.
func (r Reply) Each(array, path string) []string {
	values := []string{}
	for _, item := range r.Items(array) {
		values = append(values, item.Get(path))
	}
	return values
}
