package tokenizer

import (
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

type normalizerDef struct {
	Type  string           `json:"type"`
	Steps []*normalizerDef `json:"normalizers"`

	Clean        bool  `json:"clean_text"`
	SpaceChinese bool  `json:"handle_chinese_chars"`
	StripAccents *bool `json:"strip_accents"`
	Lowercase    bool  `json:"lowercase"`

	CharsMap []byte `json:"precompiled_charsmap"`

	Pattern struct{ String, Regex string } `json:"pattern"`
	Content string                         `json:"content"`

	StripLeft  bool `json:"strip_left"`
	StripRight bool `json:"strip_right"`
}

func (d *normalizerDef) build() (func(string) string, error) {
	if d == nil {
		return func(text string) string { return text }, nil
	}
	switch d.Type {
	case "Sequence":
		return d.sequence()
	case "BertNormalizer":
		return d.bert, nil
	case "Precompiled":
		return newCharsMap(d.CharsMap)
	case "Replace":
		pattern, err := regexp.Compile(d.Pattern.Regex + regexp.QuoteMeta(d.Pattern.String))
		return func(text string) string { return pattern.ReplaceAllLiteralString(text, d.Content) }, err
	case "Strip":
		return d.strip, nil
	case "Lowercase":
		return lower, nil
	case "NFC":
		return norm.NFC.String, nil
	case "NFKC":
		return norm.NFKC.String, nil
	}
	return nil, unsupported("normaliser", d.Type)
}

func (d *normalizerDef) sequence() (_ func(string) string, err error) {
	steps := make([]func(string) string, len(d.Steps))
	for i, step := range d.Steps {
		if steps[i], err = step.build(); err != nil {
			return nil, err
		}
	}
	return func(text string) string {
		for _, step := range steps {
			text = step(text)
		}
		return text
	}, nil
}

func (d *normalizerDef) strip(text string) string {
	if d.StripLeft {
		text = strings.TrimLeftFunc(text, unicode.IsSpace)
	}
	if d.StripRight {
		text = strings.TrimRightFunc(text, unicode.IsSpace)
	}
	return text
}

func (d *normalizerDef) bert(text string) string {
	var cleaned strings.Builder
	cleaned.Grow(len(text))
	for _, r := range text {
		switch {
		case d.Clean && isNoise(r):
		case d.Clean && unicode.IsSpace(r):
			cleaned.WriteByte(' ')
		case d.SpaceChinese && isChinese(r):
			cleaned.WriteString(" " + string(r) + " ")
		default:
			cleaned.WriteRune(r)
		}
	}
	text = cleaned.String()

	stripAccents := d.Lowercase
	if d.StripAccents != nil {
		stripAccents = *d.StripAccents
	}
	if stripAccents {
		text = strings.Map(dropAccent, norm.NFD.String(text))
	}
	if d.Lowercase {
		text = lower(text)
	}
	return text
}

func dropAccent(r rune) rune {
	if isAccent(r) {
		return -1
	}
	return r
}

// lower maps each character by itself. The dotted capital I is the only one that becomes two.
func lower(text string) string {
	return strings.ToLower(strings.ReplaceAll(text, "İ", "i\u0307"))
}
