package tokenizer

import (
	"errors"
	"strings"
	"unicode"
	"unicode/utf8"
)

// splitter appends the words of a text.
type splitter func(words []string, text string) []string

type splitterDef struct {
	Type  string         `json:"type"`
	Steps []*splitterDef `json:"pretokenizers"`

	// Space is the character that stands for a space in the vocabulary.
	Space     string `json:"replacement"`
	AddPrefix *bool  `json:"add_prefix_space"`
	Prepend   string `json:"prepend_scheme"`
	Split     *bool  `json:"split"`
}

func (d *splitterDef) build() (splitter, error) {
	if d == nil {
		return nil, errors.New("it has no pre-tokenizer")
	}
	switch d.Type {
	case "Sequence":
		return d.sequence()
	case "BertPreTokenizer":
		return atSpaceAndPunctuation, nil
	case "WhitespaceSplit":
		return func(words []string, text string) []string { return append(words, strings.Fields(text)...) }, nil
	case "Metaspace":
		usual := d.Space != "" && !isFalse(d.AddPrefix) && !isFalse(d.Split) && (d.Prepend == "" || d.Prepend == "always")
		if !usual {
			return nil, unsupported("pre-tokenizer", "Metaspace that does not mark each word")
		}
		return d.metaspace, nil
	}
	return nil, unsupported("pre-tokenizer", d.Type)
}

func isFalse(option *bool) bool { return option != nil && !*option }

func (d *splitterDef) sequence() (_ splitter, err error) {
	steps := make([]splitter, len(d.Steps))
	for i, step := range d.Steps {
		if steps[i], err = step.build(); err != nil {
			return nil, err
		}
	}
	return func(words []string, text string) []string {
		parts := []string{text}
		for _, step := range steps {
			var finer []string
			for _, part := range parts {
				finer = step(finer, part)
			}
			parts = finer
		}
		return append(words, parts...)
	}, nil
}

func atSpaceAndPunctuation(words []string, text string) []string {
	start := 0
	for i, r := range text {
		space := unicode.IsSpace(r)
		if !space && !isPunctuation(r) {
			continue
		}
		if start < i {
			words = append(words, text[start:i])
		}
		start = i + utf8.RuneLen(r)
		if !space {
			words = append(words, text[i:start])
		}
	}
	if start < len(text) {
		words = append(words, text[start:])
	}
	return words
}

// metaspace starts each word with the character that stands for a space.
func (d *splitterDef) metaspace(words []string, text string) []string {
	text = strings.TrimPrefix(strings.ReplaceAll(text, " ", d.Space), d.Space)
	for word := range strings.SplitSeq(text, d.Space) {
		words = append(words, d.Space+word)
	}
	return words
}
