package search

import (
	"encoding/binary"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/text"
)

const (
	// TopRank is the rank of the highest minimum tier that a reader can ask for.
	TopRank = 3
	// PassageKind is the kind of a document's entries, each of which is a result by itself.
	PassageKind = "chunk"
	// maxWords is the most distinct words of one entry that are indexed.
	maxWords = 100_000
	// maxValueBytes spares reading a line that is plainly too long to be a short value.
	maxValueBytes = 100
)

// Entry is one thing that can be found.
type Entry struct {
	Library string
	// Owner is what it is removed with, such as an entity or a document. ID is what a search returns.
	Owner, ID string
	// Kind says which table ID is in, and Type is the entity type that a scope must allow.
	Kind, Type string
	// Low and High are the ranks of the minimum tiers under which it is found.
	Low, High int
	At        time.Time
	Writers   []string
	// Title counts for more than Text. A line of Text such as "city: New York" is a field with its value.
	Title, Text string
}

// Prepared is an entry with its words worked out.
type Prepared struct {
	entry Entry
	// length is its number of words.
	length int
	// list is its encoded wordList, and sealed the same as it is stored.
	list, sealed []byte
}

// A use says how an entry has a word: how often, and the flags below.
type use uint8

const (
	countBits use = 1<<5 - 1
	inTitle   use = 1 << 5
	// asValue and asName mark a text.Phrase: the whole of a short field, and of the title.
	asValue use = 1 << 6
	asName  use = 1 << 7
)

func (u use) count() int { return int(u & countBits) }

// plus adds another use of the same word.
func (u use) plus(other use) use {
	return (u|other)&^countBits | min(u&countBits+other&countBits, countBits)
}

// traits are what ranking must know of an entry, beside its words.
type traits uint8

const (
	named traits = 1 << iota
	english
	// hashed marks an entry in the first format. See hashed.go.
	hashed
)

// A wordList is what the index keeps of an entry's content. Its words are in order, and each is there once.
type wordList struct {
	traits traits
	// writers has a space between them.
	writers string
	words   []usedWord
}

type usedWord struct {
	key string
	use use
}

// Prepare works out an entry's words. Call it before the transaction where you can.
func (x *Index) Prepare(e Entry) Prepared {
	e.High = min(e.High, TopRank)
	uses := map[string]use{}
	add := func(key string, u use) {
		if old, known := uses[key]; key != "" && (known || len(uses) < maxWords) {
			uses[key] = old.plus(u)
		}
	}
	list := wordList{writers: strings.Join(slices.Sorted(slices.Values(e.Writers)), " ")}
	if e.Title != "" {
		list.traits |= named
		add(text.Phrase(e.Title, len(e.Title)), asName)
	}
	var tally text.Tally
	for w := range text.Words(e.Title) {
		tally.Add(w)
		add(w.Key, inTitle|1)
	}
	for w := range text.Words(e.Text) {
		tally.Add(w)
		add(w.Key, 1)
	}
	if tally.English() {
		list.traits |= english
	}
	for line := range strings.Lines(e.Text) {
		if _, value, isField := strings.Cut(line, ": "); isField && len(value) <= maxValueBytes {
			add(text.Phrase(value, text.PhraseWords), asValue)
		}
	}
	for _, key := range slices.Sorted(maps.Keys(uses)) {
		list.words = append(list.words, usedWord{key, uses[key]})
	}
	encoded := list.encode()
	return Prepared{e, tally.Words(), encoded, x.vault.Seal(wordsColumn, e.ID, encoded)}
}

func (l wordList) encode() []byte {
	const usualWordBytes = 8
	b := append(make([]byte, 0, len(l.writers)+usualWordBytes*len(l.words)), byte(l.traits))
	b = appendText(b, l.writers)
	for _, w := range l.words {
		b = append(appendText(b, w.key), byte(w.use))
	}
	return b
}

func decodeWordList(b []byte) (l wordList, err error) {
	const usualWordBytes = 6
	r := reader{rest: string(b)}
	l.traits, l.writers = traits(r.byte()), r.text()
	l.words = make([]usedWord, 0, len(r.rest)/usualWordBytes)
	for r.rest != "" {
		l.words = append(l.words, usedWord{r.text(), use(r.byte())})
	}
	return l, r.err
}

func appendText(b []byte, s string) []byte {
	return append(binary.AppendUvarint(b, uint64(len(s))), s...)
}
