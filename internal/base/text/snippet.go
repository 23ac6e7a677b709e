package text

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

const ellipsis = "…"

// Snippet returns the part of body that best matches a query, or its beginning if
// none does or m is nil. The text is body's own, with "…" where it was cut, and is at most
// maxRunes long, those marks included.
func Snippet(body string, m *Matcher, maxRunes int) string {
	body = strings.TrimSpace(body)
	if forward(body, 0, maxRunes) == len(body) {
		return body
	}
	width := maxRunes - 2
	if width < 1 {
		return body[:forward(body, 0, maxRunes)]
	}
	from, to := m.bestSpan(body, width)
	spare := max(width-utf8.RuneCountInString(body[from:to]), 0)
	start := backward(body, from, spare/3)
	end := forward(body, start, width)
	if end == len(body) {
		start = backward(body, end, width)
	}

	// Give up a part of a word at either end, but never a match.
	var before, after string
	if start > 0 {
		before = ellipsis
		if i := strings.IndexFunc(body[start-1:from], unicode.IsSpace); i > 0 && i <= maxTermBytes {
			start += i - 1
		} else if i == 0 {
			start--
		}
	}
	if end < len(body) {
		after = ellipsis
		to = min(to, end)
		if i := strings.LastIndexFunc(body[to:end+1], unicode.IsSpace); i >= 0 && to+i > start && end-to-i <= maxTermBytes/2 {
			end = to + i
		}
	}
	return before + strings.TrimSpace(body[start:end]) + after
}

// bestSpan returns the first byte range of at most width runes that has the query's terms best, and
// among those the most matches. A single match may be wider.
func (m *Matcher) bestSpan(body string, width int) (from, to int) {
	if m == nil {
		return 0, 0
	}
	var bestScore float64
	var bestSize, first int
	matches := m.matches(body)
	// offsets has where each match starts, in runes.
	offsets := make([]int, len(matches))
	for i, last := range matches {
		if i > 0 {
			offsets[i] = offsets[i-1] + utf8.RuneCountInString(body[matches[i-1].start:last.start])
		}
		end := offsets[i] + utf8.RuneCountInString(body[last.start:last.end])
		for first < i && end-offsets[first] > width {
			first++
		}
		window := matches[first : i+1]
		if score := m.score(window); score > bestScore || score == bestScore && len(window) > bestSize {
			bestScore, bestSize, from, to = score, len(window), window[0].start, last.end
		}
	}
	return from, to
}

// forward returns the offset that lies n runes after i, or the end of s.
func forward(s string, i, n int) int {
	for ; n > 0 && i < len(s); n-- {
		_, size := utf8.DecodeRuneInString(s[i:])
		i += size
	}
	return i
}

// backward returns the offset that lies n runes before i, or 0.
func backward(s string, i, n int) int {
	for ; n > 0 && i > 0; n-- {
		_, size := utf8.DecodeLastRuneInString(s[:i])
		i -= size
	}
	return i
}
