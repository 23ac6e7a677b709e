package search

import (
	"encoding/binary"
	"errors"
	"slices"
	"strings"
)

var errDamaged = errors.New("the search index is damaged")

// A reader takes values from the front of encoded data. After the first fault it gives zeros, and has no data left.
type reader struct {
	rest string
	err  error
}

func (r *reader) take(n uint64) string {
	if n > uint64(len(r.rest)) {
		r.rest, r.err = "", errDamaged
		return ""
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *reader) byte() byte {
	if b := r.take(1); b != "" {
		return b[0]
	}
	return 0
}

// number reads what binary.AppendUvarint wrote.
func (r *reader) number() (n uint64) {
	const more = 0x80
	for shift := 0; ; shift += 7 {
		b := r.byte()
		if n |= uint64(b&^more) << shift; b < more {
			return n
		}
	}
}

func (r *reader) text() string { return r.take(r.number()) }

// count reads the length of a list, which cannot have more items than there are bytes left.
func (r *reader) count() int {
	n := r.number()
	if n > uint64(len(r.rest)) {
		r.take(n)
		return 0
	}
	return int(n)
}

func appendNumbers(b []byte, numbers ...uint64) []byte {
	for _, n := range numbers {
		b = binary.AppendUvarint(b, n)
	}
	return b
}

// texts is many strings in one, which takes a fraction of the memory of a slice of them.
type texts struct {
	all string
	// ends has where each ends in all.
	ends []uint32
}

func joinTexts(each []string) texts {
	t := texts{strings.Join(each, ""), make([]uint32, len(each))}
	end := 0
	for i, s := range each {
		end += len(s)
		t.ends[i] = uint32(end)
	}
	return t
}

func (t texts) len() int { return len(t.ends) }

func (t texts) at(i int) string {
	if i == 0 {
		return t.all[:t.ends[0]]
	}
	return t.all[t.ends[i-1]:t.ends[i]]
}

func (t texts) append(b []byte) []byte {
	for i := range t.ends {
		b = appendNumbers(b, uint64(len(t.at(i))))
	}
	return append(b, t.all...)
}

func (r *reader) texts(n int) texts {
	ends, end := make([]uint32, n), uint64(0)
	for i := range ends {
		end += uint64(r.count())
		ends[i] = uint32(end)
	}
	// A copy, or it would keep all of the encoded data in memory.
	return texts{strings.Clone(r.take(end)), ends}
}

// encode gives the classes, the entries, the words and the postings. Docs and times are differences from the entry before.
func (s *segment) encode() []byte {
	b := appendNumbers(make([]byte, 0, s.bytes()), uint64(len(s.classes)))
	for _, c := range s.classes {
		b = appendText(appendText(appendText(b, c.kind), c.entityType), c.writers)
		b = appendNumbers(b, uint64(c.low), uint64(c.high), uint64(c.traits))
	}
	b = appendNumbers(b, uint64(len(s.entries)))
	var before entry
	for _, e := range s.entries {
		b = appendNumbers(b, uint64(e.doc-before.doc), uint64(e.at-before.at), e.owner, uint64(e.length), uint64(e.class))
		before = e
	}
	b = appendNumbers(b, uint64(s.words.len()))
	return s.postings.append(s.words.append(b))
}

func decodeSegment(b []byte) (*segment, error) {
	r, s := reader{rest: string(b)}, &segment{}
	s.classes = make([]class, r.count())
	for i := range s.classes {
		c := &s.classes[i]
		c.kind, c.entityType, c.writers = strings.Clone(r.text()), strings.Clone(r.text()), strings.Clone(r.text())
		c.low, c.high, c.traits = int(r.number()), int(r.number()), traits(r.number())
	}
	s.entries = make([]entry, r.count())
	var before entry
	for i := range s.entries {
		before = entry{before.doc + int64(r.number()), before.at + int64(r.number()), r.number(), uint32(r.number()), uint32(r.number())}
		s.entries[i] = before
	}
	words := r.count()
	s.words, s.postings = r.texts(words), r.texts(words)
	if r.err != nil || r.rest != "" || slices.ContainsFunc(s.entries, func(e entry) bool { return int(e.class) >= len(s.classes) }) {
		return nil, errDamaged
	}
	s.addUp()
	return s, nil
}
