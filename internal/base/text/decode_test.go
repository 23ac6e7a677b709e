package text_test

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/colophon-mcp/colophon/internal/base/text"
)

func encode(t *testing.T, enc encoding.Encoding, s string) []byte {
	t.Helper()
	b, err := enc.NewEncoder().Bytes([]byte(s))
	if err != nil {
		t.Fatal(err)
	}
	return b
}

func wantText(t *testing.T, b []byte, declared, want string) {
	t.Helper()
	if got, err := text.Decode(b, declared); err != nil || got != want {
		t.Errorf("Decode(%.30q, %q) = %.60q, %v; want %.60q", b, declared, got, err, want)
	}
}

func TestDecodeUnicode(t *testing.T) {
	encodings := []encoding.Encoding{
		unicode.UTF8,
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM), utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
	}
	samples := []string{"", "a\n", "café 😀 \uFFFD\n\nend", "Привет, мир\n", "東京は日本の首都です。\n", strings.Repeat("é😀x\n", 9000)}
	for _, enc := range encodings {
		for _, want := range samples {
			for _, lineEnd := range []string{"\n", "\r\n", "\r"} {
				saved := strings.ReplaceAll(want, "\n", lineEnd)
				wantText(t, encode(t, enc, saved), "", want)
				wantText(t, encode(t, enc, "\uFEFF"+saved), "", want)
			}
		}
		wantText(t, encode(t, enc, "\uFEFFthe mark wins é"), "windows-1251", "the mark wins é")
	}
	wantText(t, encode(t, encodings[2], "big-endian"), "UTF-16", "big-endian")
	wantText(t, []byte("a stray\x00 NUL stays"), "", "a stray\x00 NUL stays")
}

func TestDecodeWestern(t *testing.T) {
	for _, want := range []string{
		"café", "“Voilà” – it’s 5 € à Noël, où?", "„Größe“ und „groß“, Äpfel", "¿Informação? São João, 1º",
		"Þetta er góður dagur", "« Été » – la bibliothèque… ½ ± ¼", "blåbær på øya, 20 °C, 5 m²", strings.Repeat("plain ascii\n", 9000) + "naïve",
	} {
		wantText(t, encode(t, charmap.Windows1252, want), "", want)
	}
}

func TestAGuessIsOwnedUpTo(t *testing.T) {
	late := strings.Repeat("plain ascii\n", 9000) + "a na\xefve caf\xe9"
	if _, guess, err := text.DecodeGuessing([]byte(late), ""); err != nil || guess == nil || *guess != (text.Guess{Line: 9001, Word: "naïve"}) {
		t.Errorf("the guess is %+v, %v", guess, err)
	}
	for in, declared := range map[string]string{"plain": "", "café": "", "\xff\xfe\xe9\x00": "", "caf\xe9": "latin1"} {
		if _, guess, err := text.DecodeGuessing([]byte(in), declared); err != nil || guess != nil {
			t.Errorf("%q was guessed at: %+v, %v", in, guess, err)
		}
	}
}

func TestOtherCodePagesMustBeDeclared(t *testing.T) {
	for _, c := range []struct {
		name string
		enc  encoding.Encoding
		text string
	}{
		{"cp1251", charmap.Windows1251, "Привет, мир"},
		{"KOI8-R", charmap.KOI8R, "да"},
		{"windows-1250", charmap.Windows1250, "Zażółć gęślą jaźń"},
		{"latin-2", charmap.ISO8859_2, "Děkuji, město"},
		{"cp1250", charmap.Windows1250, "Račun je plaćen"},
		{"cp437", charmap.CodePage437, "Café in Málaga"},
		{"gbk", simplifiedchinese.GBK, "触凹肤挤触凹"},
		{"windows-1254", charmap.Windows1254, "Işık ve yağmur"},
		{"mac-roman", charmap.Macintosh, "café crème"},
		{"cp850", charmap.CodePage850, "Müller"},
		{"Shift_JIS", japanese.ShiftJIS, "テストです"},
		{"gb2312", simplifiedchinese.GBK, "这是中文文件"},
		{"cp949", korean.EUCKR, "안녕하세요"},
	} {
		b := encode(t, c.enc, "title\r\n"+c.text)
		wantText(t, b, c.name, "title\n"+c.text)
		got, err := text.Decode(b, "")
		if bad, ok := errors.AsType[*text.EncodingError](err); !ok || bad.Line != 2 {
			t.Errorf("undeclared %s gave %q, %v", c.name, got, err)
		}
	}
}

func TestDecodeFaults(t *testing.T) {
	for _, c := range []struct{ in, declared, want string }{
		{"é\n\ncut \xe6\x9d", "", "line 3 is not valid UTF-8"},
		{"cut \xe6\x9d", "", "line 1 is not valid UTF-8"},
		{"é\ncaf\xe9\nna\xefve", "", "line 2 is not valid UTF-8"},
		{"caf\xe9", "utf8", "line 1 is not valid UTF-8"},
		{strings.Repeat("é\n", 40000) + "caf\xe9", "", "line 40001 "},
		{"\xff\xfea\x00\n\x00\x00\xd8a\x00", "", "line 2 is not valid UTF-16"},
		{"\xff\xfea\x00b", "", "line 1 is not valid UTF-16"},
		{"ok\n\x82", "shift_jis", "line 2 is not valid shift_jis"},
		{"ok", "klingon", `unknown encoding "klingon"`},
	} {
		if got, err := text.Decode([]byte(c.in), c.declared); got != "" || err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("Decode(%.20q) = %.20q, %v; want %q", c.in, got, err, c.want)
		}
	}
}

func TestReaderPassesOnReadErrors(t *testing.T) {
	broken := errors.New("disk failed")
	for _, size := range []int{0, 10, 100_000} {
		r, err := text.NewReader(io.MultiReader(strings.NewReader(strings.Repeat("a", size)), iotest.ErrReader(broken)), "")
		if err == nil {
			_, err = io.ReadAll(r)
		}
		if !errors.Is(err, broken) {
			t.Errorf("after %d bytes: %v", size, err)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for i, seed := range []string{"caf\xe9\r\n", "\xff\xfea\x00\r\x00\n\x00", "\x00\x00\x00a", "\x83e\x83X", "é\r"} {
		f.Add([]byte(seed), uint8(i))
	}
	names := []string{"", "utf-16", "utf-32be", "shift_jis", "utf-8", "iso-2022-jp", "cp1251"}
	f.Fuzz(func(t *testing.T, b []byte, pick uint8) {
		declared := names[int(pick)%len(names)]
		got, err := text.Decode(b, declared)
		if !utf8.ValidString(got) || strings.Contains(got, "\r") || strings.HasPrefix(got, "\uFEFF") {
			t.Fatalf("Decode gave %q", got)
		}
		r, streamErr := text.NewReader(iotest.OneByteReader(bytes.NewReader(b)), declared)
		if streamErr != nil {
			t.Fatal(streamErr)
		}
		streamed, streamErr := io.ReadAll(r)
		if (err == nil) != (streamErr == nil) || err == nil && string(streamed) != got {
			t.Fatalf("Decode gave %q, %v; the reader %q, %v", got, err, streamed, streamErr)
		}
	})
}
