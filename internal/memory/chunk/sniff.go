package chunk

import (
	"bytes"
	"regexp"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

var (
	htmlPage = regexp.MustCompile(`(?is)\A\s*(?:<\?xml.*?>\s*)?(?:<!--.*?-->\s*)*<(?:!doctype\s+html|html|head|body|meta|title)[\s>]`)
	htmlPart = regexp.MustCompile(`(?i)\A\s*<(?:h[1-6]|p|div|table|ul|ol|article|section|main)[\s>]`)
	markdown = regexp.MustCompile("(?m)^(?:#{1,6} +\\S|```|~~~)|\\S\\n={3,}[ \\t]*$|\\A---\\n[\\w-]+:")
	// markdownInline matches code, bold text, a link, and a list, table or quote after a blank line.
	markdownInline = regexp.MustCompile("`[^`\\n]+`|\\*\\*\\S[^*\\n]*\\*\\*|\\[[^]\\n]+\\]\\([^)\\s]+\\)|\\n\\n(?:[-*>|]|\\d+\\.) ")
)

// sniffStart tells a format by how a text begins, and by Markdown's headings.
func sniffStart(body string) Format {
	switch body = truncate(body, sniffBytes); {
	case htmlPage.MatchString(body):
		return HTML
	case markdown.MatchString(body): // before fragments, as many a README opens with a tag
		return Markdown
	case htmlPart.MatchString(body):
		return HTML
	}
	return Text
}

// sniff tells a format from the content. Reading Markdown as HTML would lose text, and the reverse only
// leaves tags in it. So what is no whole page counts as HTML only if it has no sign of Markdown.
func sniff(body string) Format {
	format := sniffStart(body)
	isFragment := format == HTML && !htmlPage.MatchString(truncate(body, sniffBytes))
	if isFragment && mixesInMarkdown(truncate(body, windowBytes)) || format == Text && frontMatterBlock.MatchString(truncate(body, windowBytes)) {
		return Markdown
	}
	return format
}

// mixesInMarkdown reports whether a text that opens with a tag has Markdown's marks, a paragraph
// outside all its elements, or a word in angle brackets that is no element.
func mixesInMarkdown(body string) bool {
	var open, verbatim int
	z := html.NewTokenizer(strings.NewReader(body))
	for kind := z.Next(); kind != html.ErrorToken; kind = z.Next() {
		if kind == html.TextToken {
			_, afterBlankLine, _ := bytes.Cut(z.Raw(), []byte("\n\n"))
			looseParagraph := open <= 0 && len(bytes.TrimSpace(afterBlankLine)) > 0
			if verbatim <= 0 && (looseParagraph || markdownInline.Match(z.Raw()) || markdown.Match(z.Raw())) {
				return true
			}
			continue
		}
		if kind != html.StartTagToken && kind != html.EndTagToken {
			continue
		}
		step := 1
		if kind == html.EndTagToken {
			step = -1
		}
		name, _ := z.TagName()
		switch tag := atom.Lookup(name); tag {
		case atom.Br, atom.Hr, atom.Img, atom.Input, atom.Source, atom.Wbr: // these have no end
		case atom.Code, atom.Math, atom.Pre, atom.Script, atom.Style, atom.Svg, atom.Textarea:
			verbatim += step
		case 0:
			if step > 0 && verbatim <= 0 && !isOwnElement(name, body) {
				return true
			}
		default:
			open += step
		}
	}
	return false
}

// isOwnElement reports whether a name that HTML lacks is one that a page made up, as in <o:p> or <my-card>, and not as in Vec<String>.
func isOwnElement(name []byte, body string) bool {
	return bytes.ContainsAny(name, "-:") && strings.Contains(body, "</"+string(name))
}
