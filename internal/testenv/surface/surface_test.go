package surface

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// complaints keeps the failures of a check, instead of failing.
type complaints struct {
	testing.TB
	text string
}

func (c *complaints) Errorf(format string, args ...any) { c.text += fmt.Sprintf(format, args...) }

func TestAListOnlyGrows(t *testing.T) {
	for name, c := range map[string]struct {
		list, have       string
		update           bool
		complaint, after string
	}{
		"merged list":          {"b\r\na\n\nb\n", "a b", false, "", "b\r\na\n\nb\n"},
		"item gone":            {"a\nb\n", "a", false, "gone: b", "a\nb\n"},
		"item new":             {"a\n", "a b", false, "new: b", "a\n"},
		"update adds":          {"c\na\nc\n", "a b c", true, "", "a\nb\nc\n"},
		"update never removes": {"a\nb\n", "a c", true, "gone: b", "a\nb\nc\n"},
	} {
		path := filepath.Join(t.TempDir(), "list.txt")
		if err := os.WriteFile(path, []byte(c.list), 0o600); err != nil {
			t.Fatal(err)
		}
		got := &complaints{TB: t}
		check(got, path, strings.Fields(c.have), c.update)
		if (got.text == "") != (c.complaint == "") || !strings.Contains(got.text, c.complaint) {
			t.Errorf("%s: the check said %q, want %q", name, got.text, c.complaint)
		}
		if after, err := os.ReadFile(path); err != nil || string(after) != c.after {
			t.Errorf("%s: the list is now %q, want %q (%v)", name, after, c.after, err)
		}
	}
}
