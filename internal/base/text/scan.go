package text

import (
	"iter"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxTermBytes caps a term. A longer word is found by its beginning.
const maxTermBytes = 64

type tokenKind uint8

const (
	wordToken tokenKind = iota // a word of a script that separates words
	charToken                  // one character of a script that does not
	pairToken                  // two such characters in a row
)

// A token is a folded, unstemmed piece of text and the byte range that it came from.
type token struct {
	text       string
	kind       tokenKind
	start, end int
}

// term returns the form in which the token is indexed.
func (t token) term() string {
	if t.kind == wordToken {
		return stem(t.text)
	}
	return t.text
}

// tokens yields the tokens of s in order. A pair comes between its two characters.
func tokens(s string) iter.Seq[token] {
	return func(yield func(token) bool) {
		var last token
		for i := 0; i < len(s); {
			t := scanToken(s, i)
			i = t.end
			if t.text == "" {
				continue
			}
			if t.kind == charToken && last.kind == charToken && last.end == t.start {
				if !yield(token{capTerm(last.text + t.text), pairToken, last.start, t.end}) {
					return
				}
			}
			if !yield(t) {
				return
			}
			last = t
		}
	}
}

// scanToken reads what starts at s[i]. The token's text is empty for a separator.
func scanToken(s string, i int) token {
	r, size := utf8.DecodeRuneInString(s[i:])
	switch {
	case isUnspaced(r):
		return scanChar(s, i)
	case unicode.IsLetter(r) || unicode.IsNumber(r):
		return scanWord(s, i)
	}
	return token{start: i, end: i + size}
}

func scanWord(s string, start int) token {
	end, ascii := start, true
	for end < len(s) {
		if c := s[end]; c < utf8.RuneSelf {
			if !isASCIILetter(c) && (c < '0' || c > '9') {
				break
			}
			end++
			continue
		}
		r, size := utf8.DecodeRuneInString(s[end:])
		joins := r == 0xAD || r == 0x200C || r == 0x200D || r == 0x2060
		if isUnspaced(r) || !joins && !isWordRune(r) && !unicode.IsNumber(r) {
			break
		}
		end, ascii = end+size, false
	}
	if ascii {
		return token{strings.ToLower(capTerm(s[start:end])), wordToken, start, end}
	}
	return token{capTerm(foldWord(s[start:end])), wordToken, start, end}
}

// scanChar reads one character as a reader sees it: a base and whatever attaches to it.
func scanChar(s string, start int) token {
	base, size := utf8.DecodeRuneInString(s[start:])
	end := start + size
	for end < len(s) {
		r, n := utf8.DecodeRuneInString(s[end:])
		jamo := 0x1160 <= r && r <= 0x11FF // the vowel or last consonant of a decomposed Hangul syllable
		if !jamo && r != 'ﾞ' && r != 'ﾟ' && !unicode.IsMark(r) {
			break
		}
		end += n
	}
	if end == start+size && isFoldedChar(base) {
		return token{s[start:end], charToken, start, end}
	}
	return token{capTerm(foldWord(s[start:end])), charToken, start, end}
}

// isFoldedChar reports whether r is a common ideograph, kana or Hangul syllable, which folding leaves alone.
func isFoldedChar(r rune) bool {
	return 0x4E00 <= r && r <= 0x9FFF || 0xAC00 <= r && r <= 0xD7A3 || 'ぁ' <= r && r <= 'ゖ' || 'ァ' <= r && r <= 'ヺ'
}

var unspacedScripts = []*unicode.RangeTable{
	unicode.Han, unicode.Hiragana, unicode.Katakana, unicode.Hangul, unicode.Bopomofo,
	unicode.Thai, unicode.Lao, unicode.Khmer, unicode.Myanmar,
}

// isUnspaced reports whether r is a letter of a script in which spaces do not mark off words.
func isUnspaced(r rune) bool {
	if r < 0x0E00 {
		return false
	}
	return isFoldedChar(r) || r == 'ー' || r == 'ｰ' || unicode.IsLetter(r) && unicode.In(r, unspacedScripts...)
}

func isASCIILetter(c byte) bool { return 'a' <= c|0x20 && c|0x20 <= 'z' }

func capTerm(s string) string {
	if len(s) <= maxTermBytes {
		return s
	}
	end := maxTermBytes
	for !utf8.RuneStart(s[end]) {
		end--
	}
	return s[:end]
}
