// Package escape keeps text from steering a terminal, or from hiding in what a person reads.
//
// It writes such characters as \u escapes, which mean the same inside a JSON
// string, so JSON that passes through it loses nothing. Start with [Writer].
package escape

import (
	"fmt"
	"io"
	"slices"
	"sync"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// Unsafe reports whether a character can command a terminal, reorder or break
// a line, or hide text. Those that scripts and emoji are spelled with do not count.
func Unsafe(r rune) bool {
	const nonJoiner, joiner = 0x200C, 0x200D
	switch {
	case r < utf8.RuneSelf:
		return unicode.IsControl(r) && r != '\n' && r != '\t'
	case r == nonJoiner, r == joiner, unicode.Is(unicode.Prepended_Concatenation_Mark, r):
		return false
	}
	return unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp)
}

// Writer returns a writer that escapes what is [Unsafe], and bytes that are not
// UTF-8. It lets a carriage return through, with which a command redraws its
// progress; JSON never holds a raw one in a string.
func Writer(to io.Writer) io.Writer { return &writer{to: to} }

type writer struct {
	mu sync.Mutex
	to io.Writer
	// partial is the start of a character that the last write cut off.
	partial []byte
}

func (w *writer) Write(p []byte) (int, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	rest := p
	if len(w.partial) > 0 {
		rest = slices.Concat(w.partial, p)
	}
	escaped := make([]byte, 0, len(rest))
	for utf8.FullRune(rest) {
		r, size := utf8.DecodeRune(rest)
		malformed := r == utf8.RuneError && size == 1
		if malformed || Unsafe(r) && r != '\r' {
			for _, unit := range utf16.AppendRune(nil, r) {
				escaped = fmt.Appendf(escaped, `\u%04x`, unit)
			}
		} else {
			escaped = append(escaped, rest[:size]...)
		}
		rest = rest[size:]
	}
	w.partial = append([]byte(nil), rest...)
	if _, err := w.to.Write(escaped); err != nil {
		return 0, err
	}
	return len(p), nil
}
