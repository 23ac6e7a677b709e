package chunk

import (
	"bytes"
	"strings"

	"golang.org/x/net/html"
	"golang.org/x/net/html/atom"
)

// A gap is what markup puts between two pieces of text. Where several meet, the widest wins.
type gap int

const (
	noGap gap = iota
	wordGap
	cellGap
	lineGap
	blockGap
)

var gapText = [...]string{wordGap: " ", cellGap: " | ", lineGap: "\n", blockGap: "\n\n"}

func gapAround(tag atom.Atom) gap {
	switch tag {
	case atom.Address, atom.Article, atom.Aside, atom.Blockquote, atom.Body, atom.Center, atom.Details, atom.Dialog,
		atom.Dl, atom.Fieldset, atom.Figure, atom.Footer, atom.Form, atom.Header, atom.Hr, atom.Main, atom.Menu,
		atom.Nav, atom.Ol, atom.P, atom.Pre, atom.Section, atom.Table, atom.Ul, atom.Xmp:
		return blockGap
	case atom.Br, atom.Caption, atom.Dd, atom.Div, atom.Dt, atom.Figcaption, atom.Legend, atom.Li, atom.Option,
		atom.Summary, atom.Textarea, atom.Tr:
		return lineGap
	case atom.Td, atom.Th:
		return cellGap
	case atom.Button, atom.Img, atom.Input, atom.Label, atom.Select, atom.Svg, atom.Title:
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
	bullet         bool      // the next text starts a list item
	level          int       // of the open heading
	inHeading      bool      // the last block is that heading
	raw            atom.Atom // the script, style or title whose content comes next
	pre, templates int       // how many of each are open
}

func renderHTML(body string) *page {
	p := &page{}
	z := html.NewTokenizer(strings.NewReader(body))
	z.AllowCDATA(true)
	for {
		switch kind := z.Next(); kind {
		case html.ErrorToken: // the end: a string cannot fail to be read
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
	switch {
	case tag == atom.Img:
		p.text(attributes(z)["alt"])
		p.separate(tag)
	case selfClosing, tag == atom.Noscript, tag == atom.Noframes, tag == atom.Noembed, tag == atom.Iframe:
		z.NextIsNotRawText()
	case tag == atom.Script, tag == atom.Style, tag == atom.Title:
		p.raw = tag
	case tag == atom.Template:
		p.templates++
	case tag == atom.Pre:
		p.pre++
	case tag == atom.Li:
		p.bullet = true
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
		p.bullet = false
	}
}

func (p *page) separate(tag atom.Atom) {
	g := gapAround(tag)
	if headingLevels[tag] > 0 || g == blockGap && p.inHeading { // the second: its end tag was left out
		p.endHeading()
		g = blockGap
	}
	p.gap = max(p.gap, g)
}

func (p *page) endHeading() {
	if p.inHeading {
		b := &p.blocks[len(p.blocks)-1]
		b.heading = label(string(p.out[b.start:]))
		// Most pages repeat their title as their first heading.
		if len(p.blocks) == 2 && b.heading == p.title && string(p.out[:b.start]) == p.title+gapText[blockGap] {
			p.out, b.start = p.out[b.start:], 0
		}
	}
	p.level, p.inHeading = 0, false
}

func (p *page) text(s []byte) {
	switch {
	case p.templates > 0, p.raw == atom.Script, p.raw == atom.Style:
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
	if len(p.out) > 0 {
		p.out = append(p.out, gapText[p.gap]...)
	}
	if len(p.out) == 0 || p.gap == blockGap {
		p.blocks = append(p.blocks, block{start: len(p.out), level: p.level})
		p.inHeading = p.level > 0
	}
	if p.bullet && p.level == 0 {
		p.out = append(p.out, "- "...)
	}
	p.out = append(p.out, s...)
	p.gap, p.bullet = noGap, false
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
