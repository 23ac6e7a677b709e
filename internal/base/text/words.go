package text

import (
	"iter"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

// A Word is one way to find a piece of text. Words overlap: getUser is also get and user.
type Word struct {
	// Key is the word without case or accents. If it had accents, which stemmers
	// need, a NUL and its spelling in small letters follow.
	Key        string
	role       role
	start, end int
}

type role uint8

const (
	plainWord  role = iota // a word of prose, or a part of an identifier
	humpedWord             // the whole of getUser, before its parts
	joinedWord             // the whole of Wi-Fi or get_user, before its parts
	signedWord             // C++, .NET or 1.2.3, whose parts mean something else by themselves
	charWord               // one character of a script that does not separate words
	pairWord               // two such characters in a row
)

const (
	spellingMark = "\x00"
	// maxParts is the most parts of an identifier. What has more is a path, a key or a hash.
	maxParts = 8
)

// Repeats reports whether other words cover the same text, so that this one adds nothing to its length.
func (w Word) Repeats() bool { return w.role != plainWord && w.role != charWord }

// splitKey returns a word without accents, and with them.
func splitKey(key string) (folded, spelled string) {
	if folded, spelled, found := strings.Cut(key, spellingMark); found {
		return folded, spelled
	}
	return key, key
}

// Words yields the words under which s is indexed, in the order in which they start. Chinese,
// Japanese, Korean and Thai give each character and each overlapping pair.
func Words(s string) iter.Seq[Word] {
	return func(yield func(Word) bool) {
		var chain []token // words with only a hyphen or the like between them
		var words []Word
		for t := range tokens(s) {
			if len(chain) > 0 && !joins(s, chain[len(chain)-1], t) {
				words, chain = appendChain(words, s, chain), chain[:0]
			}
			switch t.kind {
			case wordToken:
				chain = append(chain, t)
			case charToken:
				words = append(words, Word{t.text, charWord, t.start, t.end})
			case pairToken:
				words = append(words, Word{t.text, pairWord, t.start, t.end})
			}
			if !yieldAll(words, yield) {
				return
			}
			words = words[:0]
		}
		yieldAll(appendChain(words, s, chain), yield)
	}
}

func yieldAll(words []Word, yield func(Word) bool) bool {
	for _, w := range words {
		if !yield(w) {
			return false
		}
	}
	return true
}

// joins reports whether two words in a row are parts of one.
func joins(s string, a, b token) bool {
	if b.kind != wordToken {
		return false
	}
	switch s[a.end:b.start] {
	case "-", "_", "__", ".", "@", "::", "&", "\u2010", "\u2011":
		return true
	case "'", "’":
		return utf8.RuneCountInString(a.text) == 1 && len(b.text) > 2 // O'Brien, but not Ada's
	case ",":
		return endsInDigit(a.text) && len(b.text) == 3 && leadingDigits(b.text) == 3 // 1,000
	}
	return false
}

// appendChain adds the words of a chain: the whole, and then each link with what is special about it.
func appendChain(words []Word, s string, chain []token) []Word {
	if len(chain) == 0 {
		return words
	}
	first, last := chain[0], chain[len(chain)-1]
	if dotted := first.start > 0 && s[first.start-1] == '.'; dotted && !endsInWord(s[:first.start-1]) && first.text == "net" {
		words = append(words, Word{".net", signedWord, first.start - 1, first.end})
	}
	if whole := joinChain(s, chain); len(chain) > 1 && len(chain) <= maxParts && !isDottedNumber(whole) {
		words = append(words, Word{capTerm(whole), joinedWord, first.start, last.end})
	}
	for i, t := range chain {
		if number, ok := dottedNumber(s, chain, i); ok {
			words = append(words, number)
		}
		if signs := signsAfter(s[t.end:]); signs != "" && leadingDigits(t.text) == 0 {
			words = append(words, Word{capTerm(t.text + signs), signedWord, t.start, t.end + len(signs)})
		}
		words = appendHumps(words, s, t)
	}
	return words
}

// joinChain writes a chain as one word. A point between digits stays, as 1.23 is not 12.3.
func joinChain(s string, chain []token) string {
	if len(chain) == 1 {
		return chain[0].text
	}
	var whole strings.Builder
	for i, t := range chain {
		if i > 0 && pointBetween(s, chain[i-1], t) {
			whole.WriteByte('.')
		}
		whole.WriteString(t.text)
	}
	return whole.String()
}

func pointBetween(s string, a, b token) bool {
	return s[a.end:b.start] == "." && endsInDigit(a.text) && leadingDigits(b.text) > 0
}

// dottedNumber returns the version or decimal that begins in a link of a chain, as 1.2.3 does in v1.2.3-rc1.
func dottedNumber(s string, chain []token, i int) (Word, bool) {
	isNumber := func(t token) bool { return leadingDigits(t.text) == len(t.text) }
	continues := i > 0 && pointBetween(s, chain[i-1], chain[i]) && isNumber(chain[i])
	if continues || i+1 == len(chain) || !pointBetween(s, chain[i], chain[i+1]) {
		return Word{}, false
	}
	letters := strings.TrimRight(chain[i].text, digits)
	number, end := chain[i].text[len(letters):], 0
	for j := i + 1; j < len(chain) && len(number) < maxTermBytes && pointBetween(s, chain[j-1], chain[j]); j++ {
		number, end = number+"."+chain[j].text[:leadingDigits(chain[j].text)], chain[j].end
		if !isNumber(chain[j]) {
			break
		}
	}
	return Word{capTerm(number), signedWord, chain[i].start, end}, true
}

// signsAfter returns the signs at the start of rest that belong to the word before it, as in C++, C# and A+.
func signsAfter(rest string) string {
	for _, signs := range [...]string{"++", "+", "#"} {
		if after, found := strings.CutPrefix(rest, signs); found {
			next, _ := utf8.DecodeRuneInString(after)
			if versioned := signs == "++" && unicode.IsDigit(next); versioned || !isWordRune(next) || isUnspaced(next) {
				return signs
			}
			break
		}
	}
	return ""
}

// appendHumps adds a word and, if capitals divide it as in getUserID or HTTPServer, its parts.
func appendHumps(words []Word, s string, t token) []Word {
	written := s[t.start:t.end]
	cuts := humps(written)
	if len(cuts) == 0 || len(cuts) >= maxParts {
		return append(words, Word{keyOf(t.text, written), plainWord, t.start, t.end})
	}
	words = append(words, Word{keyOf(t.text, written), humpedWord, t.start, t.end})
	from := 0
	for _, to := range append(cuts, len(written)) {
		if part := scanWord(written[:to], from); part.text != "" {
			words = append(words, Word{keyOf(part.text, written[from:to]), plainWord, t.start + from, t.start + to})
		}
		from = to
	}
	return words
}

// humps returns the offsets at which a capital starts a new part of a word.
func humps(word string) (cuts []int) {
	var previous rune
	for i, r := range word {
		if i > 0 && unicode.IsUpper(r) {
			// Two small letters must follow the end of an acronym or a number, or URLs would be UR and Ls.
			rest := word[i+utf8.RuneLen(r):]
			second, size := utf8.DecodeRuneInString(rest)
			third, _ := utf8.DecodeRuneInString(rest[size:])
			if unicode.IsLower(previous) || unicode.IsLower(second) && unicode.IsLower(third) {
				cuts = append(cuts, i)
			}
		}
		if !unicode.IsMark(r) {
			previous = r
		}
	}
	return cuts
}

func keyOf(folded, written string) string {
	if isASCII(written) || len(written) > maxTermBytes || !startsIn(folded, unicode.Latin) && !startsIn(folded, unicode.Cyrillic) {
		return folded
	}
	spelled := norm.NFKC.String(strings.ToLower(strings.Map(func(r rune) rune {
		if !isWordRune(r) {
			return -1
		}
		return r
	}, written)))
	if spelled == folded {
		return folded
	}
	return folded + spellingMark + spelled
}

const digits = "0123456789"

func leadingDigits(s string) int { return len(s) - len(strings.TrimLeft(s, digits)) }

func endsInDigit(s string) bool { return s != "" && '0' <= s[len(s)-1] && s[len(s)-1] <= '9' }

func isDottedNumber(s string) bool {
	return strings.Contains(s, ".") && strings.Trim(s, digits+".") == ""
}

func endsInWord(s string) bool {
	r, _ := utf8.DecodeLastRuneInString(s)
	return isWordRune(r) && !isUnspaced(r)
}

// spoken yields the words of s with none that repeats another: C++ but not C, and get and user but not getUser.
func spoken(s string) iter.Seq[Word] {
	return func(yield func(Word) bool) {
		covered := 0
		for w := range Words(s) {
			if w.start < covered || w.Repeats() && w.role != signedWord {
				continue
			}
			if covered = w.end; !yield(w) {
				return
			}
		}
	}
}

// Phrase returns the key by which the whole of s is found, such as a name, or "" if s has more than maxWords.
func Phrase(s string, maxWords int) string {
	var phrase strings.Builder
	for w := range spoken(s) {
		if maxWords--; maxWords < 0 {
			return ""
		}
		folded, _ := splitKey(w.Key)
		if phrase.WriteString(folded); phrase.Len() > 2*maxTermBytes {
			break
		}
	}
	return capTerm(phrase.String())
}
