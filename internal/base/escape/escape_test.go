package escape_test

import (
	"bytes"
	"encoding/json/v2"
	"slices"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/colophon-mcp/colophon/internal/base/escape"
)

func through(t *testing.T, text []byte, partSize int) string {
	var out bytes.Buffer
	w := escape.Writer(&out)
	for part := range slices.Chunk(text, partSize) {
		if n, err := w.Write(part); n != len(part) || err != nil {
			t.Fatal(n, err)
		}
	}
	return out.String()
}

func TestJSONOfEveryCharacterLosesNothing(t *testing.T) {
	t.Parallel()
	var all []rune
	for r := range rune(0xE1000) {
		if utf8.ValidRune(r) && (r < 0x20000 || r >= 0xE0000) {
			all = append(all, r)
		}
	}
	raw, err := json.Marshal(string(all))
	if err != nil {
		t.Fatal(err)
	}
	escaped := through(t, raw, 4099)
	var back string
	if err := json.Unmarshal([]byte(escaped), &back); err != nil || back != string(all) {
		t.Errorf("the text came back changed: %v", err)
	}
	if i := strings.IndexFunc(escaped, func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Bidi_Control) }); i >= 0 {
		t.Errorf("%+.1q came through", escaped[i:])
	}
}

func TestWriter(t *testing.T) {
	t.Parallel()
	const spelled = "é 漢 می\u200cروم 👩\u200d💻\tend\r\n"
	for text, want := range map[string]string{
		"\u009b2J\x1b[0m\x7f":            `\u009b2J\u001b[0m\u007f`,
		"\u202egpj\u2066\u200f\u061c":    `\u202egpj\u2066\u200f\u061c`,
		"a\u2028\u200b\ufeff\U000e0041.": `a\u2028\u200b\ufeff\udb40\udc41.`,
		"raw \x9b \xe2\x80.":             `raw \ufffd \ufffd\ufffd.`,
		spelled:                          spelled,
	} {
		for _, partSize := range []int{1, 2, 100} {
			if got := through(t, []byte(text), partSize); got != want {
				t.Errorf("%q in parts of %d gives %s", text, partSize, got)
			}
		}
	}
}
