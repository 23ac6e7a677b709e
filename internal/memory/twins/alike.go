package twins

import (
	"cmp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/colophon-mcp/colophon/internal/base/text"
)

// Likeness is why two entities may be one.
type Likeness string

// The reasons, the surest first.
const (
	sameName    Likeness = "same_name"
	nearName    Likeness = "near_spelling"
	shorterName Likeness = "shorter_name"
	sameMeaning Likeness = "same_meaning"
	unlike      Likeness = ""
)

var bySureness = []Likeness{sameName, nearName, shorterName, sameMeaning}

// longestWords is the most words of a name that is compared by more than its spelling. A longer one is a sentence.
const longestWords = 8

// properTypes are those whose names people shorten. A note called Garden is no twin of Garden budget.
var properTypes = [][]string{
	strings.Fields("person people contact employee colleague user member team_member customer friend"),
	strings.Fields("company organization organisation vendor client supplier"),
}

// spelling is a name, ready to be compared.
type spelling struct {
	entityType string
	// words are in order of code, and joined has them as they were written.
	words  []string
	joined string
}

func spell(entityType, name string) spelling {
	words := text.NameWords(name)
	joined := cmp.Or(strings.Join(words, ""), text.NameKey(name))
	slices.Sort(words)
	return spelling{entityType, words, joined}
}

func (a spelling) likeness(b spelling) Likeness {
	switch {
	case a.joined == "" || b.joined == "":
		return unlike
	case a.joined == b.joined || len(a.words) > 0 && slices.Equal(a.words, b.words) && !a.hasNumber():
		return sameName
	case a.entityType != b.entityType && !a.sharesProperType(b):
		return unlike
	}
	onlyA, onlyB := without(a.words, b.words), without(b.words, a.words)
	shared := len(a.words) - len(onlyA)
	switch {
	case len(onlyA) == 1 && len(onlyB) == 1 && isSlip(onlyA[0], onlyB[0], shared):
		return nearName
	case shared == 0 || !a.sharesProperType(b) || a.hasNumber() || b.hasNumber():
		return unlike
	case len(onlyA)+len(onlyB) == 1, len(onlyA) == 1 && len(onlyB) == 1 && isShortFor(onlyA[0], onlyB[0]):
		return shorterName
	}
	return unlike
}

func (a spelling) hasNumber() bool { return hasDigit(a.joined) }

func hasDigit(word string) bool { return strings.ContainsFunc(word, unicode.IsDigit) }

func (a spelling) sharesProperType(b spelling) bool {
	return slices.ContainsFunc(properTypes, func(types []string) bool {
		return slices.Contains(types, a.entityType) && slices.Contains(types, b.entityType)
	})
}

func without(words, others []string) []string {
	return slices.DeleteFunc(slices.Clone(words), func(word string) bool { return slices.Contains(others, word) })
}

// isSlip reports whether two words differ by one typing mistake. A short word does so only beside words that are the same.
func isSlip(a, b string, sharedWords int) bool {
	const shortestAlone, shortestBeside, longest = 6, 4, 64
	length := max(utf8.RuneCountInString(a), utf8.RuneCountInString(b))
	longEnough := length >= shortestAlone || length >= shortestBeside && sharedWords > 0
	return longEnough && length <= longest && !hasDigit(a+b) && text.Slips(a, b) == 1
}

// isShortFor reports whether one word begins the other, as an initial or Alex for Alexandra does.
func isShortFor(a, b string) bool { return strings.HasPrefix(a, b) || strings.HasPrefix(b, a) }
