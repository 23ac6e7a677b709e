package chunk

import (
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/net/html/atom"
)

const (
	maxTargetBytes = 500
	// shortScript is the longest superscript or subscript that may do without brackets.
	shortScript = 16
)

// marks has what is written around the inline elements whose look is a part of their meaning.
var marks = map[atom.Atom]struct{ opener, closer string }{
	atom.Sup: {"^(", ")"}, atom.Sub: {"_(", ")"},
	atom.Del: {"~~", "~~"}, atom.S: {"~~", "~~"}, atom.Strike: {"~~", "~~"},
	atom.Q: {"“", "”"}, atom.Rt: {"(", ")"},
	atom.A: {}, // its target follows it
}

func isMarked(tag atom.Atom) bool {
	_, marked := marks[tag]
	return marked
}

// A span is such an element while it is open.
type span struct {
	tag    atom.Atom
	target string
	// start is where its opener stands in the text, or -1 while it is empty.
	start int
}

func (p *page) openSpan(tag atom.Atom, attrs map[string][]byte) {
	if tag == atom.A {
		p.closeSpan(tag) // links do not nest
	}
	if len(p.spans) < maxNesting {
		p.spans = append(p.spans, span{tag: tag, target: strings.Join(strings.Fields(string(attrs["href"])), "%20"), start: -1})
	}
}

// writeOpeners opens the spans that the next text is the first of.
func (p *page) writeOpeners() {
	for i := range p.spans {
		if s := &p.spans[i]; s.start < 0 {
			s.start = len(p.out)
			p.out = append(p.out, marks[s.tag].opener...)
		}
	}
}

// closeSpan closes the innermost span of a tag, and those within it whose end tags were left out.
func (p *page) closeSpan(tag atom.Atom) {
	for i, s := range slices.Backward(p.spans) {
		if s.tag == tag {
			p.closeSpansFrom(i)
			return
		}
	}
}

func (p *page) closeSpansFrom(first int) {
	for _, s := range slices.Backward(p.spans[first:]) {
		switch {
		case s.start < 0:
		case s.tag == atom.A:
			p.writeTarget(s)
		case (s.tag == atom.Sup || s.tag == atom.Sub) && p.shortenScript(s):
		default:
			p.out = append(p.out, marks[s.tag].closer...)
			p.apart = marks[s.tag].closer == "~~"
		}
	}
	p.spans = p.spans[:first]
}

// writeTarget follows a link's text with where it leads, unless that says nothing or would spoil a heading.
func (p *page) writeTarget(s span) {
	scheme, _, _ := strings.Cut(strings.ToLower(s.target), ":")
	leadsAway := s.target != "" && s.target[0] != '#' && scheme != "javascript" && scheme != "data"
	if p.apart = s.target != ""; !leadsAway || p.inHeading || len(s.target) > maxTargetBytes {
		return
	}
	if shown := p.out[s.start:]; string(shown) != strings.TrimPrefix(s.target, "mailto:") {
		p.out = append(p.out, " ("+s.target+")"...)
	}
}

var (
	oneTerm = regexp.MustCompile(`\A[-+−]?[\pL\pN]+\z`)
	// selfEvident matches a superscript that cannot be misread on the line: an ordinal's ending, a sign, a footnote in brackets.
	selfEvident = regexp.MustCompile(`\A(?:st|nd|rd|th|er|ème|[®™©°*†‡]+|\[.*\])\z`)
	digits      = regexp.MustCompile(`\A[0-9]+\z`)
)

// shortenScript writes 10^6 for 10^(6), 1st for 1^(st) and H2O for H_(2)O. It reports whether it did.
func (p *page) shortenScript(s span) bool {
	opener := marks[s.tag].opener
	inBlock := len(p.blocks) > 0 && s.start >= p.blocks[len(p.blocks)-1].start
	if !inBlock || len(p.out)-s.start > len(opener)+shortScript || len(p.out)-s.start < len(opener) {
		return false
	}
	script := string(p.out[s.start+len(opener):])
	before, _ := utf8.DecodeLastRune(p.out[:s.start])
	switch {
	case s.tag == atom.Sup && selfEvident.MatchString(script), s.tag == atom.Sub && digits.MatchString(script) && unicode.IsLetter(before):
		p.out = append(p.out[:s.start], script...)
	case oneTerm.MatchString(script):
		p.out, p.apart = append(p.out[:s.start+1], script...), true
	default:
		return false
	}
	return true
}

func isWordCharacter(r rune) bool { return unicode.IsLetter(r) || unicode.IsNumber(r) }
