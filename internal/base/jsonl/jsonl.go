// Package jsonl reads JSON Lines as they are found on disk: in any encoding that package text
// reads, with blank lines, several objects on a line, or lines that a crash cut short.
//
// Every whole object is delivered, byte for byte unless [Options] lets it be mended, and everything else is reported by its line.
// Memory is bounded by the longest line allowed.
//
// Start with [Read].
package jsonl

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json/jsontext"
	"errors"
	"fmt"
	"io"
	"iter"
	"unicode/utf8"

	"github.com/colophon-mcp/colophon/internal/base/text"
)

// DefaultMaxLine is the longest line, in bytes, unless [Options] says otherwise.
const DefaultMaxLine = 16 << 20

// Options adjust [Read].
type Options struct {
	Encoding string // as for text.Decode
	MaxLine  int
	// Indented also takes a file of at most MaxLine bytes whose objects are spread over lines, or are in an array.
	Indented bool
	// Lenient is for files that people and other programs write. It passes over comment lines, code fences and
	// trailing commas, mends halves of surrogate pairs, and yields a warning for those and for a guessed encoding.
	Lenient bool
}

// A Record is one JSON object, one fault or one warning.
type Record struct {
	Line  int            // counted from 1
	Value jsontext.Value // the caller's to keep; nil for a fault
	Fault string         // why a part of the line was skipped; it never quotes the line
	// Warning says how a line that was read may differ from what its writer meant.
	Warning string
	// OfEncoding is true if naming the file's encoding is the cure for the fault or the warning.
	OfEncoding bool
}

// Read yields the records of r in order. A fault in the file is a record, and reading goes on.
// An error means that r itself could not be read, and comes last.
func Read(r io.Reader, opts Options) iter.Seq2[Record, error] {
	return func(yield func(Record, error) bool) {
		decoded, err := text.NewTolerantReader(r, opts.Encoding)
		if err != nil {
			yield(Record{}, err)
			return
		}
		if opts.Lenient {
			yield = warningOfGuess(decoded, yield)
		}
		s := scanner{lenient: opts.Lenient, src: bufio.NewReaderSize(decoded, 64<<10), maxLine: cmp.Or(opts.MaxLine, DefaultMaxLine)}
		if opts.Indented && isIndented(s.src) {
			readIndented(s.src, s.maxLine, opts.Lenient)(yield)
			return
		}
		for number := 1; err == nil; number++ {
			if err = s.readLine(); err != nil && !errors.Is(err, io.EOF) {
				yield(Record{}, fmt.Errorf("reading line %d: %w", number, err))
				return
			}
			for record := range s.records() {
				record.Line = number
				if !yield(record, nil) {
					return
				}
			}
		}
	}
}

// warningOfGuess returns a yield that first tells of a guess at the encoding, once one has been made.
func warningOfGuess(decoded *text.Reader, yield func(Record, error) bool) func(Record, error) bool {
	told := false
	return func(record Record, err error) bool {
		if guess := decoded.Guess; guess != nil && !told {
			if told = true; !yield(Record{Line: guess.Line, Warning: guess.String(), OfEncoding: true}, nil) {
				return false
			}
		}
		return yield(record, err)
	}
}

type scanner struct {
	lenient bool
	src     *bufio.Reader
	maxLine int
	line    []byte
	tooLong bool
	decoder jsontext.Decoder
}

func (s *scanner) readLine() error {
	s.line, s.tooLong = s.line[:0], false
	for {
		part, err := s.src.ReadSlice('\n')
		part = bytes.TrimSuffix(part, []byte("\n"))
		if s.tooLong = s.tooLong || len(s.line)+len(part) > s.maxLine; !s.tooLong {
			s.line = append(s.line, part...)
		}
		if !errors.Is(err, bufio.ErrBufferFull) {
			return err
		}
	}
}

// filler may stand between objects: space, a comma, the byte-order mark of a file that was
// appended, the NULs that a crash leaves, DOS's end-of-file mark and RFC 7464's record separator.
const filler = " \t,\u00A0\uFEFF\x00\x1A\x1E"

// records yields what the current line holds.
func (s *scanner) records() iter.Seq[Record] {
	return func(yield func(Record) bool) {
		if s.tooLong {
			yield(Record{Fault: fmt.Sprintf("the line is longer than the limit of %d bytes", s.maxLine)})
			return
		}
		if s.lenient {
			if remark.Match(s.line) {
				return
			}
			if mendSurrogates(s.line) != nil && !yield(Record{Warning: halfCharacter}) {
				return
			}
			s.line = withoutTrailingCommas(s.line)
		}
		for rest := bytes.TrimLeft(s.line, filler); len(rest) > 0; rest = bytes.TrimLeft(rest, filler) {
			var record Record
			if record, rest = s.next(rest); !yield(record) {
				return
			}
		}
	}
}

const (
	cutShort    = "the object is cut short: each must be whole and on one line"
	notAnObject = "expected a JSON object, which starts with {"
	undecodable = "the text is not valid in the file's encoding"
)

// next reads the record that b starts with, and returns what is left to read.
func (s *scanner) next(b []byte) (Record, []byte) {
	if b[0] != '{' {
		return Record{Fault: notAnObject}, nil
	}
	size, err := s.valueSize(b)
	if err == nil {
		return Record{Value: bytes.Clone(b[:size])}, b[size:]
	}
	syntax, ok := errors.AsType[*jsontext.SyntacticError](err)
	if !ok || errors.Is(err, io.ErrUnexpectedEOF) {
		return Record{Fault: cutShort}, nil
	}
	at := min(int(syntax.ByteOffset), len(b))
	if rest := s.appended(b, at); rest != nil {
		return Record{Fault: cutShort}, rest
	}
	switch r, size := utf8.DecodeRune(b[at:]); {
	case r == utf8.RuneError && size == 1 && at+size == len(b):
		return Record{Fault: cutShort}, nil
	case r == utf8.RuneError && size == 1:
		return Record{Fault: undecodable, OfEncoding: true}, nil
	case errors.Is(err, jsontext.ErrDuplicateName):
		return Record{Fault: "an object has the same key twice"}, nil
	}
	column := utf8.RuneCount(s.line[:len(s.line)-len(b)+at]) + 1
	return Record{Fault: fmt.Sprintf("invalid JSON at column %d", column)}, nil
}

// appended returns the rest of b from a whole object that was written straight after a cut one, or
// nil. The parser stumbles at its brace, or just past its first quote if the cut was in a string.
func (s *scanner) appended(b []byte, stumble int) []byte {
	for start := max(stumble-2, 1); start <= stumble; start++ {
		if !bytes.HasPrefix(b[start:], []byte(`{"`)) {
			continue
		}
		if size, err := s.valueSize(b[start:]); err == nil {
			// Anything else after it shows that it is only a part of the broken object.
			if after := bytes.TrimLeft(b[start+size:], " \t"); len(after) == 0 || after[0] == '{' {
				return b[start:]
			}
		}
	}
	return nil
}

func (s *scanner) valueSize(b []byte) (int, error) {
	s.decoder.Reset(bytes.NewBuffer(b))
	value, err := s.decoder.ReadValue()
	return len(value), err
}
