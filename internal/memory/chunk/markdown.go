package chunk

import (
	"bytes"
	"cmp"
	"html"
	"iter"
	"regexp"
	"strings"

	"github.com/yuin/goldmark/ast"
	"github.com/yuin/goldmark/parser"
	"github.com/yuin/goldmark/text"
	"github.com/yuin/goldmark/util"
)

const (
	// windowBytes is how much is parsed at once. A syntax tree can be a hundred times its source.
	windowBytes = 64 << 10
	maxNesting  = 8
)

// blockParser finds blocks only. Inline syntax does not bear on where to split.
var blockParser = func() parser.Parser {
	parsers := parser.DefaultBlockParsers()
	for i, p := range parsers {
		if p.Value == parser.NewListParser() || p.Value == parser.NewBlockquoteParser() {
			parsers[i].Value = shallow{p.Value.(parser.BlockParser)}
		}
	}
	return parser.NewParser(parser.WithBlockParsers(parsers...))
}()

// shallow reads lists and quotes beyond maxNesting as plain text, as their cost grows with the
// square of their depth.
type shallow struct{ parser.BlockParser }

func (s shallow) Open(parent ast.Node, reader text.Reader, pc parser.Context) (ast.Node, parser.State) {
	depth := 0
	for n := parent; n != nil; n = n.Parent() {
		depth++
	}
	if depth > maxNesting {
		return nil, parser.NoChildren
	}
	return s.BlockParser.Open(parent, reader, pc)
}

// markdownBlocks yields the top-level blocks of body from the offset start on.
func markdownBlocks(body string, start int) iter.Seq[block] {
	return func(yield func(block) bool) {
		var fence string // the opening of a code block that began before this window
		for at := start; at < len(body); {
			end := windowEnd(body, at)
			source := []byte(fence + body[at:end])
			base, next := at-len(fence), end
			fence = ""
			for n := blockParser.Parse(text.NewReader(source)).FirstChild(); n != nil; n = n.NextSibling() {
				lineStart := bytes.LastIndexByte(source[:n.Pos()], '\n') + 1
				if n.NextSibling() == nil && end < len(body) {
					// The window may have cut this block short: read it again, or carry its state over.
					if base+lineStart > at {
						next = base + lineStart
						break
					}
					fence = openFence(n, source)
				}
				if base+lineStart >= at && !yield(markdownBlock(n, source, base+lineStart)) {
					return
				}
			}
			at = next
		}
	}
}

func windowEnd(body string, start int) int {
	if len(body)-start <= windowBytes {
		return len(body)
	}
	if i := strings.IndexByte(body[start+windowBytes:], '\n'); i >= 0 {
		return start + windowBytes + i + 1
	}
	return len(body)
}

// openFence returns the opening line of n if it is a code block that runs to the end of source.
func openFence(n ast.Node, source []byte) string {
	lines := n.Lines()
	if n.Kind() != ast.KindFencedCodeBlock || lines.Len() > 0 && lines.At(lines.Len()-1).Stop < len(source) {
		return ""
	}
	opening := source[n.Pos():]
	marks := len(opening) - len(bytes.TrimLeft(opening, string(opening[:1])))
	return string(opening[:min(marks, MaxBytes)]) + "\n"
}

func markdownBlock(n ast.Node, source []byte, start int) block {
	heading, ok := n.(*ast.Heading)
	if !ok {
		return block{start: start}
	}
	return block{start, heading.Level, label(withoutMarkup(label(string(heading.Lines().Value(source)))))}
}

var inlineParser = parser.NewParser(
	parser.WithBlockParsers(util.Prioritized(parser.NewParagraphParser(), 0)),
	parser.WithInlineParsers(parser.DefaultInlineParsers()...),
)

// withoutMarkup returns what a reader sees of one line of Markdown.
func withoutMarkup(line string) string {
	if !strings.ContainsAny(line, "*_`[<&\\") {
		return line
	}
	source := []byte(line)
	var out strings.Builder
	var walk func(ast.Node)
	walk = func(n ast.Node) {
		switch n := n.(type) {
		case *ast.AutoLink:
			out.Write(n.Label(source))
		case *ast.Text:
			if n.IsRaw() {
				out.Write(n.Value(source))
			} else {
				out.WriteString(html.UnescapeString(string(util.UnescapePunctuations(n.Value(source)))))
			}
		}
		for child := n.FirstChild(); child != nil; child = child.NextSibling() {
			walk(child)
		}
	}
	walk(inlineParser.Parse(text.NewReader(source)))
	return out.String()
}

var (
	// Front matter is YAML between dashes, or TOML between plus signs.
	frontMatterBlock = regexp.MustCompile(`\A(?:---[ \t]*\n[\w-]+:(?s:.*?)\n(?:---|\.\.\.)|\+\+\+[ \t]*\n(?s:.*?)\n\+\+\+)[ \t]*(?:\n|\z)`)
	frontMatterField = regexp.MustCompile(`(?mi)^(title|name)[ \t]*[:=][ \t]*(?:"(.*)"|'(.*)'|([^>|\s].*))[ \t]*$`)
	openingHeading   = regexp.MustCompile(`(?is)\A\s*(?:<[^>]*>\s*)*?<h1[\s>].*?</h1>`)
)

// splitMarkdown takes the title from the front matter, else from the first heading, else from the front matter's name.
func splitMarkdown(body string) Document {
	// Markdown alone would take the front matter for a heading.
	matter := frontMatterBlock.FindString(truncate(body, windowBytes))
	doc := pack(frontMatterValue(matter, "title"), body, markdownBlocks(body, len(matter)))
	inTags := openingHeading.FindString(truncate(body[len(matter):], sniffBytes))
	doc.Title = cmp.Or(doc.Title, Split(inTags, HTML).Title, frontMatterValue(matter, "name"))
	return doc
}

func frontMatterValue(matter, key string) string {
	for _, m := range frontMatterField.FindAllStringSubmatch(matter, -1) {
		if strings.EqualFold(m[1], key) {
			return label(m[2] + m[3] + m[4])
		}
	}
	return ""
}
