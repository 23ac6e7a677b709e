package tokenizer

import (
	"bytes"
	"encoding/json/jsontext"
	"errors"
	"slices"
	"sort"
	"strings"
	"unicode/utf8"
)

// unigram spells a word with the pieces whose scores have the highest sum.
type unigram struct {
	// pieces are sorted by their text, so those with one prefix lie together, as in a trie.
	pieces  []piece
	unknown piece
}

type piece struct {
	text  string
	score float64
	id    int32
}

func newUnigram(d spellerDef) (*unigram, error) {
	pieces, err := readPieces(d.Vocabulary)
	if err != nil {
		return nil, err
	}
	if d.UnknownID == nil || *d.UnknownID < 0 || int(*d.UnknownID) >= len(pieces) {
		return nil, errNoUnknown
	}
	const unknownPenalty = 10
	u := &unigram{pieces: slices.Clone(pieces), unknown: piece{id: *d.UnknownID}}
	for _, p := range pieces {
		u.unknown.score = min(u.unknown.score, p.score-unknownPenalty)
	}
	slices.SortFunc(u.pieces, func(a, b piece) int { return strings.Compare(a.text, b.text) })
	return u, nil
}

// readPieces reads [[text, score], ...] token by token, as there are a quarter of a million.
func readPieces(list jsontext.Value) (pieces []piece, err error) {
	var next piece
	for decoder := jsontext.NewDecoder(bytes.NewBuffer(list)); ; {
		token, err := decoder.ReadToken()
		switch {
		case err != nil:
			return nil, err
		case decoder.StackDepth() == 0:
			return pieces, nil
		case token.Kind() == '"':
			next.text = token.String()
		case token.Kind() == '0':
			if next.score, err = token.Float(); err != nil {
				return nil, err
			}
		case token.Kind() == ']':
			pieces = append(pieces, next)
			next = piece{id: next.id + 1}
		case token.Kind() != '[':
			return nil, errors.New("its vocabulary is not a list of pieces and scores")
		}
	}
}

// ending is the last piece of the best spelling of some prefix of a word.
type ending struct {
	length int // of the piece; 0 until a spelling is found
	id     int32
	total  float64
}

func (u *unigram) spell(ids []int32, word string) []int32 {
	best := make([]ending, len(word)+1)
	offer := func(start, length int, p piece) {
		total := best[start].total + p.score
		if end := &best[start+length]; end.length == 0 || total > end.total {
			*end = ending{length, p.id, total}
		}
	}
	for start := range word {
		_, first := utf8.DecodeRuneInString(word[start:])
		firstIsKnown := false
		candidates := u.pieces
		for length := 1; start+length <= len(word) && len(candidates) > 0; length++ {
			candidates = narrow(candidates, length-1, word[start+length-1])
			if len(candidates) > 0 && len(candidates[0].text) == length {
				offer(start, length, candidates[0])
				firstIsKnown = firstIsKnown || length == first
			}
		}
		if !firstIsKnown {
			offer(start, first, u.unknown)
		}
	}

	before := len(ids)
	for end := len(word); end > 0; end -= best[end].length {
		// A run of unknown characters is one token.
		repeatsUnknown := best[end].id == u.unknown.id && len(ids) > before && ids[len(ids)-1] == u.unknown.id
		if !repeatsUnknown {
			ids = append(ids, best[end].id)
		}
	}
	slices.Reverse(ids[before:])
	return ids
}

// narrow keeps the pieces with byte c at an index, given pieces that agree before it.
func narrow(pieces []piece, index int, c byte) []piece {
	from := sort.Search(len(pieces), func(i int) bool { return len(pieces[i].text) > index && pieces[i].text[index] >= c })
	pieces = pieces[from:]
	return pieces[:sort.Search(len(pieces), func(i int) bool { return pieces[i].text[index] > c })]
}
