package documents

import (
	"cmp"
	"context"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/chunk"
	"github.com/colophon-mcp/colophon/internal/memory/core"
)

const (
	bytesPerToken = 3
	// defaultTokens keeps a reply under 16,000 bytes, with room for what a peer's reply gains on its way.
	defaultTokens = 5000
	// leastPage is the text that a page has however little room is left for it.
	leastPage = 200
)

// ReadInput is the input of get_document.
type ReadInput struct {
	ItemID    string `json:"item_id"`
	Cursor    string `json:"cursor,omitzero"`
	MaxTokens int    `json:"max_tokens,omitzero"`
	Markup    bool   `json:"markup,omitzero" jsonschema:"Keep the tags of HTML."`
	core.Read
}

// Page is the result of get_document.
type Page struct {
	Document
	ContentType string `json:"content_type"`
	Size        int    `json:"size" jsonschema:"Bytes of UTF-8 in all the pages."`
	Offset      int    `json:"offset" jsonschema:"Bytes in the pages before this one."`
	Text        string `json:"text"`
	NextCursor  string `json:"next_cursor,omitzero"`
	core.Origin
	core.Noted
}

// place is a cursor: how far a reader has come, and in which text.
type place struct {
	Text   string `json:"t"`
	Markup bool   `json:"m,omitzero"`
	Offset int    `json:"o"`
}

// Read returns a page of a document's text. The pages, joined, are the whole of it.
func (s *Service) Read(ctx context.Context, scope iam.Scope, in ReadInput) (Page, error) {
	if err := in.CheckSource(); err != nil {
		return Page{}, err
	}
	if in.MaxTokens < 0 {
		return Page{}, fault.Invalid("max_tokens must be above 0").WithHint("Leave it out for %d.", defaultTokens)
	}
	v, text, err := s.currentText(ctx, scope, strings.TrimSpace(in.ItemID), in.MinTier.Rank())
	if err != nil {
		return Page{}, err
	}
	const enoughToTell = 12
	start := place{Text: v.SHA256[:enoughToTell], Markup: in.Markup}
	at, err := page.After(page.Request{Cursor: in.Cursor}, start)
	if err != nil {
		return Page{}, err
	}
	if at.Text != start.Text {
		return Page{}, fault.New(fault.Conflict, "the cursor is for another text: the document may have been replaced").WithHint("Leave cursor out to start again.")
	}
	if !at.Markup {
		text = chunk.Readable(text, v.Format)
	}
	if at.Offset < 0 || at.Offset >= len(text) || !utf8.RuneStart(text[at.Offset]) {
		return Page{}, core.ErrCursor
	}
	out := Page{Document: v.document(), ContentType: string(v.Format), Size: len(text), Offset: at.Offset, NextCursor: page.Cursor(at)}
	frame, err := json.Marshal(out, jsontext.AllowInvalidUTF8(true))
	if err != nil {
		return Page{}, err
	}
	const longerOffset = 16 // in the next cursor
	room := min(cmp.Or(in.MaxTokens, defaultTokens), core.PageBytes/bytesPerToken)*bytesPerToken - len(frame) - longerOffset
	out.Text, out.NextCursor = firstPage(text[at.Offset:], max(room, leastPage)), ""
	if at.Offset += len(out.Text); at.Offset < len(text) {
		out.NextCursor = page.Cursor(at)
	}
	return out, nil
}

// currentText finds a document by its id, or by that of one of its chunks, which a model may well give instead.
func (s *Service) currentText(ctx context.Context, scope iam.Scope, id string, rank int) (v Version, text string, err error) {
	err = s.DB.View(ctx, func(q store.Querier) error {
		item := id
		if strings.HasPrefix(id, "chk_") {
			c, err := s.chunk(ctx, q, id, rank)
			if err != nil {
				return err
			}
			item = c.ItemID
		}
		st, _, err := s.stateAt(ctx, q, item, rank)
		if err != nil {
			return err
		}
		if v = st.current; !st.live() || !scope.Reads(v.library, documentType) {
			return errNoDocument
		}
		text, err = s.textOf(ctx, q, v)
		return err
	})
	return v, text, store.OrMissing(err, errNoDocument)
}

// firstPage returns as much of text as takes up room bytes in JSON. It ends with a line or a word if that costs little.
func firstPage(text string, room int) string {
	for end, r := range text {
		if room -= sizeInJSON(r); room >= 0 {
			continue
		}
		shortest := end * 3 / 4
		for _, mark := range []string{"\n\n", "\n", " "} {
			if i := strings.LastIndex(text[shortest:end], mark); i >= 0 {
				return text[:shortest+i+len(mark)]
			}
		}
		return text[:end]
	}
	return text
}

// sizeInJSON is the most that a character takes in a JSON string.
func sizeInJSON(r rune) int {
	switch {
	case r == '"' || r == '\\' || r == '\n' || r == '\t':
		return len(`\n`)
	case unicode.IsControl(r) || unicode.In(r, unicode.Bidi_Control, unicode.Zl, unicode.Zp):
		return len(`\u0000`)
	}
	return utf8.RuneLen(r)
}
