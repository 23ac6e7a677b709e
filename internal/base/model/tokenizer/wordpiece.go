package tokenizer

import (
	"encoding/json/v2"
	"errors"
	"strings"
	"unicode/utf8"
)

// wordPiece spells a word from the left, each time with the longest piece that fits.
type wordPiece struct {
	first, later map[string]int32
	unknown      int32
	longestWord  int
}

func newWordPiece(d spellerDef) (*wordPiece, error) {
	w := &wordPiece{later: map[string]int32{}, longestWord: d.LongestWord}
	if err := json.Unmarshal(d.Vocabulary, &w.first); err != nil {
		return nil, err
	}
	for piece, id := range w.first {
		if rest, ok := strings.CutPrefix(piece, d.Prefix); ok {
			w.later[rest] = id
		}
	}
	var ok bool
	if w.unknown, ok = w.first[d.Unknown]; !ok {
		return nil, errNoUnknown
	}
	return w, nil
}

var errNoUnknown = errors.New("its vocabulary has no token for what is unknown")

func (w *wordPiece) spell(ids []int32, word string) []int32 {
	if utf8.RuneCountInString(word) > w.longestWord {
		return append(ids, w.unknown)
	}
	before := len(ids)
	for pieces := w.first; word != ""; pieces = w.later {
		id, length := longestPrefix(pieces, word)
		if length == 0 {
			return append(ids[:before], w.unknown)
		}
		ids, word = append(ids, id), word[length:]
	}
	return ids
}

func longestPrefix(pieces map[string]int32, word string) (id int32, length int) {
	for length = len(word); length > 0; length-- {
		if id, ok := pieces[word[:length]]; ok {
			return id, length
		}
	}
	return 0, 0
}
