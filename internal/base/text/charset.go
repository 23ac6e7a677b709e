package text

import (
	"bytes"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/transform"
)

// A charset is an encoding. Its zero value is "not known".
type charset struct {
	name    string
	decoder transform.Transformer // nil for UTF-8; writes badByte for what it cannot decode
}

// charsetAliases are names from Windows, Python and iconv that the registries lack, without punctuation.
var charsetAliases = map[string]string{
	"utf8sig": "utf-8", "utf8bom": "utf-8", "cp65001": "utf-8", "ansi": "windows-1252", "latin9": "iso-8859-15",
	"macroman": "macintosh", "cp874": "windows-874", "cp932": "shift_jis", "cp936": "gbk", "cp949": "euc-kr",
	"cp950": "big5", "eucjp": "euc-jp", "euckr": "euc-kr", "shiftjis": "shift_jis", "koi8r": "koi8-r",
}

// CheckEncoding returns the error that [Decode] would give for an unknown encoding name.
func CheckEncoding(name string) error {
	_, err := lookupCharset(name)
	return err
}

func lookupCharset(name string) (charset, error) {
	label := strings.ToLower(strings.Trim(name, " \t\"'"))
	bare := strings.NewReplacer("-", "", "_", "", " ", "").Replace(label)
	switch bare {
	case "":
		return charset{}, nil
	case "utf16", "utf16le", "ucs2", "unicode":
		return wide{size: 2}.charset(), nil
	case "utf16be":
		return wide{size: 2, bigEndian: true}.charset(), nil
	case "utf32", "utf32le":
		return wide{size: 4}.charset(), nil
	case "utf32be":
		return wide{size: 4, bigEndian: true}.charset(), nil
	}
	for _, label := range []string{label, bare, charsetAliases[bare]} {
		enc, err := htmlindex.Get(label)
		if err != nil {
			enc, err = ianaindex.IANA.Encoding(label)
		}
		if err != nil || enc == nil || enc == encoding.Replacement {
			continue
		}
		if canonical, _ := htmlindex.Name(enc); canonical == "utf-8" {
			return charset{name: "UTF-8"}, nil
		}
		return charset{label, legacy{enc.NewDecoder()}}, nil
	}
	return charset{}, fmt.Errorf("unknown encoding %.40q: use a name such as utf-8, utf-16, windows-1252 or shift_jis", name)
}

// chooseCharset picks the encoding of a file that starts with head.
func chooseCharset(head []byte, declared charset) charset {
	if bytes.HasPrefix(head, []byte("\uFEFF")) {
		return charset{name: "UTF-8"}
	}
	for _, w := range wides {
		if len(head) >= w.size && w.unit(head) == 0xFEFF {
			return w.charset()
		}
	}
	// "UTF-16" does not give the byte order, and the bytes know it better than any label.
	if _, isWide := declared.decoder.(wide); (isWide || declared.name == "") && bytes.IndexByte(head, 0) >= 0 {
		best, bestScore := declared, 0
		for _, w := range wides {
			if score := w.score(head); score > bestScore {
				best, bestScore = w.charset(), score
			}
		}
		return best
	}
	return declared
}

// legacy decodes a code page. Its decoder writes U+FFFD for bytes that mean nothing.
type legacy struct{ transform.Transformer }

func (l legacy) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	nDst, nSrc, err = l.Transformer.Transform(dst, src, atEOF)
	if replacement := []byte("\uFFFD"); bytes.Contains(dst[:nDst], replacement) {
		nDst = copy(dst, bytes.ReplaceAll(dst[:nDst], replacement, []byte{badByte}))
	}
	return nDst, nSrc, err
}

// wide decodes UTF-16 or UTF-32. The decoders of x/text do not tell damage from a real U+FFFD.
type wide struct {
	transform.NopResetter
	size      int
	bigEndian bool
}

// UTF-32 comes first because its little-endian mark begins with that of UTF-16.
var wides = []wide{{size: 4}, {size: 4, bigEndian: true}, {size: 2}, {size: 2, bigEndian: true}}

func (w wide) charset() charset { return charset{fmt.Sprintf("UTF-%d", 8*w.size), w} }

func (w wide) unit(b []byte) (r rune) {
	for i := range w.size {
		if !w.bigEndian {
			i = w.size - 1 - i
		}
		r = r<<8 | rune(b[i])
	}
	return r
}

// next returns the first character of b, which may be invalid, and its size, or 0 if b ends inside it.
func (w wide) next(b []byte) (rune, int) {
	if len(b) < w.size {
		return -1, 0
	}
	r := w.unit(b)
	if w.size == 2 && utf16.IsSurrogate(r) {
		if len(b) < 4 {
			return -1, 0
		}
		if pair := utf16.DecodeRune(r, w.unit(b[2:])); pair != utf8.RuneError {
			return pair, 4
		}
	}
	return r, w.size
}

func (w wide) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	for nSrc < len(src) {
		r, size := w.next(src[nSrc:])
		if size == 0 && !atEOF {
			return nDst, nSrc, transform.ErrShortSrc
		}
		if len(dst)-nDst < utf8.UTFMax {
			return nDst, nSrc, transform.ErrShortDst
		}
		if size == 0 {
			size = len(src) - nSrc
		}
		nSrc += size
		if utf8.ValidRune(r) {
			nDst += utf8.EncodeRune(dst[nDst:], r)
		} else {
			dst[nDst] = badByte
			nDst++
		}
	}
	return nDst, nSrc, nil
}

// score is positive if head reads as text in this encoding, and higher the more of it is ASCII.
func (w wide) score(head []byte) int {
	head = head[:min(len(head), 4096)]
	var chars, ascii, odd int
	for rest := head; ; chars++ {
		r, size := w.next(rest)
		if size == 0 {
			break
		}
		rest = rest[size:]
		switch {
		case !unicode.IsGraphic(r) && !unicode.IsSpace(r) && !unicode.Is(unicode.Cf, r):
			odd++
		case r < utf8.RuneSelf:
			ascii++
		}
	}
	// UTF-8 with a stray NUL also reads as ideographs, so a little ASCII is not evidence enough.
	if odd*50 > chars || ascii*2 <= chars && isPlainUTF8(head) {
		return 0
	}
	return ascii
}

// isPlainUTF8 reports whether b, which may be cut short, is UTF-8 with few control characters.
func isPlainUTF8(b []byte) bool {
	controls := 0
	for _, c := range b {
		if isControl(c) {
			controls++
		}
	}
	return controls*4 < len(b) && validPrefix(b) > len(b)-utf8.UTFMax
}

func isControl(c byte) bool { return c < ' ' && (c < '\t' || c > '\r') }
