package moment_test

import (
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/moment"
)

func parse(t *testing.T, s string) moment.Moment {
	t.Helper()
	m, ok := moment.Parse(s)
	if !ok {
		t.Fatalf("%q was refused", s)
	}
	return m
}

func TestParse(t *testing.T) {
	for written, want := range map[string]string{
		" 2030-01-15 ":                            "2030-01-15",
		"2028-02-29":                              "2028-02-29",
		"0001-01-01":                              "0001-01-01",
		"2030-01-15T09:30:00+01":                  "2030-01-15T09:30:00+01:00",
		"2030-01-15T09:30:00+0100":                "2030-01-15T09:30:00+01:00",
		"2030-01-15t09:30z":                       "2030-01-15T09:30:00Z",
		"2030-01-15T09:30-08":                     "2030-01-15T09:30:00-08:00",
		"2030-01-15T9:30":                         "2030-01-15T09:30:00Z",
		"20300115T093000Z":                        "2030-01-15T09:30:00Z",
		"20300115T0930-0330":                      "2030-01-15T09:30:00-03:30",
		"2030-01-15 09:30:00+00":                  "2030-01-15T09:30:00Z",
		"2030-01-15 09:30:00-05":                  "2030-01-15T09:30:00-05:00",
		"2030-01-15 09:30 UTC":                    "2030-01-15T09:30:00Z",
		"2030-01-15 09:30 GMT-8":                  "2030-01-15T09:30:00-08:00",
		"2030-01-15 09:30:00 +0100 CET":           "2030-01-15T09:30:00+01:00",
		"2030-01-15 09:30:00 +0000 UTC":           "2030-01-15T09:30:00Z",
		"2030-01-15T09:30:00,123456789Z":          "2030-01-15T09:30:00.123456Z",
		"2030-01-15T09:30:00+01:00[Europe/Paris]": "2030-01-15T09:30:00+01:00",
		"2030-01-15 9:30 pm":                      "2030-01-15T21:30:00Z",
		"2030-01-15 12:05AM":                      "2030-01-15T00:05:00Z",
	} {
		if got := parse(t, written).String(); got != want {
			t.Errorf("%q is %s, want %s", written, got, want)
		}
	}
}

func TestWhatIsNoDate(t *testing.T) {
	for _, s := range []string{
		"", "20300115", "  20300115  ", "2030011509", "20300115093000", "20300115 0930", "20300115T09", "2030-0115T09:30", "2030-02-30", "2030-00-10",
		"2030-13-01", "2030-01-00", "2030-01-155", "2030-01-15-001", "2030-01-15 0930", "2030-01-15 was a good day", "2030-01-15T25:00", "2030-01-15T",
		"2030-01-15 09:30 CST", "2030-01-15 9:30-11", "2030-01-15 13:30 pm", "2030-01-15T09:30:00.", "2030-01-15T09:30+", "2030-01-15T09:30Z and on",
		"0000-01-01T00:00:00+01:00", "9999-12-31T23:59:59-01:00", "01/02/2030", "an ordinary sentence",
	} {
		if m, ok := moment.Parse(s); ok {
			t.Errorf("%q was read as %s", s, m)
		}
		if n := testing.AllocsPerRun(1, func() { moment.Parse(s) }); n > 0 {
			t.Errorf("refusing %q allocates", s)
		}
	}
}

func TestABareDateIsItsWholeDay(t *testing.T) {
	day := parse(t, "2030-03-05")
	if got := day.Last().Sub(day.First()); got != moment.Day-time.Microsecond {
		t.Errorf("the day lasts %v", got)
	}
	for written, want := range map[string]int{
		"2030-03-05T19:00-08:00": 0, "2030-03-05T00:30+09:00": 0, "2030-03-04T23:59-08:00": -1, "2030-03-06T00:00+09:00": 1, "2031-01-01": 1,
	} {
		if m := parse(t, written); m.Compare(day) != want || day.Compare(m) != -want {
			t.Errorf("%s against its day gives %d, want %d", written, m.Compare(day), want)
		}
	}
	if got := parse(t, "1969-12-31T23:00-08:00").Day(); got != -1 {
		t.Errorf("the eve of 1970 is day %d", got)
	}
}

func FuzzParse(f *testing.F) {
	f.Add("2030-01-15T09:30:00.5+01:00")
	f.Fuzz(func(t *testing.T, s string) {
		want, err := time.Parse(time.RFC3339, s)
		m, ok := moment.Parse(s)
		if ok && err == nil && !m.Time.Equal(want.Truncate(time.Microsecond)) {
			t.Errorf("%q is %s, but %s to package time", s, m, want)
		}
	})
}
