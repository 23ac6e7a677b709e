package search

import (
	"slices"
	"strings"
	"unicode/utf8"
)

const (
	// pieceBytes is about as much as the small embedding models read.
	pieceBytes = 1000
	// mostPieces bounds the work for one entry. Text beyond them is found by its words alone.
	mostPieces = 64
	// sentenceWords is how many words make an item of a list a sentence, and not a tag.
	sentenceWords = 3
)

// plainFields are those whose name says nothing about their value.
var plainFields = strings.Fields("text content body note notes description summary fact facts observations")

// Pieces cuts the text of an entry into the parts that each get a vector. An entity's first is its fields together,
// which may be empty. Each sentence of a list is a piece by itself, or one fact would drown among the others.
func Pieces(kind, text string) []string {
	if kind == PassageKind {
		return cutEvenly(text)
	}
	var fields, sentences []string
	for _, field := range splitFields(text) {
		name, first, _ := strings.Cut(field[0], ": ")
		isPlain := slices.Contains(plainFields, name)
		if isPlain {
			field[0] = first
		}
		for _, item := range field {
			if item = strings.TrimSpace(item); len(field) > 1 && len(strings.Fields(item)) >= sentenceWords {
				sentences = append(sentences, cutEvenly(item)...)
			} else if item != "" {
				fields = append(fields, item)
			}
		}
	}
	pieces := slices.Concat(cutEvenly(strings.Join(fields, "\n")), joinToFit(sentences, mostPieces/2))
	return pieces[:min(len(pieces), mostPieces)]
}

// splitFields groups lines by field. The further items of a list each have a line that begins with a space.
func splitFields(text string) (fields [][]string) {
	for line := range strings.Lines(text) {
		line = strings.TrimRight(line, "\r\n")
		if last := len(fields) - 1; last >= 0 && strings.HasPrefix(line, " ") {
			fields[last] = append(fields[last], line)
		} else {
			fields = append(fields, []string{line})
		}
	}
	return fields
}

// joinToFit joins neighbours until there are no more than most.
func joinToFit(sentences []string, most int) (joined []string) {
	for some := range slices.Chunk(sentences, max((len(sentences)+most-1)/most, 1)) {
		joined = append(joined, strings.Join(some, "\n"))
	}
	return joined
}

// cutEvenly cuts a text into parts of about one size, each within pieceBytes, between words where there are any.
func cutEvenly(text string) (parts []string) {
	for len(text) > pieceBytes && len(parts) < mostPieces {
		size := len(text) / (len(text)/pieceBytes + 1)
		end := strings.LastIndexAny(text[:size], " \n")
		if end < size/2 {
			for end = size; !utf8.RuneStart(text[end]); {
				end--
			}
		}
		parts, text = append(parts, text[:end]), text[end:]
	}
	return append(parts, text)
}
