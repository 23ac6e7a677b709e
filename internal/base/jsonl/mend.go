package jsonl

import (
	"bytes"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"
)

const halfCharacter = "half of a character (a lone surrogate, as cutting an emoji leaves) was replaced by U+FFFD"

// mendSurrogates overwrites each escape of half a surrogate pair with that of U+FFFD, and returns where they were.
// JavaScript and Python write such halves, but no UTF-8 can hold them.
func mendSurrogates(b []byte) (offsets []int) {
	const size = len(`\u0000`)
	for at := 0; at < len(b); {
		i := bytes.IndexByte(b[at:], '\\')
		if i < 0 {
			break
		}
		at += i
		switch r := escaped(b[at:]); {
		case !utf16.IsSurrogate(r):
			at += len(`\\`)
		case utf16.DecodeRune(r, escaped(b[at+size:])) != utf8.RuneError:
			at += 2 * size
		default:
			offsets = append(offsets, at)
			at += copy(b[at:], `\ufffd`)
		}
	}
	return offsets
}

// escaped returns the code unit of the \u escape that b starts with, or 0.
func escaped(b []byte) rune {
	const digits = 4
	hex, found := bytes.CutPrefix(b, []byte(`\u`))
	if !found || len(hex) < digits {
		return 0
	}
	unit, _ := strconv.ParseUint(string(hex[:digits]), 16, 16) // 0 if it is no number
	return rune(unit)
}
