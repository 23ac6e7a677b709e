package snapshot

import (
	"encoding/json/jsontext"
	"slices"
	"strings"
	"time"
)

// longestDate is more bytes than any date has, with spaces around it.
const longestDate = 48

// Dates lists the fields that hold a date, in order.
func (f Fields) Dates() (names []string) {
	for name, value := range f {
		if _, ok := DateOf(value); ok {
			names = append(names, name)
		}
	}
	slices.Sort(names)
	return names
}

// DateOf returns the time in a value, if it is a date.
func DateOf(v jsontext.Value) (time.Time, bool) {
	// No date is this long, even with every character escaped.
	const longest = 6*longestDate + 2
	if len(v) > longest || v.Kind() != '"' {
		return time.Time{}, false
	}
	return ParseDate(ScalarText(v))
}

var dateLayouts = []string{time.DateOnly, time.RFC3339, "2006-01-02T15:04:05", "2006-01-02T15:04Z07:00", "2006-01-02T15:04", "2006-01-02T15:04:05Z0700"}

// ParseDate reads an ISO 8601 date or time. One without a zone is in UTC.
func ParseDate(s string) (time.Time, bool) {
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
