package chunk

import (
	"strconv"
	"strings"

	"golang.org/x/net/html/atom"
)

// A list gives its items their bullets or numbers.
type list struct {
	// step is 1, or -1 to count down, or 0 for bullets.
	next, step int
	// style is the attribute type: 1, a, A, i or I.
	style string
}

func (p *page) openList(tag atom.Atom, attrs map[string][]byte) {
	l := list{next: number(attrs["start"], 1), style: string(attrs["type"])}
	switch _, reversed := attrs["reversed"]; {
	case tag != atom.Ol:
	case !reversed:
		l.step = 1
	case attrs["start"] != nil: // without it, the first number is not known until the list has ended
		l.step = -1
	}
	p.lists = append(p.lists, l)
}

func (p *page) startItem(attrs map[string][]byte) {
	depth := len(p.lists)
	if depth == 0 {
		p.bullet = "- "
		return
	}
	indent := strings.Repeat("  ", min(depth-1, maxNesting))
	l := &p.lists[depth-1]
	if l.step == 0 {
		p.bullet = indent + "- "
		return
	}
	n := number(attrs["value"], l.next)
	p.bullet, l.next = indent+numeral(n, l.style)+". ", n+l.step
}

// numeral writes a number in a list's style, or in digits if the style has no short form for it.
func numeral(n int, style string) string {
	units := []string{"", "i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix"}
	var s string
	switch {
	case strings.EqualFold(style, "a") && n >= 1 && n <= 26:
		s = string(rune('a' + n - 1))
	case strings.EqualFold(style, "i") && n >= 1 && n < 40:
		s = strings.Repeat("x", n/10) + units[n%10]
	default:
		return strconv.Itoa(n)
	}
	if style == "A" || style == "I" {
		return strings.ToUpper(s)
	}
	return s
}
