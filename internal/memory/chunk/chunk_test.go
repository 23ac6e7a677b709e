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

func TestHTMLKeepsItsMeaning(t *testing.T) {
	for page, want := range map[string]string{
		"<table><tr><th>Item<th>Debit<th>Credit<tr><td>Refund<td></td><td>40</table>":                    "Item | Debit | Credit\nRefund | | 40",
		"<table><tr><th><th>A<th>B\n<tr>\n<td> </td>\n<td/>\n<td>1</td></tr></table>":                    "| A | B\n| | 1",
		"<table><tr><td colspan=2>Sum<td>9<tr><td rowspan=2>a<td>b<tr><td>c<tr><td>d</table>":            "Sum | | 9\na | b\n| c\nd",
		"<table><tr><th><p>A</p><th><div>B</div><tr><td><p>x</p><p>y</p><td>z<br></table>after":          "A | B\nx / y | z\n\nafter",
		"<table><tr><td><h1>Title</h1><p>one<p>two</table>":                                              "Title\n\none\ntwo",
		"10<sup>6</sup> l, 10<sup>-3</sup>m, e<sup>x + 1</sup>, 1<sup>st</sup>, Tidal<sup>12</sup>.":     "10^6 l, 10^-3 m, e^(x + 1), 1st, Tidal^12.",
		"H<sub>2</sub>O, 101<sub>2</sub>, x<sub>i</sub>":                                                 "H2O, 101_2, x_i",
		"Price <del>40</del><ins>25</ins>, <s>old </s>new, <q>so</q>":                                    "Price ~~40~~ 25, ~~old~~ new, “so”",
		`<a href="/">Home</a><a href="/p">Pricing</a>, <a href="#top">top</a> <a href="x.org">x.org</a>`: "Home (/) Pricing (/p), top x.org",
		`<h2><a href="/a">Head</a></h2><a href="javascript:go()">Go</a>`:                                 "Head\n\nGo",
		`<ol start="4"><li>Drain<li>Refill<li value=9>Close<ul><li>hatch</ul><li>Go</ol>`:                "4. Drain\n5. Refill\n9. Close\n\n  - hatch\n\n10. Go",
		`<ol type=A><li>a<li>b</ol><ol type=i start=4 reversed><li>c<li>d</ol>`:                          "A. a\nB. b\n\niv. c\niii. d",
		`<input type=checkbox checked>done <input type=checkbox>open`:                                    "[x] done [ ] open",
		`<ruby>漢<rp>(</rp><rt>kan</rt><rp>)</rp></ruby>字`:                                                "漢(kan)字",
	} {
		if got := chunk.Readable(page, chunk.HTML); got != want {
			t.Errorf("%s\n got %q\nwant %q", page, got, want)
		}
	}
}

func TestMarkdownTitles(t *testing.T) {
	for body, want := range map[string]string{
		"---\nname: Tide tables\ndescription: a: b\n---\ntext": "Tide tables",
		"---\nname: slug\nTitle: 'Plan'\n---\n# A":             "Plan",
		"---\nname: slug\n---\n# A":                            "A",
		"---\nauthor:\n  name: Ada\n---\ntext":                 "",
		"+++\ntitle = \"Plan\"\n+++\ntext":                     "Plan",
		"<div align=center><h1>Tool</h1></div>\n\ntext":        "Tool",
	} {
		if got := chunk.Split(body, chunk.Markdown).Title; got != want {
			t.Errorf("%q has the title %q, want %q", body, got, want)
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
	chunk.HTML:     {"<div>x", "<b><i>x", "<h1>x<p>y", "<table><tr><td>x", "<tr><td rowspan=99 colspan=99>x", "<ol><li>x", "<sup><a href=u>x", "<h1><s><sub>x</h1>", "<p>The quick brown fox.</p>"},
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
		file, err := chunk.Read(data, chunk.Hints{})
		if err != nil {
			return
		}
		for _, format := range []chunk.Format{chunk.Text, chunk.Markdown, chunk.HTML} {
			checked(t, strings.Repeat(file.Text, int(times)), format)
		}
	})
}
