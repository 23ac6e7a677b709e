package chunk

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

// A gap is what markup puts between two pieces of text. Where several meet, the widest wins.
type gap int

const (
	noGap gap = iota
	wordGap
	lineGap
	blockGap
)

var gapText = [...]string{wordGap: " ", lineGap: "\n", blockGap: "\n\n"}

func gapAround(tag atom.Atom) gap {
	switch tag {
	case atom.Address, atom.Article, atom.Aside, atom.Blockquote, atom.Body, atom.Center, atom.Details, atom.Dialog,
		atom.Dl, atom.Fieldset, atom.Figure, atom.Footer, atom.Form, atom.Header, atom.Hr, atom.Main, atom.Menu,
		atom.Nav, atom.Ol, atom.P, atom.Pre, atom.Section, atom.Table, atom.Ul, atom.Xmp:
		return blockGap
	case atom.Br, atom.Caption, atom.Dd, atom.Div, atom.Dt, atom.Figcaption, atom.Legend, atom.Li, atom.Option,
		atom.Summary, atom.Textarea, atom.Tr:
		return lineGap
	case atom.Button, atom.Img, atom.Input, atom.Label, atom.Mi, atom.Mn, atom.Mo, atom.Select, atom.Svg, atom.Td, atom.Th, atom.Title:
		return wordGap
	}
	return noGap
}

var headingLevels = map[atom.Atom]int{atom.H1: 1, atom.H2: 2, atom.H3: 3, atom.H4: 4, atom.H5: 5, atom.H6: 6}

// A page is the readable text of an HTML document. It is built from tokens and not from a tree,
// so nesting costs nothing.
type page struct {
	title  string
	out    []byte
	blocks []block

	gap            gap
	bullet         string    // what the next text starts its list item with
	level          int       // of the open heading
	inHeading      bool      // the last block is that heading
	raw            atom.Atom // the script, style, title or ruby bracket whose content comes next
	pre, templates int       // how many of each are open

	lists  []list
	tables []table
	spans  []span
	// apart is true if the next text must not run on from the last.
	apart bool
	// padding is how many more empty cells may be made up for those that span, so that a small page cannot become a huge one.
	padding int
}

func renderHTML(body string) *page {
	p := &page{padding: len(body)}
	z := html.NewTokenizer(strings.NewReader(body))
	z.AllowCDATA(true)
	for {
		switch kind := z.Next(); kind {
		case html.ErrorToken: // the end: a string cannot fail to be read
			p.closeSpansFrom(0)
			p.endHeading()
			return p
		case html.TextToken:
			p.text(z.Text())
		case html.StartTagToken, html.SelfClosingTagToken:
			p.startTag(z, kind == html.SelfClosingTagToken)
		case html.EndTagToken:
			name, _ := z.TagName()
			p.endTag(atom.Lookup(name))
		}
	}
}

func (p *page) startTag(z *html.Tokenizer, selfClosing bool) {
	name, _ := z.TagName()
	tag := atom.Lookup(name)
	p.separate(tag)
	p.raw = 0
	switch {
	case tag == atom.Img:
		p.text(attributes(z)["alt"])
		p.separate(tag)
	case tag == atom.Input:
		p.text(checkbox(attributes(z)))
		p.separate(tag)
	case selfClosing && (tag == atom.Td || tag == atom.Th):
		p.startCell(tag, attributes(z))
	case selfClosing, tag == atom.Noscript, tag == atom.Noframes, tag == atom.Noembed, tag == atom.Iframe:
		z.NextIsNotRawText()
	case tag == atom.Script, tag == atom.Style, tag == atom.Title, tag == atom.Rp:
		p.raw = tag
	case tag == atom.Template:
		p.templates++
	case tag == atom.Pre:
		p.pre++
	case tag == atom.Ol, tag == atom.Ul, tag == atom.Menu:
		p.openList(tag, attributes(z))
	case tag == atom.Li:
		p.startItem(attributes(z))
	case tag == atom.Table:
		p.tables = append(p.tables, table{})
	case tag == atom.Tr:
		p.startRow()
	case tag == atom.Td, tag == atom.Th:
		p.startCell(tag, attributes(z))
	case isMarked(tag):
		p.openSpan(tag, attributes(z))
	case headingLevels[tag] > 0:
		p.level = headingLevels[tag]
	}
}

func (p *page) endTag(tag atom.Atom) {
	p.separate(tag)
	p.raw = 0
	switch tag {
	case atom.Template:
		p.templates = max(p.templates-1, 0)
	case atom.Pre:
		p.pre = max(p.pre-1, 0)
	case atom.Li:
		p.bullet = ""
	case atom.Ol, atom.Ul, atom.Menu:
		p.lists = p.lists[:max(len(p.lists)-1, 0)]
	case atom.Table:
		p.tables = p.tables[:max(len(p.tables)-1, 0)]
	default:
		p.closeSpan(tag)
	}
}

func checkbox(attrs map[string][]byte) []byte {
	_, checked := attrs["checked"]
	switch kind := strings.ToLower(string(attrs["type"])); {
	case kind != "checkbox" && kind != "radio":
		return nil
	case checked:
		return []byte("[x]")
	}
	return []byte("[ ]")
}

func (p *page) separate(tag atom.Atom) {
	g := gapAround(tag)
	if headingLevels[tag] > 0 || g == blockGap && p.inHeading { // the second: its end tag was left out
		p.endHeading()
		g = blockGap
	} else if g > wordGap && tag != atom.Table && tag != atom.Tr && p.breakInCell() {
		g = wordGap
	}
	p.gap = max(p.gap, g)
}

func (p *page) endHeading() {
	if p.inHeading {
		b := &p.blocks[len(p.blocks)-1]
		b.heading = label(string(p.out[b.start:]))
		// Most pages repeat their title as their first heading.
		if len(p.blocks) == 2 && b.heading == p.title && string(p.out[:b.start]) == p.title+gapText[blockGap] {
			for i := range p.spans {
				if s := &p.spans[i]; s.start >= 0 {
					s.start = max(s.start-b.start, 0)
				}
			}
			p.out, b.start = p.out[b.start:], 0
		}
	}
	p.level, p.inHeading = 0, false
}

func (p *page) text(s []byte) {
	switch {
	case p.templates > 0, p.raw == atom.Script, p.raw == atom.Style, p.raw == atom.Rp:
	case p.raw == atom.Title && len(p.out) == 0:
		p.title = label(string(s))
		p.words(s)
		p.gap = blockGap
	case p.pre > 0:
		p.write(s)
	default:
		p.words(s)
	}
}

// words writes s with its white space collapsed, as a browser does.
func (p *page) words(s []byte) {
	const space = " \t\n\f\r"
	for len(s) > 0 {
		i := bytes.IndexAny(s, space)
		if i < 0 {
			p.write(s)
			return
		}
		p.write(s[:i])
		p.gap = max(p.gap, wordGap)
		s = bytes.TrimLeft(s[i:], space)
	}
}

func (p *page) write(s []byte) {
	if len(s) == 0 {
		return
	}
	if first, _ := utf8.DecodeRune(s); p.apart && isWordCharacter(first) {
		p.gap = max(p.gap, wordGap)
	}
	if len(p.out) > 0 {
		p.out = append(p.out, gapText[p.gap]...)
	}
	if len(p.out) == 0 || p.gap == blockGap {
		p.blocks = append(p.blocks, block{start: len(p.out), level: p.level})
		p.inHeading = p.level > 0
	}
	p.writeCellBorders()
	if p.level == 0 {
		p.out = append(p.out, p.bullet...)
	}
	p.writeOpeners()
	p.out = append(p.out, s...)
	p.gap, p.bullet, p.apart = noGap, "", false
}

// attributes returns those of the current tag, whose name has been read.
func attributes(z *html.Tokenizer) map[string][]byte {
	attrs := map[string][]byte{}
	for more := true; more; {
		var key, value []byte
		key, value, more = z.TagAttr()
		attrs[string(key)] = value
	}
	return attrs
}
