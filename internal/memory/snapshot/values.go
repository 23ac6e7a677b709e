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

// nameOf returns what an entity is called, given a way to look its fields up.
func nameOf(value func(field string) jsontext.Value) string {
	for _, field := range []string{"name", "title"} {
		if name := ScalarText(value(field)); text.NameKey(name) != "" {
			return name
		}
	}
	return ""
}

// Name is the name or else the title, or "".
func (f Fields) Name() string {
	return nameOf(func(field string) jsontext.Value { return f[field] })
}

// Prose writes fields as lines of "name: value", for the index and for snippets.
// The field that names the entity is left out, as it is indexed as the title.
func (f Fields) Prose() string {
	var b strings.Builder
	title := f.Name()
	for _, name := range slices.Sorted(maps.Keys(f)) {
		if (name == "name" || name == "title") && title != "" && ScalarText(f[name]) == title {
			continue
		}
		b.WriteString(name + ":")
		if kind := f[name].Kind(); kind == '"' || kind == '0' {
			b.WriteString(" " + ScalarText(f[name]) + "\n")
			continue
		}
		dec := jsontext.NewDecoder(bytes.NewBuffer(f[name]))
		for token, err := dec.ReadToken(); err == nil; token, err = dec.ReadToken() {
			if strings.IndexByte(`"0tf`, byte(token.Kind())) >= 0 {
				b.WriteString(" " + token.String())
			}
		}
		b.WriteByte('\n')
	}
	return b.String()
}

// Fields are an entity's values, each exactly as it was written.
type Fields map[string]jsontext.Value

// JSONSchema describes Fields.
func (Fields) JSONSchema() string { return `{"type":"object"}` }
