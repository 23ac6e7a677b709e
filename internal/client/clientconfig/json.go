package clientconfig

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	"github.com/tailscale/hujson"
)

// jsonFormat edits JSON that may hold comments and trailing commas.
type jsonFormat struct{}

func (jsonFormat) edit(text, nl string, e edit) (string, error) {
	root, padded, err := parseJSON(text, nl)
	if err != nil {
		return "", err
	}
	layout := jsonLayout{nl: nl, indent: indentOf(root)}
	if err := layout.apply(&root, e, 0); err != nil {
		return "", err
	}
	if padded {
		root.AfterExtra = root.AfterExtra[:len(root.AfterExtra)-1]
	}
	return string(root.Pack()), nil
}

// parseJSON also takes what editors do and the parser does not: a file with no
// value yet, and a comment on an unfinished last line (padded is then true).
func parseJSON(text, nl string) (root hujson.Value, padded bool, err error) {
	if root, err = hujson.Parse([]byte(text)); err == nil {
		return root, false, nil
	}
	if root, err := hujson.Parse([]byte(text + "\n")); err == nil {
		return root, true, nil
	}
	if text != "" && !strings.HasSuffix(text, "\n") {
		text += nl
	}
	if root, err := hujson.Parse([]byte(text + "{}" + nl)); err == nil && root.StartOffset == len(text) {
		return root, false, nil
	}
	return root, false, fmt.Errorf("not valid JSON: %s", strings.TrimPrefix(err.Error(), "hujson: "))
}

// indentOf returns the indentation of the file's first member.
func indentOf(root hujson.Value) string {
	if obj, ok := root.Value.(*hujson.Object); ok && len(obj.Members) > 0 {
		before := obj.Members[0].Name.BeforeExtra
		if i := bytes.LastIndexByte(before, '\n'); i >= 0 && i+1 < len(before) && isBlank(before[i:]) {
			return string(before[i+1:])
		}
	}
	return "  "
}

type jsonLayout struct{ nl, indent string }

func (l jsonLayout) line(depth int) string { return l.nl + strings.Repeat(l.indent, depth) }

// apply makes the edit in v, the value at e.path[:depth].
func (l jsonLayout) apply(v *hujson.Value, e edit, depth int) error {
	if depth == len(e.path) {
		if value := jsonValue(e.value); !sameJSON(v.Value, value) {
			v.Value = value
		}
		return nil
	}
	if v.Value.Kind() == 'n' {
		if e.value == nil {
			return nil
		}
		v.Value = &hujson.Object{}
	}
	obj, ok := v.Value.(*hujson.Object)
	if !ok {
		if depth == 0 {
			return fmt.Errorf("the file holds %.20q, not a JSON object", hujson.Value{Value: v.Value}.String())
		}
		return fmt.Errorf("%q is not a JSON object", strings.Join(e.path[:depth], "."))
	}
	name := e.path[depth]
	i := lastMember(obj, name)
	switch {
	case e.value == nil && depth == len(e.path)-1:
		for ; i >= 0; i = lastMember(obj, name) {
			removeMember(obj, i)
		}
		return nil
	case i < 0 && e.value == nil:
		return nil
	case i < 0:
		i = l.addMember(obj, name, depth)
	}
	return l.apply(&obj.Members[i].Value, e, depth+1)
}

// lastMember finds the member that a client would use: of two with one name,
// the last.
func lastMember(obj *hujson.Object, name string) int {
	for i, m := range slices.Backward(obj.Members) {
		if literal, ok := m.Name.Value.(hujson.Literal); ok && literal.String() == name {
			return i
		}
	}
	return -1
}

// hasTrailingComma reads the parser's mark for a comma after the last member.
func hasTrailingComma(obj *hujson.Object) bool {
	return len(obj.Members) > 0 && obj.Members[len(obj.Members)-1].Value.AfterExtra != nil
}

// addMember appends a null member below any closing comments, and returns its index.
func (l jsonLayout) addMember(obj *hujson.Object, name string, depth int) int {
	comments := bytes.TrimRight(obj.AfterExtra, " \t\r\n")
	m := hujson.ObjectMember{
		Name:  hujson.Value{BeforeExtra: hujson.Extra(string(comments) + l.line(depth+1)), Value: hujson.String(name)},
		Value: hujson.Value{BeforeExtra: hujson.Extra(" "), Value: hujson.Literal("null")},
	}
	if hasTrailingComma(obj) {
		m.Value.AfterExtra = hujson.Extra{}
	}
	obj.Members = append(obj.Members, m)
	obj.AfterExtra = obj.AfterExtra[len(comments):]
	if !bytes.Contains(obj.AfterExtra, []byte("\n")) {
		obj.AfterExtra = hujson.Extra(l.line(depth))
	}
	return len(obj.Members) - 1
}

// removeMember hands the comments around the member to whatever follows it.
func removeMember(obj *hujson.Object, i int) {
	m, trailingComma := obj.Members[i], hasTrailingComma(obj)
	obj.Members = slices.Delete(obj.Members, i, i+1)
	next := &obj.AfterExtra
	if i < len(obj.Members) {
		next = &obj.Members[i].Name.BeforeExtra
	}
	kept := slices.Concat(m.Name.BeforeExtra, m.Name.AfterExtra, m.Value.BeforeExtra, m.Value.AfterExtra)
	if i == len(obj.Members) && i > 0 {
		last := &obj.Members[i-1].Value
		kept, last.AfterExtra = slices.Concat(last.AfterExtra, kept), nil
		if trailingComma {
			last.AfterExtra = hujson.Extra{}
		}
	}
	if isBlank(kept) {
		return
	}
	if bytes.HasPrefix(*next, []byte("\n")) || bytes.HasPrefix(*next, []byte("\r\n")) {
		kept = bytes.TrimRight(kept, " \t\r\n")
	}
	*next = slices.Concat(kept, *next)
}

func isBlank(b []byte) bool { return len(bytes.TrimSpace(b)) == 0 }

func jsonValue(value any) hujson.ValueTrimmed {
	items, ok := value.([]string)
	if !ok {
		return hujson.String(fmt.Sprint(value))
	}
	array := &hujson.Array{}
	for i, item := range items {
		element := hujson.Value{Value: hujson.String(item)}
		if i > 0 {
			element.BeforeExtra = hujson.Extra(" ")
		}
		array.Elements = append(array.Elements, element)
	}
	return array
}

// sameJSON compares values without their layout and comments.
func sameJSON(a, b hujson.ValueTrimmed) bool {
	bare := func(t hujson.ValueTrimmed) string {
		v := hujson.Value{Value: t}.Clone()
		v.Minimize()
		return v.String()
	}
	return bare(a) == bare(b)
}
