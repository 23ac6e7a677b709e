package jsonl_test

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/colophon-mcp/colophon/internal/base/jsonl"
)

func readAll(t *testing.T, in string, opts jsonl.Options) (records []jsonl.Record) {
	t.Helper()
	for record, err := range jsonl.Read(strings.NewReader(in), opts) {
		if err != nil {
			t.Fatal(err)
		}
		records = append(records, record)
	}
	return records
}

func TestRead(t *testing.T) {
	const a, b = `{"a":1}`, `{"b":"é"}`
	indented := jsonl.Options{Indented: true}
	long := `{"n":"` + strings.Repeat("x", 100_000) + `"}`
	for _, c := range []struct {
		name, in string
		opts     jsonl.Options
		want     []string // the beginning of each record
	}{
		{name: "empty", in: "\n \n"},
		{name: "as Windows saves it", in: "\uFEFF" + a + "\r\n\r\n" + b, want: []string{"1 " + a, "3 " + b}},
		{name: "UTF-16, cut", in: "\xff\xfe{\x00}\x00\n\x00{\x00\"\x00a", want: []string{"1 {}", "2 the object is cut"}},
		{name: "Western", in: "{\"b\":\"\xe9\"}", want: []string{"1 " + b}},
		{name: "declared", in: "{\"b\":\"\xe4\xe0\"}", opts: jsonl.Options{Encoding: "cp1251"}, want: []string{`1 {"b":"да"}`}},
		{name: "joined files", in: a + b + "\uFEFF" + a + ",\n\x00\x00", want: []string{"1 " + a, "1 " + b, "1 " + a}},
		{name: "exact numbers", in: `{"n":12345678901234567890.10}`, want: []string{`1 {"n":12345678901234567890.10}`}},
		{name: "cut last line", in: a + "\n" + a + `{"b":"`, want: []string{"1 " + a, "2 " + a, "2 the object is cut"}},
		{name: "cut in a character", in: b + "\n{\"b\":\"\xc3", want: []string{"1 " + b, "2 the object is cut"}},
		{name: "cut, then appended to", in: `{"b":"x` + a + "\n" + `{"b":1` + a, want: []string{"1 the object is cut", "1 " + a, "2 the object is cut", "2 " + a}},
		{name: "inner objects are not records", in: `{"b":` + a + "\n" + `{"b" ` + a + "}", want: []string{"1 the object is cut", "2 invalid JSON at column 6"}},
		{name: "bad byte", in: b + "\n{\"b\":\"\xff\"}\n" + a, want: []string{"1 " + b, "2 the text is not valid", "3 " + a}},
		{name: "not objects", in: "[1]\nnote\n" + a, want: []string{"1 expected", "2 expected", "3 " + a}},
		{name: "an array", in: "\uFEFF[\r\n  " + a + ",\r\n  7,\r\n  {\r\n  }\r\n]\r\n", opts: indented, want: []string{"2 " + a, "3 expected", "4 {\n  }"}},
		{name: "spread over lines", in: "{\n \"a\": 1\n}\n" + b, opts: indented, want: []string{"1 {\n", "4 " + b}},
		{name: "a broken array", in: "[" + a + ",\n\n{oops},\n" + b + "]", opts: indented, want: []string{"1 " + a, "3 the JSON is not valid"}},
		{name: "a cut array", in: "[" + a + ",\n" + b, opts: indented, want: []string{"1 " + a, "2 " + b, "2 the JSON is not valid"}},
		{name: "a cut first line is not indentation", in: "{\n" + a, opts: indented, want: []string{"1 the object is cut", "2 " + a}},
		{name: "pasted from a chat", in: "```json\n// note\n" + `{"a":[",]",],},` + "\n```", opts: jsonl.Options{Lenient: true}, want: []string{`3 {"a":[",]" ] }`}},
		{name: "edited by hand", in: "[\n" + a + ",\n]", opts: jsonl.Options{Indented: true, Lenient: true}, want: []string{"2 " + a}},
		{name: "strict unless asked", in: "// note\n" + `{"a":1,}`, want: []string{"1 expected", "2 invalid JSON"}},
		{name: "repeated key", in: `{"a":1,"a":2}`, want: []string{"1 an object has the same key"}},
		{name: "deep", in: strings.Repeat(`{"a":`, 20_000), want: []string{"1 invalid JSON"}},
		{name: "at the limit", in: long + "\n", opts: jsonl.Options{MaxLine: len(long)}, want: []string{"1 " + long}},
		{name: "over the limit", in: long + "\n" + a, opts: jsonl.Options{MaxLine: len(long) - 1}, want: []string{"1 the line is longer", "2 " + a}},
	} {
		records := readAll(t, c.in, c.opts)
		if len(records) != len(c.want) {
			t.Errorf("%s: got %d records, want %d", c.name, len(records), len(c.want))
			continue
		}
		for i, r := range records {
			if got := fmt.Sprintf("%d %s%s", r.Line, []byte(r.Value), r.Fault); !strings.HasPrefix(got, c.want[i]) {
				t.Errorf("%s: got %.80q, want %.80q", c.name, got, c.want[i])
			}
		}
	}
}

func TestReadStreamsUntilTheSourceFails(t *testing.T) {
	broken := errors.New("disk failed")
	src := io.MultiReader(strings.NewReader(strings.Repeat("{}\n", 30_000)), iotest.ErrReader(broken))
	var count int
	var last error
	for record, err := range jsonl.Read(src, jsonl.Options{}) {
		if last = err; record.Value != nil {
			count++
		}
	}
	if count != 30_000 || !errors.Is(last, broken) {
		t.Errorf("got %d objects, then %v", count, last)
	}
}

func FuzzRead(f *testing.F) {
	f.Add("{\"a\":[1,{}]}{\"b\":\"x{\"c\":2}\r\n\xff{")
	f.Fuzz(func(t *testing.T, damage string) {
		const last = `{"last":true}`
		records := readAll(t, "\uFEFF"+damage+"\n"+last, jsonl.Options{MaxLine: 200})
		line := 1
		for _, r := range records {
			if r.Line < line || (r.Fault == "") != (r.Value.IsValid() && r.Value.Kind() == '{') {
				t.Fatalf("bad record %+v", r)
			}
			line = r.Line
		}
		if len(records) == 0 || string(records[len(records)-1].Value) != last {
			t.Fatalf("damage on earlier lines hid a whole object: %+v", records)
		}
	})
}
