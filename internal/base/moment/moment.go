// Package moment reads every date and time that Colophon is given, in a stored value or in an input.
//
// A [Moment] is an instant, or a bare date, which stands for its whole day. A bound that opens a span
// takes [Moment.First], and one that closes it [Moment.Last]. Start with [Parse].
package moment

import (
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// Day is the length of a bare date.
const Day = 24 * time.Hour

// Moment is a date or a time as it was written. The zero Moment is one that was not given.
type Moment struct {
	// Time is in its written offset, or in UTC without one, to the microsecond.
	Time time.Time
	// Bare is true for a date without a time. Time is then its midnight in UTC.
	Bare bool
}

// At returns the moment of an instant.
func At(t time.Time) Moment { return Moment{Time: t.Truncate(time.Microsecond)} }

// IsZero reports whether no moment was given.
func (m Moment) IsZero() bool { return m.Time.IsZero() && !m.Bare }

// Day counts the days from 1970 to the date as it was written, whatever the offset.
func (m Moment) Day() int64 {
	year, month, day := m.Time.Date()
	return time.Date(year, month, day, 0, 0, 0, 0, time.UTC).Unix() / int64(Day/time.Second)
}

// First is the moment's first microsecond, in UTC.
func (m Moment) First() time.Time { return m.Time.UTC() }

// Last is the moment's last microsecond, in UTC.
func (m Moment) Last() time.Time {
	if m.Bare {
		return m.Time.Add(Day - time.Microsecond)
	}
	return m.Time.UTC()
}

// Compare orders a moment against a bound, and gives 0 if it lies within it or holds it.
// Where either is a bare date, it compares the dates as they were written: an evening in
// California is on its own date, though that has ended in UTC.
func (m Moment) Compare(bound Moment) int {
	if m.Bare || bound.Bare {
		return int(max(-1, min(1, m.Day()-bound.Day())))
	}
	return m.Time.Compare(bound.Time)
}

// String writes the moment so that [Parse] reads it back.
func (m Moment) String() string {
	switch {
	case m.IsZero():
		return ""
	case m.Bare:
		return m.Time.Format(time.DateOnly)
	}
	return m.Time.Format(time.RFC3339Nano)
}

// MarshalText is [Moment.String].
func (m Moment) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// ErrForm refuses an input that is not a date or a time. The caller says which input it was.
var ErrForm = fault.Invalid("must be a date such as 2030-01-31, or a time such as 2030-01-31T17:00:00Z")

// UnmarshalText reads an input. A blank one was not given.
func (m *Moment) UnmarshalText(text []byte) error {
	read, ok := Parse(string(text))
	if !ok && strings.TrimSpace(string(text)) != "" {
		return ErrForm
	}
	*m = read
	return nil
}

// JSONSchema has no format, as date-time would rule out a bare date.
func (Moment) JSONSchema() string { return `{"type": "string"}` }
