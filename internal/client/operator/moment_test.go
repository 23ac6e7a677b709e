package operator

import (
	"testing"
	"time"
)

func TestMoments(t *testing.T) {
	t.Parallel()
	now := time.Date(2030, 1, 31, 12, 0, 0, 0, time.UTC)
	for value, want := range map[string][2]string{
		"2d":                        {"2030-02-02 12:00:00", "2030-01-29 12:00:00"},
		"90m":                       {"2030-01-31 13:30:00", "2030-01-31 10:30:00"},
		"2031-05-06":                {"2031-05-06 00:00:00", "2031-05-06 00:00:00"},
		"2031-05-06T10:00:00+02:00": {"2031-05-06 08:00:00", "2031-05-06 08:00:00"},
	} {
		ahead, _ := Ahead("flag", value, now)
		ago, _ := Ago("flag", value, now)
		if got := [2]string{ahead.First().Format(time.DateTime), ago.First().Format(time.DateTime)}; got != want {
			t.Errorf("%s: got %v, want %v", value, got, want)
		}
	}
	for _, value := range []string{"-2d", "-1h", "30", "01/02/2030", "d", "99999999d"} {
		if got, err := Ahead("flag", value, now); err == nil {
			t.Errorf("%s: got %v, want an error", value, got)
		}
	}
}
