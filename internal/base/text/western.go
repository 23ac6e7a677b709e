package text

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// A Guess says that bytes which are not Unicode were read as Windows-1252. Other code
// pages can pass for it, so only the reader can tell whether that was right.
type Guess struct {
	// Line, counted from 1, has the first Word that depends on the guess.
	Line int
	Word string
}

func (g Guess) String() string {
	return fmt.Sprintf("the file is not UTF-8 and names no encoding, so it was read as windows-1252, which gives %q on line %d", g.Word, g.Line)
}

var foreignWord = regexp.MustCompile(`[A-Za-z]{0,20}[^\x00-\x7F](?:[A-Za-z]|[^\x00-\x7F]){0,20}`)

// firstGuess finds the first word that is not ASCII in a decoded block, which comes after some lines.
func firstGuess(block []byte, lines int) *Guess {
	at := foreignWord.FindIndex(block)
	if at == nil {
		return nil
	}
	return &Guess{Line: lines + bytes.Count(block[:at[0]], []byte("\n")) + 1, Word: string(block[at[0]:at[1]])}
}

// evidence is what the bytes so far have shown of an undeclared 8-bit encoding.
type evidence uint8

const (
	onlyASCII evidence = iota
	isUTF8
	isWestern
)

// decode returns block as UTF-8, or as it is if it cannot be read safely.
func (g *evidence) decode(block []byte) []byte {
	if *g == isUTF8 || isASCII(block) {
		return block
	}
	if *g == onlyASCII && mostlyUTF8(block) {
		*g = isUTF8
		return block
	}
	runes := make([]rune, len(block))
	for i, c := range block {
		runes[i] = charmap.Windows1252.DecodeByte(c)
	}
	if slices.ContainsFunc(block, isControl) || !looksWestern(runes) {
		if *g == onlyASCII {
			*g = isUTF8 // the rest of a file in another code page is no more Western than this part
		}
		return block
	}
	*g = isWestern
	return []byte(string(runes))
}

// mostlyUTF8 reports whether b has at least as many UTF-8 sequences as bytes that fit none.
func mostlyUTF8(b []byte) bool {
	balance := 0
	for len(b) > 0 {
		r, size := utf8.DecodeRune(b)
		switch {
		case size > 1:
			balance++
		case len(b) > 1 && !utf8.FullRune(b): // the file was cut inside a character
			return balance >= 0
		case r == utf8.RuneError:
			balance--
		}
		b = b[size:]
	}
	return balance >= 0
}

// looksWestern reports whether text, which was read as Windows-1252, is spelt as the languages of
// that code page are. Other code pages read this way give words of nothing but accented letters,
// symbols inside words, and capitals after small letters.
func looksWestern(text []rune) bool {
	at := func(i int) rune {
		if i < 0 || i >= len(text) {
			return ' '
		}
		return text[i]
	}
	if hasPairsOfBytes(text) {
		return false
	}
	var run int
	var thorn, acute bool
	for i, r := range text {
		if r < utf8.RuneSelf {
			run = 0
			continue
		}
		if unicode.IsLetter(r) {
			run++
		} else {
			run = 0
		}
		if run > 3 || !fitsBetween(at(i-1), r, at(i+1)) {
			return false
		}
		if run > 1 && !unicode.IsLetter(at(i+1)) && !unicode.IsLetter(at(i-run)) {
			return false
		}
		thorn = thorn || strings.ContainsRune("ýþðÝÞÐ", r)
		acute = acute || strings.ContainsRune("áéíóúæÁÉÍÓÚÆ", r)
	}
	return !thorn || acute // Icelandic has both; Turkish ı, ş and ğ read as the first kind alone
}

// typography is what Western text may put anywhere.
const typography = "’‘“”–—…«»\u00A0\u00AD"

// hasPairsOfBytes reports whether text has a row of assorted signs and letters, as two-byte characters give.
func hasPairsOfBytes(text []rune) bool {
	const longest, kinds = 3, 3
	var row []rune
	for _, r := range text {
		if r < utf8.RuneSelf || strings.ContainsRune(typography, r) {
			row = row[:0]
			continue
		}
		if row = append(row, r); len(row) <= longest {
			continue
		}
		row = row[len(row)-longest-1:]
		if len(slices.Compact(slices.Sorted(slices.Values(row)))) >= kinds {
			return true
		}
	}
	return false
}

// fitsBetween reports whether Western text could have r, which is not ASCII, between its neighbours.
func fitsBetween(before, r, after rune) bool {
	switch {
	case r == utf8.RuneError || unicode.IsControl(r) || strings.ContainsRune("ƒˆ˜¤¦¨¯¸", r):
		return false
	case r == 'Ã' || r == 'Â' || r == 'â':
		// Followed by a symbol, these are UTF-8 in a file that mixes the two.
		if after >= utf8.RuneSelf && !unicode.IsLetter(after) {
			return false
		}
	case r == 'ì' || r == 'ù':
		return !unicode.IsLetter(after) // Czech ě and ů; in the West these only end words
	case r == 'è' && strings.ContainsRune("aeiouk", after):
		return false // the č of Central Europe
	case r == '‚' || r == '„':
		return !unicode.IsLetter(before) // these open a quotation; in DOS they are é and ä
	case strings.ContainsRune(typography+"·´°®™×", r):
		return true
	}
	if unicode.IsLetter(r) {
		return !unicode.IsUpper(r) || !unicode.IsLower(before)
	}
	return !unicode.IsLetter(before) || !unicode.IsLetter(after)
}
