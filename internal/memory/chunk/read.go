package chunk

import (
	"bytes"
	"cmp"
	"errors"
	"mime"
	"path"
	"regexp"
	"strings"
	"unicode/utf8"

	"golang.org/x/net/html"

	"github.com/colophon-mcp/colophon/internal/base/text"
)

// A Format is a kind of document that can be split. Its value is the media type.
type Format string

// The formats.
const (
	Text     Format = "text/plain"
	Markdown Format = "text/markdown"
	HTML     Format = "text/html"
)

// sniffBytes is how much of a file is searched for signs of its format.
const sniffBytes = 8 << 10

// Hints are what the sender says about a file. Each may be empty.
type Hints struct {
	Name     string // a file name, path or URL
	Type     string // a media type, with or without a charset, or a short name such as "md"
	Encoding string // outranks the charset of Type
}

// A File is a document that has been decoded.
type File struct {
	Text   string
	Format Format
	// Guess is set if the encoding had to be guessed.
	Guess *text.Guess
}

// Read decodes a file and tells its format: from its type, else its name, else its content.
// Anything but text, Markdown or HTML gives an [*UnsupportedError]. A name alone never does, so
// text that was taken out of report.pdf may keep that name.
//
// Signed uploads are read again whenever the ledger is verified. So before Read gives another
// result for a file that it has accepted, keep its present way, as [ReadAsAtFirst] keeps the first.
func Read(data []byte, hints Hints) (File, error) {
	return read(data, hints, text.DecodeGuessing, sniff)
}

// ReadAsAtFirst reads a file as the first release did, to check what that stored. It took
// more files for Windows-1252, and all that opens with a tag and has no Markdown heading for HTML.
func ReadAsAtFirst(data []byte, hints Hints) (File, error) {
	decode := func(data []byte, encoding string) (string, *text.Guess, error) {
		body, guess, err := text.DecodeGuessing(data, encoding)
		if bad, failed := errors.AsType[*text.EncodingError](err); guess != nil || failed && bad.Encoding == "" {
			return text.DecodeGuessing(data, "windows-1252")
		}
		return body, guess, err
	}
	return read(data, hints, decode, sniffStart)
}

func read(data []byte, hints Hints, decode func([]byte, string) (string, *text.Guess, error), sniff func(string) Format) (File, error) {
	if kind := signature(data); kind != "" {
		return File{}, &UnsupportedError{kind}
	}
	mediaType, params, err := mime.ParseMediaType(hints.Type)
	if err != nil {
		mediaType, _, _ = strings.Cut(strings.ToLower(hints.Type), ";")
	}
	format, err := declaredFormat(strings.TrimSpace(mediaType))
	if err != nil {
		return File{}, err
	}
	format = cmp.Or(format, formatNames[extension(hints.Name)])

	encoding := cmp.Or(hints.Encoding, params["charset"])
	if encoding == "" && cmp.Or(format, sniffStart(string(head(data)))) == HTML {
		encoding = htmlEncoding(data)
	}
	body, guess, err := decode(data, encoding)
	if err != nil && isBinary(head(data)) || isBinary([]byte(truncate(body, sniffBytes))) {
		return File{}, &UnsupportedError{binaryKind(data, hints.Name)}
	}
	if err != nil {
		return File{}, err
	}
	if format == "" {
		format = sniff(body)
	}
	return File{body, format, guess}, nil
}

var formatNames = map[string]Format{
	"text": Text, "txt": Text, "plain": Text, "log": Text, "csv": Text, "tsv": Text, "rst": Text,
	"json": Text, "jsonl": Text, "yaml": Text, "yml": Text, "toml": Text, "ini": Text, "xml": Text,
	"py": Text, "sh": Text, "rb": Text, "go": Text, "js": Text, "ts": Text,
	"markdown": Markdown, "md": Markdown, "mdx": Markdown, "mdown": Markdown, "mkd": Markdown,
	"html": HTML, "htm": HTML, "xhtml": HTML, "xhtml+xml": HTML,
}

// declaredFormat returns the format that a media type names, or "" if it names none.
func declaredFormat(mediaType string) (Format, error) {
	switch mediaType {
	case "", "application/octet-stream", "application/x-www-form-urlencoded": // what clients send unasked
		return "", nil
	}
	subtype := strings.TrimPrefix(strings.TrimPrefix(path.Base(mediaType), "."), "x-")
	if format, ok := formatNames[subtype]; ok {
		return format, nil
	}
	if kind := kindOfType(mediaType, subtype); kind != "" {
		return "", &UnsupportedError{kind}
	}
	return Text, nil
}

func extension(name string) string {
	if strings.Contains(name, "://") {
		name, _, _ = strings.Cut(name, "#")
		name, _, _ = strings.Cut(name, "?")
	}
	return strings.ToLower(strings.TrimPrefix(path.Ext(name), "."))
}

func head(data []byte) []byte { return data[:min(len(data), sniffBytes)] }

var charsetParameter = regexp.MustCompile(`(?i)(?:charset|\A<\?xml[^>]*encoding)\s*=\s*["']?([\w:.-]+)`)

// htmlEncoding returns the code page that a page declares for itself, or "". A page that was saved
// again as Unicode often keeps its old declaration, so then the bytes are believed instead.
func htmlEncoding(data []byte) string {
	const escape = 0x1B // ISO-2022 is valid UTF-8 too
	if utf8.Valid(data) && bytes.IndexByte(data, escape) < 0 {
		return ""
	}
	z := html.NewTokenizer(bytes.NewReader(data[:min(len(data), windowBytes)]))
	for kind := z.Next(); kind != html.ErrorToken; kind = z.Next() {
		var declaration []byte
		if bytes.HasPrefix(z.Raw(), []byte("<?xml")) {
			declaration = z.Raw()
		} else if name, _ := z.TagName(); string(name) == "meta" {
			attrs := attributes(z)
			if bytes.EqualFold(attrs["http-equiv"], []byte("content-type")) {
				declaration = attrs["content"]
			} else {
				declaration = append([]byte("charset="), attrs["charset"]...)
			}
		}
		if m := charsetParameter.FindSubmatch(declaration); m != nil {
			name := strings.ToLower(string(m[1]))
			if text.CheckEncoding(name) == nil && !strings.HasPrefix(name, "u") { // not utf-*, unicode or us-ascii
				return name
			}
		}
	}
	return ""
}
