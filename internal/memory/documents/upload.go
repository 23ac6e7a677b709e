package documents

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json/v2"
	"errors"
	"fmt"
	"path"
	"strings"
	"unicode/utf8"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/memory/chunk"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

const maxRefRunes = 2000

// Upload is a document as it is sent.
type Upload struct {
	Content     string `json:"content,omitzero" jsonschema:"The text: plain, Markdown or HTML."`
	Bytes       Base64 `json:"content_base64,omitzero" jsonschema:"In place of content: a file's bytes."`
	SourceRef   string `json:"source_ref,omitzero" jsonschema:"What identifies it, such as a path or URL. Default: the filename."`
	Title       string `json:"title,omitzero"`
	Filename    string `json:"filename,omitzero"`
	ContentType string `json:"content_type,omitzero" jsonschema:"text/plain, text/markdown or text/html."`
	Encoding    string `json:"encoding,omitzero" jsonschema:"Of content_base64, if not Unicode, such as shift_jis."`
}

// documentBody is the body of a version. That of a deletion or a restoration is empty.
type documentBody struct {
	SourceRef string       `json:"source_ref"`
	Title     string       `json:"title"`
	Format    chunk.Format `json:"content_type"`
	Size      int          `json:"size"`
	SHA256    string       `json:"sha256"`
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return hex.EncodeToString(sum[:])
}

// file returns the upload's bytes, and what the sender says about them.
func (u Upload) file() ([]byte, chunk.Hints, error) {
	hints := chunk.Hints{Name: cmp.Or(u.Filename, strings.TrimSpace(u.SourceRef)), Type: u.ContentType, Encoding: u.Encoding}
	data, mediaType, err := u.Bytes.decode()
	switch {
	case err != nil:
		return nil, hints, err
	case u.Content != "" && len(data) > 0:
		return nil, hints, fault.Invalid("give content or content_base64, not both")
	case u.Content != "":
		data, hints.Encoding = []byte(u.Content), "utf-8"
	}
	hints.Type = cmp.Or(hints.Type, mediaType)
	return data, hints, nil
}

// read decodes the upload with one of package chunk's readers. The title is set only if one was given.
func (u Upload) read(reader func([]byte, chunk.Hints) (chunk.File, error), limit int64) (f chunk.File, b documentBody, err error) {
	b.SourceRef, b.Title = strings.TrimSpace(cmp.Or(u.SourceRef, u.Filename)), label.Clean(u.Title)
	data, hints, err := u.file()
	switch {
	case err != nil:
		return f, b, err
	case int64(len(data)) > limit:
		return f, b, fault.New(fault.TooLarge, "the document is above the limit of %s", config.Bytes(limit)).WithHint("Send it in parts.")
	case utf8.RuneCountInString(b.SourceRef) > maxRefRunes:
		return f, b, fault.Invalid("source_ref is longer than %d characters", maxRefRunes)
	}
	if f, err = reader(data, hints); err != nil {
		return f, b, fault.Invalid("%s", err)
	}
	b.Format, b.Size, b.SHA256 = f.Format, len(f.Text), digest(f.Text)
	b.SourceRef = cmp.Or(b.SourceRef, "sha256:"+b.SHA256)
	return f, b, nil
}

// A parsed is an upload that is ready to be stored.
type parsed struct {
	chunk.File
	body   documentBody
	chunks []chunk.Chunk
}

func (u Upload) parse(limit int64) (p parsed, err error) {
	if p.File, p.body, err = u.read(chunk.Read, limit); err != nil {
		return p, err
	}
	split := chunk.Split(p.Text, p.Format)
	if p.chunks = split.Chunks; len(p.chunks) == 0 {
		return p, fault.Invalid("the document has no text").WithHint("Put it in content, or a file's bytes in content_base64.")
	}
	p.body.Title = cmp.Or(p.body.Title, split.Title, label.Clean(path.Base(cmp.Or(u.Filename, u.SourceRef, "Untitled"))))
	return p, nil
}

// warnings tells the sender what was guessed, and what they asked for in vain.
func (u Upload) warnings(p parsed, current Version) (warnings []string) {
	if p.Guess != nil {
		warnings = append(warnings, fmt.Sprintf("The encoding is a guess: %s. If that is wrong, send it again with its encoding, such as windows-1250.", p.Guess))
	}
	if current.Format != p.Format || u.Title != "" && current.Title != p.body.Title {
		warnings = append(warnings, fmt.Sprintf("The same text was there, so it keeps the title %s and the type %s. To change those, delete the document and store it again.",
			fault.Quote(current.Title), current.Format))
	}
	return warnings
}

// Gives checks that the rows of a ledger entry are those that the upload writes.
func (u Upload) Gives(rows []ledger.OpenRow) error {
	var got documentBody
	if len(rows) != 2 || rows[0].Table != "sources" || rows[1].Table != "documents" || json.Unmarshal(rows[1].Body(), &got) != nil {
		return errors.New("the rows are not those of a document")
	}
	source, row, reader := rows[0], rows[1], chunk.Read
	switch row.Link("kind") {
	case version:
	case firstVersion:
		reader = chunk.ReadAsAtFirst
	default:
		return errors.New("the row is not a version of a document")
	}
	const anySize = 1 << 62
	file, want, err := u.read(reader, anySize)
	if err != nil {
		return err
	}
	held := []byte(file.Text)
	if row.Link("text_source_id") != "" {
		held = nil // the digest in the body stands for the text
	}
	want.Title = cmp.Or(want.Title, got.Title)
	if got != want || !bytes.Equal(source.Body(), held) || row.Link("source_id") != source.ID {
		return errors.New("the document has other content")
	}
	return nil
}
