package text

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// NameKey returns a key that is equal for names that differ only in case, Unicode form, invisible
// characters, or the kind and amount of space around words. Accents and word breaks still count:
// "Jose" is not "José", and "Ann A" is not "Anna".
func NameKey(s string) string {
	if isASCII(s) {
		s = strings.ToLower(s)
	} else {
		s = strings.Map(func(r rune) rune {
			if isInvisible(r) {
				return -1
			}
			return r
		}, s)
		// Turkish pairs İ with i, where Unicode's folding leaves a second dot behind.
		s = norm.NFC.String(strings.ReplaceAll(foldCase(s), "i\u0307", "i"))
	}
	return strings.Join(strings.Fields(s), " ")
}

var caseFolder = cases.Fold() // stateless, unlike the other casers

// foldCase returns s decomposed and without case. Each step can give the other more to do.
func foldCase(s string) string {
	s = caseFolder.String(norm.NFKD.String(s))
	return strings.ToLower(norm.NFKD.String(s))
}

// foldWord returns the letters, digits and meaningful marks of s, without case or accents.
func foldWord(s string) string {
	var b strings.Builder
	b.Grow(len(s))
	for _, r := range foldCase(s) {
		if plain, ok := plainLetters[r]; ok {
			b.WriteString(plain)
		} else if isWordRune(r) && !unicode.Is(accents, r) {
			b.WriteRune(r)
		}
	}
	return norm.NFC.String(b.String())
}

// plainLetters spells the letters whose accent Unicode does not treat as a separate mark.
var plainLetters = map[rune]string{
	'æ': "ae", 'œ': "oe", 'ø': "o", 'ł': "l", 'đ': "d", 'ð': "d", 'þ': "th", 'ħ': "h", 'ı': "i", 'ŧ': "t",
}

// accents are the marks that people leave out when they type. The vowel signs of Indic scripts
// and the voicing marks of kana are not among them: without those a word is another word.
var accents = &unicode.RangeTable{
	R16: []unicode.Range16{
		{Lo: 0x0300, Hi: 0x036F, Stride: 1}, // Latin, Greek and Cyrillic
		{Lo: 0x0591, Hi: 0x05C7, Stride: 1}, // Hebrew points
		{Lo: 0x0610, Hi: 0x061A, Stride: 1}, // Arabic signs
		{Lo: 0x0640, Hi: 0x0640, Stride: 1}, // Arabic tatweel
		{Lo: 0x064B, Hi: 0x065F, Stride: 1}, // Arabic vowels
		{Lo: 0x0670, Hi: 0x0670, Stride: 1},
		{Lo: 0x1AB0, Hi: 0x1AFF, Stride: 1},
		{Lo: 0x1DC0, Hi: 0x1DFF, Stride: 1},
		{Lo: 0x20D0, Hi: 0x20FF, Stride: 1},
		{Lo: 0xFE00, Hi: 0xFE0F, Stride: 1}, // variation selectors
		{Lo: 0xFE20, Hi: 0xFE2F, Stride: 1},
	},
	R32: []unicode.Range32{{Lo: 0xE0100, Hi: 0xE01EF, Stride: 1}},
}

func isWordRune(r rune) bool {
	return unicode.IsLetter(r) || unicode.IsDigit(r) || unicode.IsMark(r)
}

// isInvisible reports whether r is one of the unseen characters that come along with pasted text:
// a soft hyphen, a zero-width space, a byte-order mark or a direction mark.
func isInvisible(r rune) bool {
	return r == 0xAD || r == 0x200B || r == 0x2060 || r == 0xFEFF || unicode.Is(unicode.Bidi_Control, r)
}

func isASCII[T string | []byte](s T) bool {
	for i := range len(s) {
		if s[i] >= utf8.RuneSelf {
			return false
		}
	}
	return true
}
