package operator

import (
	"strconv"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/moment"
)

// Ahead reads a flag as people type it: a date, a time, or a span after now such as 30d or 12h.
func Ahead(flag, value string, now time.Time) (moment.Moment, error) {
	return readMoment(flag, value, now, 1)
}

// Ago is [Ahead] with a span that lies before now.
func Ago(flag, value string, now time.Time) (moment.Moment, error) {
	return readMoment(flag, value, now, -1)
}

func readMoment(flag, value string, now time.Time, direction int) (moment.Moment, error) {
	if m, ok := moment.Parse(value); ok || value == "" {
		return m, nil
	}
	if count, ok := strings.CutSuffix(value, "d"); ok {
		if days, err := strconv.ParseUint(count, 10, 16); err == nil {
			return moment.At(now.AddDate(0, 0, direction*int(days))), nil
		}
	}
	if span, err := time.ParseDuration(value); err == nil && span >= 0 {
		return moment.At(now.Add(time.Duration(direction) * span)), nil
	}
	return moment.Moment{}, fault.Invalid("--%s is %s; write it like 30d, 12h, 2030-01-31 or 2030-01-31T17:00:00Z", flag, fault.Quote(value))
}
