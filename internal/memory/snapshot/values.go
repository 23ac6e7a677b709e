package snapshot

import (
	"bytes"
	"encoding/json/jsontext"
	"maps"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/text"
)

// NormalType is the one spelling of an entity type: "Meeting Note" and "meeting-note" are meeting_note.
func NormalType(name string) string {
	return strings.ReplaceAll(text.NameKey(strings.ReplaceAll(name, "-", " ")), " ", "_")
}

// IsNull reports whether a value is JSON's null.
func IsNull(v jsontext.Value) bool { return v.Kind() == 'n' }

// ScalarText returns a string's text, a number's digits, and "" for any other value.
func ScalarText(v jsontext.Value) string {
	switch v = bytes.TrimSpace(v); v.Kind() {
	case '"':
		unquoted, _ := jsontext.AppendUnquote(nil, v) // values are checked when they are written
		return string(unquoted)
	case '0':
		return string(v)
	}
	return ""
}

// nameOf returns what an entity is called and by which field, given a way to look its fields up.
func nameOf(value func(field string) jsontext.Value) (field, name string) {
	for _, field := range []string{"name", "title"} {
		if name := ScalarText(value(field)); text.NameKey(name) != "" {
			return field, name
		}
	}
	return "", ""
}

// Name is the name or else the title, or "".
func (f Fields) Name() string {
	_, name := f.Naming()
	return name
}

// Naming is Name, with the field that gives it.
func (f Fields) Naming() (field, name string) {
	return nameOf(func(field string) jsontext.Value { return f[field] })
}

func (f Fields) names() []string { return slices.Sorted(maps.Keys(f)) }

// Prose writes fields as lines of "name: value", with a line for each item of a list, for the index and for snippets.
// The field that names the entity is left out, as it is indexed as the title.
func (f Fields) Prose() string {
	var b strings.Builder
	title := f.Name()
	for _, name := range f.names() {
		if (name == "name" || name == "title") && title != "" && ScalarText(f[name]) == title {
			continue
		}
		b.WriteString(name + ":")
		for _, item := range itemsOf(f[name], "", 0) {
			writeWords(&b, item.Value)
			b.WriteByte('\n')
		}
		if !strings.HasSuffix(b.String(), "\n") {
			b.WriteByte('\n') // after an empty list
		}
	}
	return b.String()
}

// writeWords writes all the text, numbers and keys in a value, each after a space.
func writeWords(b *strings.Builder, value jsontext.Value) {
	if kind := value.Kind(); kind == '"' || kind == '0' {
		b.WriteString(" " + ScalarText(value))
		return
	}
	dec := jsontext.NewDecoder(bytes.NewBuffer(value))
	for token, err := dec.ReadToken(); err == nil; token, err = dec.ReadToken() {
		if strings.IndexByte(`"0tf`, byte(token.Kind())) >= 0 {
			b.WriteString(" " + token.String())
		}
	}
}

// Fields are an entity's values, each exactly as it was written.
type Fields map[string]jsontext.Value

// JSONSchema describes Fields.
func (Fields) JSONSchema() string { return `{"type":"object"}` }
