package memory

import (
	"bytes"
	"encoding/json/jsontext"
	"maps"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/text"
)

const (
	maxFields     = 10_000
	maxFieldRunes = 200
	longestDate   = 48
	secondsPerDay = 24 * 60 * 60
)

// NormalType is the one spelling of an entity type: "Meeting Note" and "meeting-note" are meeting_note.
func NormalType(name string) string {
	return strings.ReplaceAll(text.NameKey(strings.ReplaceAll(name, "-", " ")), " ", "_")
}

// checkType returns a type's normal spelling, which is "" only if none was given.
func checkType(place, name string) (string, error) {
	normal := NormalType(name)
	return normal, label.Optional(place, &normal)
}

func checkField(place, name string) error {
	switch {
	case strings.TrimSpace(name) == "":
		return fault.Invalid("%s: a field needs a name", place)
	case utf8.RuneCountInString(name) > maxFieldRunes:
		return fault.Invalid("%s: the field name %s is longer than %d characters", place, fault.Quote(name), maxFieldRunes).
			WithHint("Use a short name, and put the text in the value.")
	case name == "entity_id" || name == "entity_type":
		return fault.Invalid("%s: an entity's %s cannot be changed", place, name).WithHint("Store a new entity, and delete this one.")
	}
	return nil
}

func isNull(v jsontext.Value) bool { return v.Kind() == 'n' }

// scalarText returns a string's text, a number's digits, and "" for any other value.
func scalarText(v jsontext.Value) string {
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
		if name := scalarText(value(field)); text.NameKey(name) != "" {
			return name
		}
	}
	return ""
}

func (f Fields) name() string {
	return nameOf(func(field string) jsontext.Value { return f[field] })
}

// dates lists the fields that hold a date, in order.
func (f Fields) dates() (names []string) {
	for name, value := range f {
		if _, ok := dateOf(value); ok {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

func dateOf(v jsontext.Value) (time.Time, bool) {
	// No date is this long, even with every character escaped.
	const longest = 6*longestDate + 2
	if len(v) > longest || v.Kind() != '"' {
		return time.Time{}, false
	}
	return parseDate(scalarText(v))
}

var dateLayouts = []string{time.DateOnly, time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04Z07:00", "2006-01-02T15:04", "2006-01-02T15:04:05Z0700"}

// parseDate reads an ISO 8601 date or time. One without a zone is in UTC.
func parseDate(s string) (time.Time, bool) {
	if len(s) > longestDate {
		return time.Time{}, false
	}
	if s = strings.TrimSpace(s); len(s) < len(time.DateOnly) || s[4] != '-' || s[7] != '-' {
		return time.Time{}, false
	}
	s = strings.Replace(strings.ToUpper(s), " ", "T", 1)
	for _, layout := range dateLayouts {
		if t, err := time.Parse(layout, s); err == nil {
			// An offset can carry a time out of the years that JSON can write.
			return t.UTC().Truncate(time.Microsecond), t.UTC().Year() >= 0 && t.UTC().Year() <= 9999
		}
	}
	return time.Time{}, false
}

// prose writes fields as lines of "name: value", for the index and for snippets.
// The field that names the entity is left out, as it is indexed as the title.
func (f Fields) prose() string {
	var b strings.Builder
	title := f.name()
	for _, name := range slices.Sorted(maps.Keys(f)) {
		if (name == "name" || name == "title") && title != "" && scalarText(f[name]) == title {
			continue
		}
		b.WriteString(name + ":")
		if kind := f[name].Kind(); kind == '"' || kind == '0' {
			b.WriteString(" " + scalarText(f[name]) + "\n")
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
