package operator

import (
	"strconv"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// Ahead reads a time as people type it: RFC 3339, a date in UTC, or a span after now such as 30d or 12h.
func Ahead(flag, value string, now time.Time) (time.Time, error) { return moment(flag, value, now, 1) }

// Ago is [Ahead] with a span that lies before now.
func Ago(flag, value string, now time.Time) (time.Time, error) { return moment(flag, value, now, -1) }

func moment(flag, value string, now time.Time, direction int) (time.Time, error) {
	if value == "" {
		return time.Time{}, nil
	}
	for _, layout := range []string{time.RFC3339, time.DateOnly} {
		if t, err := time.Parse(layout, value); err == nil {
			return t, nil
		}
	}
	if count, ok := strings.CutSuffix(value, "d"); ok {
		if days, err := strconv.ParseUint(count, 10, 16); err == nil {
			return now.AddDate(0, 0, direction*int(days)), nil
		}
	}
	if span, err := time.ParseDuration(value); err == nil && span >= 0 {
		return now.Add(time.Duration(direction) * span), nil
	}
	return time.Time{}, fault.Invalid("--%s is %s; write it like 30d, 12h, 2030-01-31 or 2030-01-31T17:00:00Z", flag, fault.Quote(value))
}
