package text

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/transform"
)

// blockSize is how much text is looked at when the encoding has to be told from the bytes.
const blockSize = 64 << 10

// badByte stands for input that could not be decoded. It is never part of valid UTF-8.
const badByte = 0xFF

// An EncodingError reports bytes that are not text in the encoding they were read in.
type EncodingError struct {
	Line     int    // counted from 1
	Encoding string // empty if none was declared or marked
}

func (e *EncodingError) Error() string {
	if e.Encoding == "" {
		return fmt.Sprintf("line %d is not valid UTF-8: save the file as UTF-8, or pass its encoding (such as windows-1251 or shift_jis)", e.Line)
	}
	return fmt.Sprintf("line %d is not valid %s: the file is damaged or in another encoding; save it as UTF-8, or pass the right encoding", e.Line, e.Encoding)
}

// Decode returns the text of a file as valid UTF-8, with "\n" line ends and no byte-order mark.
//
// A byte-order mark decides the encoding, then declared, which is a name such as "windows-1251" or
// empty. With neither, Decode recognises UTF-8, UTF-16 and UTF-32, and Windows-1252 where the bytes
// plainly spell Western text. It does not guess further and replaces nothing: other bytes give an
// [*EncodingError]. No error quotes the file, which may hold a secret.
func Decode(b []byte, declared string) (string, error) {
	decoded, _, err := DecodeGuessing(b, declared)
	return decoded, err
}

// DecodeGuessing is [Decode] for a user's own text. If it took that for Windows-1252, it returns a [Guess] to show them.
func DecodeGuessing(b []byte, declared string) (string, *Guess, error) {
	r, err := newReader(bytes.NewReader(b), declared, min(len(b)+1, blockSize))
	if err != nil {
		return "", nil, err
	}
	var out strings.Builder
	out.Grow(len(b))
	for r.err == nil {
		r.fill()
		out.Write(r.ready)
	}
	if !errors.Is(r.err, io.EOF) {
		return "", nil, r.err
	}
	return out.String(), r.Guess, nil
}

// NewTolerantReader is [Decode] for a stream, in constant memory, and for a caller that skips a damaged
// line and goes on. What cannot be decoded comes through as invalid UTF-8, so the caller must check each line.
func NewTolerantReader(r io.Reader, declared string) (*Reader, error) {
	decoded, err := newReader(r, declared, blockSize)
	if err != nil {
		return nil, err
	}
	decoded.tolerant = true
	return decoded, nil
}

// A Reader decodes a stream.
type Reader struct {
	// Guess is set once a part of the stream has been taken for Windows-1252.
	Guess *Guess

	src      *bufio.Reader // UTF-8, unless the encoding is still open
	encoding string        // empty if neither declared nor marked
	tolerant bool
	shown    evidence

	started bool
	afterCR bool
	lines   int
	buf     []byte
	ready   []byte // the part of buf that has not been read
	err     error
}

func newReader(r io.Reader, declared string, size int) (*Reader, error) {
	named, err := lookupCharset(declared)
	if err != nil {
		return nil, err
	}
	src := bufio.NewReaderSize(r, size)
	head, err := src.Peek(src.Size())
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	cs := chooseCharset(head, named)
	if cs.decoder != nil {
		src = bufio.NewReaderSize(transform.NewReader(src, cs.decoder), size)
	}
	return &Reader{src: src, encoding: cs.name}, nil
}

func (r *Reader) Read(p []byte) (int, error) {
	for len(r.ready) == 0 {
		if r.err != nil {
			return 0, r.err
		}
		r.fill()
	}
	n := copy(p, r.ready)
	r.ready = r.ready[n:]
	return n, nil
}

// fill decodes the next block into r.ready.
func (r *Reader) fill() {
	block, err := r.src.Peek(r.src.Size())
	if r.err = err; err == nil {
		block = block[:blockEnd(block)]
	}
	size := len(block)
	if r.encoding == "" {
		block = r.shown.decode(block)
	}
	for !r.started && len(block) > 0 {
		var marked bool
		block, marked = bytes.CutPrefix(block, []byte("\uFEFF"))
		r.started = !marked
	}
	r.ready = r.unifyLineEnds(block)
	_, _ = r.src.Discard(size) // cannot fail: these bytes are buffered

	valid := r.tolerant || utf8.Valid(r.ready)
	if !valid {
		r.ready = r.ready[:validPrefix(r.ready)]
	}
	if r.shown == isWestern && r.Guess == nil {
		r.Guess = firstGuess(r.ready, r.lines)
	}
	r.lines += bytes.Count(r.ready, []byte("\n"))
	if !valid && (err == nil || errors.Is(err, io.EOF)) {
		r.err = &EncodingError{Line: r.lines + 1, Encoding: r.encoding}
	}
}

func (r *Reader) unifyLineEnds(block []byte) []byte {
	r.buf = r.buf[:0]
	for len(block) > 0 {
		if r.afterCR {
			block = bytes.TrimPrefix(block, []byte("\n"))
		}
		var line []byte
		line, block, r.afterCR = bytes.Cut(block, []byte("\r"))
		r.buf = append(r.buf, line...)
		if r.afterCR {
			r.buf = append(r.buf, '\n')
		}
	}
	return r.buf
}

// blockEnd returns where to cut a full block: between words if it can, and never inside a character.
func blockEnd(block []byte) int {
	for i := len(block) - 1; i > len(block)/2; i-- {
		if block[i] <= ' ' {
			return i + 1
		}
	}
	for i := len(block) - 1; i >= len(block)-utf8.UTFMax; i-- {
		if utf8.RuneStart(block[i]) {
			return i
		}
	}
	return len(block)
}

func validPrefix(b []byte) int {
	for i := 0; i < len(b); {
		r, size := utf8.DecodeRune(b[i:])
		if r == utf8.RuneError && size == 1 {
			return i
		}
		i += size
	}
	return len(b)
}
