package moment

import (
	"strings"
	"time"
)

// Longest is more bytes than any date has, with spaces around it.
const Longest = 72

// Parse reads a date or a time of ISO 8601, also as databases and programming languages print them:
//
//	2030-01-15
//	2030-01-15T09:30:00.5+01:00    with or without the seconds, and with Z, +01 or +0100
//	2030-01-15 09:30 UTC           or GMT, UTC+1, or "+0100 CET"
//	2030-01-15 9:30 pm
//	20300115T093000Z
//
// A time without a zone is in UTC. Digits alone are a number, and a zone's name without
// an offset is refused, as several zones share a name. Parse does not allocate to refuse.
func Parse(s string) (Moment, bool) {
	const shortest = len(time.DateOnly)
	if len(s) < shortest || len(s) > Longest {
		return Moment{}, false
	}
	r := reader{rest: strings.TrimSpace(s)}
	date, compact := r.date()
	if r.failed {
		return Moment{}, false
	}
	if r.rest == "" {
		return Moment{Time: date, Bare: true}, !compact
	}
	iso := r.take("T")
	if !iso && (compact || !r.take(" ")) {
		return Moment{}, false
	}
	clock, hasSeconds := r.clock(iso)
	// "2030-01-15 9:30-11" is a meeting's hours, not an offset.
	offset := r.zone(iso || hasSeconds)
	if r.failed || r.rest != "" {
		return Moment{}, false
	}
	t := date.Add(clock - offset)
	// An offset can carry a time out of the years that JSON can write.
	if t.Year() < 0 || t.Year() > 9999 {
		return Moment{}, false
	}
	if offset != 0 {
		t = t.In(time.FixedZone("", int(offset/time.Second)))
	}
	return Moment{Time: t}, true
}

// reader takes the parts of a date off the front of a string. Once it has failed, its results mean nothing.
type reader struct {
	rest   string
	failed bool
}

// take removes a word, in either case, and reports whether it was there.
func (r *reader) take(word string) bool {
	if len(r.rest) < len(word) || !strings.EqualFold(r.rest[:len(word)], word) {
		return false
	}
	r.rest = r.rest[len(word):]
	return true
}

// digits counts the digits that come next.
func (r *reader) digits() (n int) {
	for n < len(r.rest) && '0' <= r.rest[n] && r.rest[n] <= '9' {
		n++
	}
	return n
}

// number takes a number of so many digits, which may be at most limit.
func (r *reader) number(width, limit int) (n int) {
	if width == 0 || r.digits() < width {
		r.failed = true
		return 0
	}
	for _, digit := range r.rest[:width] {
		n = n*10 + int(digit-'0')
	}
	r.rest = r.rest[width:]
	r.failed = r.failed || n > limit
	return n
}

func (r *reader) date() (midnight time.Time, compact bool) {
	year := r.number(4, 9999)
	if r.failed {
		return midnight, false
	}
	compact = !r.take("-")
	month := r.number(2, 12)
	if r.take("-") == compact {
		r.failed = true
	}
	day := r.number(2, 31)
	if r.failed {
		return midnight, false
	}
	midnight = time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	r.failed = month == 0 || midnight.Day() != day
	return midnight, compact
}

// clock takes a time of day. Only after a T may it go without colons.
func (r *reader) clock(iso bool) (sinceMidnight time.Duration, hasSeconds bool) {
	compact := iso && r.digits() >= 4
	hour := r.number(min(r.digits(), 2), 23)
	if !compact && !r.take(":") {
		r.failed = true
	}
	sinceMidnight = time.Duration(r.number(2, 59)) * time.Minute
	if hasSeconds = compact && r.digits() > 0 || !compact && r.take(":"); hasSeconds {
		sinceMidnight += time.Duration(r.number(2, 59))*time.Second + r.fraction()
	}
	switch {
	case r.take(" AM") || r.take("AM"):
		r.failed = r.failed || hour > 12
		hour %= 12
	case r.take(" PM") || r.take("PM"):
		r.failed = r.failed || hour == 0 || hour > 12
		hour = hour%12 + 12
	}
	return sinceMidnight + time.Duration(hour)*time.Hour, hasSeconds
}

func (r *reader) fraction() (d time.Duration) {
	if !r.take(".") && !r.take(",") {
		return 0
	}
	r.failed = r.failed || r.digits() == 0
	for unit := time.Second / 10; r.digits() > 0; unit /= 10 {
		d += time.Duration(r.number(1, 9)) * unit
	}
	return d.Truncate(time.Microsecond)
}

// zone takes an offset from UTC, if there is one.
func (r *reader) zone(hoursAlone bool) (offset time.Duration) {
	r.take(" ")
	named := r.take("UTC") || r.take("GMT")
	switch {
	case r.take("+"):
		offset = r.offset(true)
	case r.take("-"):
		offset = -r.offset(hoursAlone || named)
	case !named && !r.take("Z"):
		return 0
	}
	r.zoneName()
	return offset
}

func (r *reader) offset(hoursAlone bool) time.Duration {
	width := r.digits()
	offset := time.Duration(r.number(min(width, 2), 24)) * time.Hour
	switch {
	case width == 4 || r.take(":"):
		offset += time.Duration(r.number(2, 60)) * time.Minute
	case !hoursAlone:
		r.failed = true
	}
	return offset
}

// zoneName skips the name that follows an offset: "[Europe/Paris]" of RFC 9557, or " CET" as Go prints it.
func (r *reader) zoneName() {
	const capitals, longestAbbreviation = "ABCDEFGHIJKLMNOPQRSTUVWXYZ", 5
	bracketed := strings.HasPrefix(r.rest, "[") && strings.HasSuffix(r.rest, "]") && !strings.Contains(r.rest, " ")
	name, spaced := strings.CutPrefix(r.rest, " ")
	abbreviated := spaced && len(name) <= longestAbbreviation && strings.HasSuffix(name, "T") && strings.Trim(name, capitals) == ""
	if bracketed || abbreviated || r.rest == " UTC" {
		r.rest = ""
	}
}
