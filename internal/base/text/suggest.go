package text

import "strings"

// Suggest returns the choice that word is most likely a slip for, or "" if none is close. It
// ignores case, accents and punctuation, allows about one typing mistake in four letters, and
// knows a choice by its beginning if no other starts that way.
func Suggest(word string, choices []string) string {
	const longestWord, shortestPrefix = 256, 3
	if len(word) > longestWord {
		return ""
	}
	folded := foldWord(word)
	typed := []rune(folded)
	if len(typed) == 0 {
		return ""
	}
	best, bestDistance := "", min((len(typed)+1)/4, 3)+1
	var completions []string
	for _, choice := range choices {
		candidate := foldWord(choice)
		if d := editDistance(typed, []rune(candidate)); d < bestDistance {
			best, bestDistance = choice, d
		}
		if len(typed) >= shortestPrefix && strings.HasPrefix(candidate, folded) {
			completions = append(completions, choice)
		}
	}
	if best == "" && len(completions) == 1 {
		return completions[0]
	}
	return best
}

// editDistance counts the insertions, deletions, replacements and swaps of neighbours from a to b.
func editDistance(a, b []rune) int {
	older, above, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range a {
		older, above, row = above, row, older
		row[0] = i + 1
		for j := range b {
			replace := above[j]
			if a[i] != b[j] {
				replace++
			}
			row[j+1] = min(replace, above[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}
