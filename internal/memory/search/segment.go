package search

import (
	"cmp"
	"encoding/binary"
	"hash/fnv"
	"iter"
	"maps"
	"slices"
	"sort"
	"strings"
	"unsafe"
)

// A segment is some entries of one library, by word. It never changes once it is made.
type segment struct {
	classes []class
	// totals has the size of each class.
	totals []total
	// entries is in order of doc. An entry's index here is its place.
	entries []entry
	// words is in order. For each, postings has the entries with that word: the
	// distance from the place before, and then the use.
	words, postings texts
}

// A class is what many entries have in common, and all that decides who may see them.
type class struct {
	kind, entityType, writers string
	low, high                 int
	traits                    traits
}

// A total counts entries and their words.
type total struct{ entries, words int }

type entry struct {
	doc, at int64
	// owner is the ownerHash.
	owner         uint64
	length, class uint32
}

func ownerHash(owner string) uint64 {
	h := fnv.New64a()
	h.Write([]byte(owner))
	return h.Sum64()
}

// A row is an entry as search_entries has it. Its entry's class is not set.
type row struct {
	entry entry
	class class
	words []usedWord
}

func (a row) equal(b row) bool {
	return a.entry == b.entry && a.class == b.class && slices.Equal(a.words, b.words)
}

// newSegment turns rows round. They are in order of doc.
func newSegment(rows []row) *segment {
	type postings struct {
		last    int
		encoded []byte
	}
	s := &segment{entries: make([]entry, len(rows))}
	classes, byWord := map[class]uint32{}, make(map[string]*postings, len(rows))
	for place, r := range rows {
		number, known := classes[r.class]
		if !known {
			number = uint32(len(s.classes))
			classes[r.class], s.classes = number, append(s.classes, r.class)
		}
		s.entries[place] = r.entry
		s.entries[place].class = number
		for _, w := range r.words {
			p := byWord[w.key]
			if p == nil {
				p = &postings{}
				byWord[w.key] = p
			}
			p.last, p.encoded = place, append(binary.AppendUvarint(p.encoded, uint64(place-p.last)), byte(w.use))
		}
	}
	words := slices.Sorted(maps.Keys(byWord))
	lists := make([]string, len(words))
	for i, word := range words {
		lists[i] = string(byWord[word].encoded)
	}
	s.words, s.postings = joinTexts(words), joinTexts(lists)
	s.addUp()
	return s
}

func (s *segment) addUp() {
	s.totals = make([]total, len(s.classes))
	for _, e := range s.entries {
		s.totals[e.class].entries++
		s.totals[e.class].words += int(e.length)
	}
}

// rows undoes newSegment.
func (s *segment) rows() []row {
	rows := make([]row, len(s.entries))
	for place, e := range s.entries {
		rows[place] = row{entry: e, class: s.classes[e.class]}
		rows[place].entry.class = 0
	}
	for word := range s.words.len() {
		for place, u := range s.uses(word) {
			rows[place].words = append(rows[place].words, usedWord{s.words.at(word), u})
		}
	}
	return rows
}

// bytes is about how much memory the segment takes.
func (s *segment) bytes() int {
	const endBytes = 4
	return len(s.entries)*int(unsafe.Sizeof(entry{})) + len(s.words.all) + len(s.postings.all) + 2*endBytes*s.words.len()
}

// seek returns the number of the first word that is not before key.
func (s *segment) seek(key string) int {
	return sort.Search(s.words.len(), func(i int) bool { return s.words.at(i) >= key })
}

// beginningWith yields the words that begin so, with their numbers.
func (s *segment) beginningWith(beginning string) iter.Seq2[int, string] {
	return func(yield func(int, string) bool) {
		for word := s.seek(beginning); word < s.words.len(); word++ {
			if key := s.words.at(word); !strings.HasPrefix(key, beginning) || !yield(word, key) {
				return
			}
		}
	}
}

// usesOf yields the places of the entries that have the word with a key.
func (s *segment) usesOf(key string) iter.Seq2[int, use] {
	return func(yield func(int, use) bool) {
		if word := s.seek(key); word < s.words.len() && s.words.at(word) == key {
			s.uses(word)(yield)
		}
	}
}

// uses yields the places of the entries that have the word with a number.
func (s *segment) uses(word int) iter.Seq2[int, use] {
	return func(yield func(int, use) bool) {
		r := reader{rest: s.postings.at(word)}
		for place := uint64(0); r.rest != ""; {
			var step uint64
			var u byte
			if stepFitsInByte := len(r.rest) >= 2 && r.rest[0] < 0x80; stepFitsInByte {
				step, u, r.rest = uint64(r.rest[0]), r.rest[1], r.rest[2:]
			} else {
				step, u = r.number(), r.byte()
			}
			if place += step; place >= uint64(len(s.entries)) || !yield(int(place), use(u)) {
				return
			}
		}
	}
}

func (s *segment) placeOf(doc int64) (int, bool) {
	return slices.BinarySearchFunc(s.entries, doc, func(e entry, doc int64) int { return cmp.Compare(e.doc, doc) })
}
