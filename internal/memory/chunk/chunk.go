// Package chunk splits plain text, Markdown and HTML into pieces small enough to search and to hand
// to a model, along the document's own headings, paragraphs and sentences.
//
// No text is lost or repeated: the chunks, in order, hold everything in the document but the white
// space between them (and, for HTML, the markup). Time and memory grow in step with the input,
// however it nests.
//
// Start with [Read], then [Split].
package chunk

import (
	"iter"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// MaxBytes is the size of the largest chunk: about 500 tokens in any script.
	MaxBytes = 2000

	maxHeadingBytes = 200

	// After this many chunks, short sections share one, so a file of nothing but headings cannot
	// become millions of rows.
	maxSectionChunks = 10_000
)

// A Chunk is one piece of a document.
type Chunk struct {
	Headings []string // the headings that it is under, outermost first
	Text     string
}

// A Document is a text that has been split.
type Document struct {
	Title  string // its own title or first top-level heading, if it has one
	Chunks []Chunk
}

// Split splits body, which comes from [Read].
func Split(body string, format Format) Document {
	switch format {
	case Markdown:
		return splitMarkdown(body)
	case HTML:
		page := renderHTML(body)
		return pack(page.title, string(page.out), slices.Values(page.blocks))
	default:
		return pack("", body, slices.Values([]block{}))
	}
}

// Readable returns the text that [Split] cuts up: body itself, or of HTML what a reader sees.
func Readable(body string, format Format) string {
	if format == HTML {
		return string(renderHTML(body).out)
	}
	return body
}

// A block marks where a paragraph, list, table, code block or heading starts. It runs to the next.
type block struct {
	start   int
	level   int // 1 to 6 for a heading
	heading string
}

// A packer gathers neighbouring blocks of one section into chunks.
type packer struct {
	body       string
	doc        Document
	open       [6]string // the current heading at each level
	path       []string  // the headings of the pending chunk
	start, end int       // the pending chunk
	hasProse   bool      // whether it holds more than headings
}

func pack(title, body string, blocks iter.Seq[block]) Document {
	p := packer{body: body, doc: Document{Title: title}}
	var last block
	for b := range blocks {
		p.add(last, b.start)
		last = b
	}
	p.add(last, len(body))
	p.emit(p.end)
	return p.doc
}

func (p *packer) add(b block, end int) {
	if strings.TrimSpace(p.body[b.start:end]) == "" {
		return
	}
	newSection := b.level > 0 && len(p.doc.Chunks) < maxSectionChunks
	// A block that has to be split anyway may as well fill this chunk first.
	overflows := end-p.start > MaxBytes && (end-b.start <= MaxBytes || b.level > 0)
	if p.hasProse && (newSection || overflows) {
		p.emit(p.end)
	}
	if b.level > 0 {
		p.open[b.level-1] = b.heading
		clear(p.open[b.level:])
		if b.level == 1 && p.doc.Title == "" {
			p.doc.Title = b.heading
		}
	}
	if !p.hasProse {
		p.path = p.headings()
	}
	p.end = end
	for p.end-p.start > MaxBytes {
		p.emit(p.start + breakPoint(p.body[p.start:p.end]))
		p.path = p.headings()
	}
	p.hasProse = p.hasProse || b.level == 0
}

func (p *packer) headings() (path []string) {
	for _, heading := range p.open {
		if heading != "" {
			path = append(path, heading)
		}
	}
	return path
}

// emit closes the pending chunk at end. Its first line keeps its indentation.
func (p *packer) emit(end int) {
	s := strings.TrimRightFunc(p.body[p.start:end], unicode.IsSpace)
	if s != "" {
		lead := s[:len(s)-len(strings.TrimLeftFunc(s, unicode.IsSpace))]
		p.doc.Chunks = append(p.doc.Chunks, Chunk{p.path, s[strings.LastIndexByte(lead, '\n')+1:]})
	}
	p.start, p.hasProse = end, false
}

// breaks are the places to cut, best first: paragraphs, lines that end a sentence, then sentences
// and other lines, clauses and words.
var breaks = [][]string{
	{"\n\n", "\f"},
	{".\n", "?\n", "!\n", "。\n"},
	{"\n"},
	{". ", "? ", "! ", "。", "？", "！", "। ", "؟ "},
	{"; ", ", ", "，", "、", "；"},
	{" ", "\t"},
}

// breakPoint returns where to end the first chunk of s, which is longer than MaxBytes.
func breakPoint(s string) int {
	const shortest = MaxBytes / 2
	for _, marks := range breaks {
		best := 0
		for _, mark := range marks {
			if i := strings.LastIndex(s[shortest:MaxBytes], mark); i >= 0 {
				best = max(best, shortest+i+len(mark))
			}
		}
		if best > 0 {
			return best
		}
	}
	for i := MaxBytes; i > shortest; i-- {
		if r, _ := utf8.DecodeRuneInString(s[i:]); utf8.RuneStart(s[i]) && !unicode.IsMark(r) {
			return i
		}
	}
	return len(truncate(s, MaxBytes))
}

// truncate cuts s to at most n bytes, between characters.
func truncate(s string, n int) string {
	if len(s) <= n {
		return s
	}
	for least := n - utf8.UTFMax; n > least && !utf8.RuneStart(s[n]); {
		n--
	}
	return s[:n]
}

// label returns s as one short line, for a title or a heading path.
func label(s string) string {
	s = strings.Join(strings.Fields(truncate(s, MaxBytes)), " ")
	return strings.TrimSpace(truncate(s, maxHeadingBytes))
}
