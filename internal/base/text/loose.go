package text

import (
	"slices"
	"strings"
	"unicode"
)

// nameFillers are the words that people put in a name or leave out: articles, titles and legal forms.
var nameFillers = strings.Fields("the mr mrs ms dr prof inc incorporated ltd limited llc llp plc corp corporation co gmbh ag sa bv oy ab")

var nameSymbols = strings.NewReplacer("'", "", "’", "", "‘", "", "ʼ", "", "`", "", "´", "", "&", " and ", "+", "plus", "# ", "sharp ")

// NameWords returns the words of a name without case, accents, apostrophes and fillers. A + or #
// stays with its word, since C, C++ and C# are three things. A name of fillers alone keeps them.
func NameWords(name string) []string {
	spelled := nameSymbols.Replace(NameKey(name) + " ")
	var words []string
	for word := range strings.FieldsFuncSeq(spelled, func(r rune) bool { return !isWordRune(r) }) {
		if word = foldWord(word); word != "" {
			words = append(words, word)
		}
	}
	meant := slices.DeleteFunc(slices.Clone(words), func(word string) bool { return slices.Contains(nameFillers, word) })
	if len(meant) == 0 {
		return words
	}
	return meant
}

// LooseName returns a key that is equal for names that are likely one: its letters in order of
// code, and then its digits as written. So the order of words and the breaks between them do not
// count. Anagrams share a key too, which is why a match is only a candidate.
func LooseName(name string) string {
	var letters, digits []rune
	for _, r := range strings.Join(NameWords(name), "") {
		if unicode.IsDigit(r) {
			digits = append(digits, r)
		} else {
			letters = append(letters, r)
		}
	}
	if len(letters)+len(digits) == 0 {
		return NameKey(name)
	}
	slices.Sort(letters)
	return string(letters) + string(digits)
}

// Slips counts the typing mistakes that lead from one word to another.
func Slips(a, b string) int { return editDistance([]rune(a), []rune(b)) }
