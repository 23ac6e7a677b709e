package chunk_test

import (
	"archive/zip"
	"bytes"
	"errors"
	"image"
	"image/png"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/memory/chunk"
)

func TestRead(t *testing.T) {
	for _, c := range []struct {
		data   string
		hints  chunk.Hints
		format chunk.Format
		ending string
	}{
		{"BMW and MZ, ID3\r\n", chunk.Hints{}, chunk.Text, "ID3\n"},
		{"one\x00NUL", chunk.Hints{}, chunk.Text, "one\x00NUL"},
		{"text taken out", chunk.Hints{Name: "report.pdf"}, chunk.Text, "out"},
		{"# a", chunk.Hints{}, chunk.Markdown, "a"},
		{"# a", chunk.Hints{Name: "a.py"}, chunk.Text, "a"},
		{"# a", chunk.Hints{Name: "a.md", Type: "text/plain"}, chunk.Text, "a"},
		{"a", chunk.Hints{Name: "https://example.com/A.MD?x=1.2", Type: "application/octet-stream"}, chunk.Markdown, "a"},
		{"a", chunk.Hints{Type: "Markdown"}, chunk.Markdown, "a"},
		{"<p align=center>logo</p>\n\n# a", chunk.Hints{}, chunk.Markdown, "a"},
		{"<div>logo</div>\n\nIt returns a list.", chunk.Hints{}, chunk.Markdown, "list."},
		{"<div>It returns a Vec<String>.</div>", chunk.Hints{}, chunk.Markdown, "</div>"},
		{"<p>Call `f` first.", chunk.Hints{}, chunk.Markdown, "first."},
		{"<p>See [the guide](g.md).", chunk.Hints{}, chunk.Markdown, "."},
		{"<div>\n\n- one\n- two\n\n</div>", chunk.Hints{}, chunk.Markdown, "</div>"},
		{"+++\ntitle = 'a'\n+++\nb", chunk.Hints{}, chunk.Markdown, "b"},
		{"<div><o:p>a</o:p>\n\nb<br><code>`c`</code><svg><path/><defs></defs></svg></div>\n\n<p>d", chunk.Hints{}, chunk.HTML, "d"},
		{"<html><p>`a` Vec<String>", chunk.Hints{}, chunk.HTML, ">"},
		{"\xff\xfe<\x00p\x00>\x00a\x00", chunk.Hints{}, chunk.HTML, "<p>a"},
		{"\xe4\xe0", chunk.Hints{Type: "text/html; charset=cp1251"}, chunk.HTML, "да"},
		{"<!-- <meta charset=koi8-r> --><meta charset='windows-1251'>\xe4\xe0", chunk.Hints{}, chunk.HTML, "да"},
		{`<META HTTP-EQUIV=Content-Type CONTENT="text/html; charset=Shift_JIS">` + "\x94\x4c", chunk.Hints{}, chunk.HTML, "猫"},
		{`<?xml version="1.0" encoding="koi8-r"?><html>` + "\xc4\xc1", chunk.Hints{}, chunk.HTML, "да"},
		{"<meta charset=windows-1251>да", chunk.Hints{}, chunk.HTML, "да"},
		{"<meta charset=koi8-r>\xe4\xe0", chunk.Hints{Encoding: "cp1251"}, chunk.HTML, "да"},
	} {
		file, err := chunk.Read([]byte(c.data), c.hints)
		if err != nil || file.Format != c.format || !strings.HasSuffix(file.Text, c.ending) {
			t.Errorf("Read(%q, %+v) = %q, %s, %v", c.data, c.hints, file.Text, file.Format, err)
		}
	}
	_, err := chunk.Read([]byte("ok\n\xef\xf0\xe8\xe2\xe5\xf2"), chunk.Hints{})
	if bad, ok := errors.AsType[*text.EncodingError](err); !ok || bad.Line != 2 {
		t.Errorf("an undeclared code page gave %v", err)
	}
}

func TestOtherFormatsAreRefusedByName(t *testing.T) {
	zipped := func(member string) string {
		var b bytes.Buffer
		w := zip.NewWriter(&b)
		if _, err := w.Create(member); err != nil || w.Close() != nil {
			t.Fatal("cannot make an archive")
		}
		return b.String()
	}
	var picture bytes.Buffer
	if err := png.Encode(&picture, image.NewGray(image.Rect(0, 0, 4, 4))); err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		data  string
		hints chunk.Hints
		want  string
	}{
		{"%PDF-1.7\n1 0 obj", chunk.Hints{Type: "text/plain"}, "PDF"},
		{"JVBERi0xLjc=", chunk.Hints{Type: "application/pdf"}, "PDF"},
		{`{\rtf1 a}`, chunk.Hints{}, "RTF"},
		{zipped("word/document.xml"), chunk.Hints{Name: "a.txt"}, "Word"},
		{zipped("xl/workbook.xml"), chunk.Hints{Encoding: "latin1"}, "Excel"},
		{zipped("a.txt"), chunk.Hints{}, "ZIP"},
		{picture.String(), chunk.Hints{}, "PNG"},
		{"\x1f\x8b\x08\x00\x00\x00", chunk.Hints{}, "gzip"},
		{"\xD0\xCF\x11\xE0\x00\x00\x00\x00", chunk.Hints{Name: "a.ppt"}, "PowerPoint"},
		{"\x01\x02\x03\x04", chunk.Hints{}, "binary"},
		{"a", chunk.Hints{Type: "application/x-thing"}, "application/x-thing"},
	} {
		_, err := chunk.Read([]byte(c.data), c.hints)
		if bad, ok := errors.AsType[*chunk.UnsupportedError](err); !ok || !strings.Contains(bad.Kind, c.want) {
			t.Errorf("want %s refused, got %v", c.want, err)
		}
	}
}
