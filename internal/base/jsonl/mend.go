package jsonl

import (
	"bytes"
	"encoding/json/jsontext"
	"regexp"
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

var (
	// remark matches a line that holds no data: a comment, or the fence of a Markdown code block.
	remark        = regexp.MustCompile("\\A\\s*(?://|#|```\\w*\\s*\\z)")
	trailingComma = regexp.MustCompile(`,\s*[}\]]`)
)

// blankTrailingCommas overwrites each comma before a closing bracket with a space, and reports whether there was one.
func blankTrailingCommas(b []byte) (found bool) {
	quoted, comma := false, -1
	for i := 0; i < len(b); i++ {
		switch c := b[i]; {
		case c == '"':
			quoted, comma = !quoted, -1
		case quoted && c == '\\':
			i++
		case quoted, c <= ' ':
		case c == ',':
			comma = i
		case (c == '}' || c == ']') && comma >= 0:
			b[comma], comma, found = ' ', -1, true
		default:
			comma = -1
		}
	}
	return found
}

// withoutTrailingCommas mends a line only if that makes it whole. In a damaged one, what is within a string cannot be told.
func withoutTrailingCommas(line []byte) []byte {
	if !trailingComma.Match(line) {
		return line
	}
	if mended := bytes.Clone(line); blankTrailingCommas(mended) && jsontext.Value(bytes.Trim(mended, filler)).IsValid() {
		return mended
	}
	return line
}
