package chunk_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"unicode/utf8"

	"github.com/colophon-mcp/colophon/internal/memory/chunk"
)

func outline(doc chunk.Document) (lines []string) {
	for _, c := range doc.Chunks {
		lines = append(lines, strings.Join(c.Headings, ">")+": "+c.Text)
	}
	return lines
}

func TestSplit(t *testing.T) {
	for _, c := range []struct {
		name        string
		format      chunk.Format
		body, title string
		want        []string
	}{
		{"empty", chunk.Text, " \n\n", "", nil},
		{"text has no headings", chunk.Text, "\n# one\n\ntwo\n", "", []string{": # one\n\ntwo"}},
		{
			"sections", chunk.Markdown, "intro\n# A\n## B\nb\n### C\nc\n\nD\n---\nd\n# E\n", "A",
			[]string{": intro", "A>B: # A\n## B\nb", "A>B>C: ### C\nc", "A>D: D\n---\nd", "E: # E"},
		},
		{
			"not headings", chunk.Markdown, "# A\n```sh\n# comment\n```\n> # quoted\n- item\n---\n\n    # code", "A",
			[]string{"A: # A\n```sh\n# comment\n```\n> # quoted\n- item\n---\n\n    # code"},
		},
		{
			"markup in a heading", chunk.Markdown, "## **Q&amp;A** on [`a_b`](u) \\#1 ##\nx", "",
			[]string{"Q&A on a_b #1: ## **Q&amp;A** on [`a_b`](u) \\#1 ##\nx"},
		},
		{
			"front matter", chunk.Markdown, "---\ntitle: \"Plan\"\n---\n# A\na", "Plan",
			[]string{": ---\ntitle: \"Plan\"\n---", "A: # A\na"},
		},
		{
			"page", chunk.HTML, `<title>Q&amp;A</title><style>p{}</style><script>a<b</script><h1>Q&amp;A</h1>
			<p>un<b>break</b>able
			  words<br>next <img alt="a cat"><!-- hidden --><template><p>inert</p></template>
			<h2>List</h2><ul><li>one<li><p>two</ul><table><tr><th>a<th>b<tr><td>1<td>2</table><pre>x
  y</pre><noscript><p>plain</p></noscript>`, "Q&A",
			[]string{"Q&A: Q&A\n\nunbreakable words\nnext a cat", "Q&A>List: List\n\n- one\n\n- two\n\na | b\n1 | 2\n\nx\n  y\n\nplain"},
		},
		{
			"careless page", chunk.HTML, `<title>T</title><script src="x"/><h2>Open<p>text<h3></h3>more`, "T",
			[]string{": T", "Open: Open\n\ntext\n\nmore"},
		},
	} {
		doc := chunk.Split(c.body, c.format)
		if got := outline(doc); doc.Title != c.title || !slices.Equal(got, c.want) {
			t.Errorf("%s: title %q, chunks\n%q, want\n%q", c.name, doc.Title, got, c.want)
		}
	}
}

func TestLongTextIsCutAtItsBestBreak(t *testing.T) {
	for unit, ending := range map[string]string{
		"One line,\nthen. Its end\n\n": "Its end",
		"A sentence, with a clause. ":  "clause.",
		"これは、文です。":                     "です。",
		"word ":                        "word",
		"xe\u0301\u0301\u0301":         "",
	} {
		for _, c := range checked(t, strings.Repeat(unit, 1500), chunk.Text).Chunks {
			if !strings.HasSuffix(c.Text, ending) || strings.HasPrefix(c.Text, "\u0301") {
				t.Fatalf("%q was cut as %q", unit, c.Text)
			}
		}
	}
}

func TestCodeBlockThatFitsStaysWhole(t *testing.T) {
	code := "```\n" + strings.Repeat("line\n\n", 200) + "```"
	doc := checked(t, strings.Repeat("prose ", 200)+"\n\n"+code, chunk.Markdown)
	if len(doc.Chunks) != 2 || doc.Chunks[1].Text != code {
		t.Errorf("got %q", outline(doc))
	}
}

func TestHeadingsHoldThroughALongDocument(t *testing.T) {
	var body strings.Builder
	for i := range 3000 {
		fmt.Fprintf(&body, "Part %d\n===\n```\n# no\n\n# nor this\n```\nbody of %d\n\n", i, i)
	}
	body.WriteString("# Code\n~~~~\n" + strings.Repeat("# comment\n~~~\n", 15_000) + "~~~~\n# Last\nend")
	chunks := checked(t, body.String(), chunk.Markdown).Chunks
	for i, c := range chunks {
		want := "Code"
		if i < 3000 {
			want = fmt.Sprint("Part ", i)
		} else if i == len(chunks)-1 {
			want = "Last"
		}
		if !slices.Equal(c.Headings, []string{want}) {
			t.Fatalf("chunk %d is under %q, want %q", i, c.Headings, want)
		}
	}
}

// awkward are pieces that, repeated, nest without end or make as many blocks as they can.
var awkward = map[chunk.Format][]string{
	chunk.Text:     {"x", "The quick brown fox. "},
	chunk.Markdown: {">", "- ", "> - ", "[", "*a ", "a\n\n", "# a\nb\n", "# *a*\n", "- a\n", "`", "\n", "The quick brown fox.\n"},
	chunk.HTML:     {"<div>x", "<b><i>x", "<h1>x<p>y", "<table><tr><td>x", "<p>The quick brown fox.</p>"},
}

func TestAwkwardDocuments(t *testing.T) {
	for format, units := range awkward {
		for _, unit := range units {
			if doc := checked(t, strings.Repeat(unit, 100_000/len(unit))+"end", format); len(doc.Chunks) > 10_200 {
				t.Errorf("%q gave %d chunks", unit, len(doc.Chunks))
			}
		}
	}
}

func BenchmarkSplit32MiB(b *testing.B) {
	for format, units := range awkward {
		for _, unit := range units {
			b.Run(fmt.Sprintf("%s/%q", format, unit), func(b *testing.B) {
				body := strings.Repeat(unit, 32<<20/len(unit))
				b.SetBytes(int64(len(body)))
				for b.Loop() {
					chunk.Split(body, format)
				}
			})
		}
	}
}

// checked splits body and checks what must hold for any document.
func checked(t *testing.T, body string, format chunk.Format) chunk.Document {
	t.Helper()
	doc := chunk.Split(body, format)
	var all strings.Builder
	for _, c := range doc.Chunks {
		if strings.TrimSpace(c.Text) == "" || len(c.Text) > chunk.MaxBytes || len(c.Headings) > 6 ||
			!utf8.ValidString(c.Text) || !utf8.ValidString(strings.Join(c.Headings, " ")) {
			t.Fatalf("bad chunk %q", c)
		}
		all.WriteString(c.Text)
	}
	squeeze := func(s string) string { return strings.Join(strings.Fields(s), "") }
	if (format != chunk.HTML || !strings.ContainsAny(body, "<&")) && squeeze(all.String()) != squeeze(body) {
		t.Fatalf("the chunks of %.80q do not add up to it", body)
	}
	return doc
}

func FuzzSplit(f *testing.F) {
	f.Add([]byte("---\na: b\n---\n# A *b*\n\n- c\n\t> d\n\nE\n==\n```\nf"), uint8(1))
	f.Add([]byte("<meta charset=koi8-r><title>a</title><h1>a</h1><li><pre> \xc1</pre><img alt=x>"), uint8(40))
	f.Fuzz(func(t *testing.T, data []byte, times uint8) {
		body, _, err := chunk.Read(data, chunk.Hints{})
		if err != nil {
			return
		}
		for _, format := range []chunk.Format{chunk.Text, chunk.Markdown, chunk.HTML} {
			checked(t, strings.Repeat(body, int(times)), format)
		}
	})
}
