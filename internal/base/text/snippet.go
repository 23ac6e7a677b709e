package text

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

const ellipsis = "…"

// Snippet returns the part of body that holds the most of the terms, which come from [Query], or
// its beginning if it holds none. The text is body's own, with "…" where it was cut, and is at most
// maxRunes long, those marks included.
func Snippet(body string, terms []string, maxRunes int) string {
	body = strings.TrimSpace(body)
	if forward(body, 0, maxRunes) == len(body) {
		return body
	}
	width := maxRunes - 2
	if width < 1 {
		return body[:forward(body, 0, maxRunes)]
	}
	from, to := bestSpan(body, terms, width)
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

// bestSpan returns the first byte range of at most width runes with the most distinct terms, and
// among those the most matches. A single match may be wider.
func bestSpan(body string, terms []string, width int) (from, to int) {
	type match struct {
		term          string
		start, offset int // in bytes and in runes
	}
	inWindow := make(map[string]int, len(terms))
	for _, term := range terms {
		inWindow[term] = 0
	}
	var (
		window                           []match
		last                             match
		distinct, bestDistinct, bestSize int
	)
	for t := range tokens(body) {
		term := t.term()
		if _, wanted := inWindow[term]; !wanted {
			continue
		}
		last = match{term, t.start, last.offset + utf8.RuneCountInString(body[last.start:t.start])}
		window = append(window, last)
		if inWindow[term]++; inWindow[term] == 1 {
			distinct++
		}
		endOffset := last.offset + utf8.RuneCountInString(body[t.start:t.end])
		for ; len(window) > 1 && endOffset-window[0].offset > width; window = window[1:] {
			if inWindow[window[0].term]--; inWindow[window[0].term] == 0 {
				distinct--
			}
		}
		if distinct > bestDistinct || distinct == bestDistinct && len(window) > bestSize {
			bestDistinct, bestSize, from, to = distinct, len(window), window[0].start, t.end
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
