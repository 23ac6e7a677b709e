package chunk

import (
	"bytes"
	"cmp"
	"fmt"
	"net/http"
	"path"
	"strings"
)

// An UnsupportedError reports a file that is not text, Markdown or HTML.
type UnsupportedError struct {
	Kind string // such as "a PDF document"
}

func (e *UnsupportedError) Error() string {
	return fmt.Sprintf("this is %s, and only plain text, Markdown and HTML can be read: convert it to one of those first", e.Kind)
}

// kinds names formats by their extension or media subtype.
var kinds = func() map[string]string {
	byName := map[string]string{}
	for kind, names := range map[string]string{
		"a PDF document":            "pdf",
		"a Word document":           "doc docx msword",
		"an Excel workbook":         "xls xlsx vnd.ms-excel",
		"a PowerPoint presentation": "ppt pptx vnd.ms-powerpoint",
		"an OpenDocument file":      "odt ods odp",
		"an RTF document":           "rtf",
		"an EPUB book":              "epub epub+zip",
		"a PostScript document":     "ps postscript",
		"a ZIP archive":             "zip",
		"a gzip archive":            "gz tgz gzip",
		"a tar archive":             "tar",
		"a RAR archive":             "rar rar-compressed",
		"a PNG image":               "png",
		"a JPEG image":              "jpg jpeg",
		"a GIF image":               "gif",
		"a WebP image":              "webp",
		"an SVG image":              "svg svg+xml",
		"an image":                  "image bmp tif tiff heic avif",
		"an audio file":             "audio mp3 wav flac ogg m4a",
		"a video":                   "video mp4 mov mkv",
		"a program":                 "exe dll wasm",
	} {
		for name := range strings.FieldsSeq(names) {
			byName[name] = kind
		}
	}
	return byName
}()

// kindOfType names the format of a media type, or returns "" if it is some kind of text.
func kindOfType(mediaType, subtype string) string {
	family, _, _ := strings.Cut(mediaType, "/")
	switch {
	case kinds[subtype] != "" || kinds[family] != "":
		return cmp.Or(kinds[subtype], kinds[family])
	case strings.Contains(subtype, "wordprocessingml"):
		return kinds["docx"]
	case strings.Contains(subtype, "spreadsheetml"):
		return kinds["xlsx"]
	case strings.Contains(subtype, "presentationml"):
		return kinds["pptx"]
	case strings.Contains(subtype, "opendocument"):
		return kinds["odt"]
	case family == "text" || strings.HasSuffix(subtype, "+json") || strings.HasSuffix(subtype, "+xml"):
		return ""
	}
	return fmt.Sprintf("of type %.80q", mediaType)
}

// signature names the formats that could pass for text, since they may have no binary bytes.
func signature(data []byte) string {
	start := bytes.TrimLeft(head(data), "\uFEFF \t\r\n")
	for prefix, name := range map[string]string{"%PDF-": "pdf", `{\rtf`: "rtf", "%!PS": "ps"} {
		if bytes.HasPrefix(start, []byte(prefix)) {
			return kinds[name]
		}
	}
	return ""
}

// isBinary reports whether b has more control characters than a stray one in a text explains.
func isBinary(b []byte) bool {
	const escape = 0x1B // colours in a log
	controls := 0
	for _, c := range b {
		if c < '\b' || c > '\r' && c < ' ' && c != escape {
			controls++
		}
	}
	return controls > 1 && controls*50 > len(b)
}

// binaryKind names a file that is known not to be text.
func binaryKind(data []byte, name string) string {
	has := func(s string) bool { return bytes.Contains(data, []byte(s)) }
	if bytes.HasPrefix(data, []byte("PK\x03\x04")) {
		for _, member := range [][2]string{
			{"word/document", "docx"}, {"xl/workbook", "xlsx"}, {"ppt/presentation", "pptx"},
			{"application/epub+zip", "epub"}, {"application/vnd.oasis.opendocument", "odt"},
		} {
			if has(member[0]) {
				return kinds[member[1]]
			}
		}
	}
	for prefix, kind := range map[string]string{
		"\xD0\xCF\x11\xE0": cmp.Or(kinds[extension(name)], "a Microsoft Office document"),
		"7z\xBC\xAF":       "a 7-Zip archive",
		"\xFD7zXZ":         "an xz archive",
		"BZh":              "a bzip2 archive",
		"\x28\xB5\x2F\xFD": "a Zstandard archive",
		"SQLite format 3":  "an SQLite database",
		"\x7FELF":          kinds["exe"],
	} {
		if bytes.HasPrefix(data, []byte(prefix)) {
			return kind
		}
	}
	family, subtype := path.Split(http.DetectContentType(data))
	return cmp.Or(kinds[strings.TrimPrefix(subtype, "x-")], kinds[strings.TrimSuffix(family, "/")], kinds[extension(name)], "a binary file")
}
