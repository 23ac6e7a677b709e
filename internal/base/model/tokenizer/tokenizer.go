// Package tokenizer turns text into the token ids that a model was trained on,
// as Hugging Face's tokenizers library does from the same tokenizer.json.
//
// A text is first cut at added tokens, such as [SEP]. Each part is normalised, split
// into words, and each word is spelt in pieces, by WordPiece or by Unigram. A template
// then adds the marks around the text. A file that asks for any other step is refused.
//
// gomlx/go-huggingface has a tokenizer in pure Go too, but it lacks the Precompiled
// normaliser that multilingual models need, and gives other tokens for awkward text.
package tokenizer

import (
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"strings"
	"unicode"
)

// Tokenizer is safe for concurrent use.
type Tokenizer struct {
	added        []addedToken
	normalize    func(string) string
	split        splitter
	speller      speller
	single, pair template
}

// speller appends the ids of a word's pieces.
type speller interface {
	spell(ids []int32, word string) []int32
}

// Tokens is a model's input: for each token, its id and which text of a pair it is in.
type Tokens struct{ IDs, Types []int32 }

type addedToken struct {
	ID         int32  `json:"id"`
	Content    string `json:"content"`
	TrimBefore bool   `json:"lstrip"`
	TrimAfter  bool   `json:"rstrip"`
	SingleWord bool   `json:"single_word"`
	// Normalized tokens are looked for after normalising, and the others before.
	Normalized bool `json:"normalized"`
}

// Parse reads a tokenizer.json.
func Parse(data []byte) (*Tokenizer, error) {
	var file struct {
		Added      []addedToken   `json:"added_tokens"`
		Normalizer *normalizerDef `json:"normalizer"`
		Splitter   *splitterDef   `json:"pre_tokenizer"`
		Marks      marksDef       `json:"post_processor"`
		Model      spellerDef     `json:"model"`
	}
	if err := json.Unmarshal(data, &file, jsontext.AllowDuplicateNames(true)); err != nil {
		return nil, err
	}
	t := &Tokenizer{}
	var errs [4]error
	t.speller, errs[0] = file.Model.build()
	t.normalize, errs[1] = file.Normalizer.build()
	t.split, errs[2] = file.Splitter.build()
	t.single, t.pair, errs[3] = file.Marks.build()
	for _, err := range errs {
		if err != nil {
			return nil, err
		}
	}
	for _, token := range file.Added {
		if token.SingleWord {
			return nil, unsupported("added token", "single_word")
		}
		if token.Normalized {
			token.Content = t.normalize(token.Content)
		}
		if token.Content != "" {
			t.added = append(t.added, token)
		}
	}
	return t, nil
}

func unsupported(step, kind string) error {
	return fmt.Errorf("its %s is of the kind %q, which is not supported", step, kind)
}

type spellerDef struct {
	Type         string         `json:"type"`
	Vocabulary   jsontext.Value `json:"vocab"`
	Unknown      string         `json:"unk_token"`
	UnknownID    *int32         `json:"unk_id"`
	Prefix       string         `json:"continuing_subword_prefix"`
	LongestWord  int            `json:"max_input_chars_per_word"`
	ByteFallback bool           `json:"byte_fallback"`
}

func (d spellerDef) build() (speller, error) {
	switch {
	case len(d.Vocabulary) == 0:
		return nil, errors.New("it has no vocabulary")
	case d.ByteFallback:
		return nil, unsupported("vocabulary", "byte_fallback")
	// Older files do not name their type.
	case d.Type == "WordPiece", d.Type == "" && d.LongestWord > 0:
		return newWordPiece(d)
	case d.Type == "Unigram", d.Type == "" && d.UnknownID != nil:
		return newUnigram(d)
	}
	return nil, unsupported("vocabulary", d.Type)
}

// Encode gives at most limit tokens, marks included, from the start of a text.
func (t *Tokenizer) Encode(text string, limit int) Tokens {
	return t.single.fill(t.leading(text, max(limit-t.single.marks(), 0)), nil)
}

// EncodePair gives at most limit tokens for two texts. Where they do not fit, the longer is cut first.
func (t *Tokenizer) EncodePair(first, second string, limit int) Tokens {
	room := max(limit-t.pair.marks(), 0)
	a, b := t.leading(first, room), t.leading(second, room)
	if len(a) == room && len(b) == room {
		// The longer gets the odd token, so read on to see which that is.
		a, b = t.leading(first, 16*room), t.leading(second, 16*room)
	}
	shorter, longer := &a, &b
	if len(a) > len(b) {
		shorter, longer = &b, &a
	}
	if len(a)+len(b) > room {
		*shorter = (*shorter)[:min(len(*shorter), room/2)]
		*longer = (*longer)[:room-len(*shorter)]
	}
	return t.pair.fill(a, b)
}

// leading gives the first ids of a text, without reading all of a long one.
func (t *Tokenizer) leading(text string, limit int) []int32 {
	const usualBytesPerToken, mostBytesPerToken = 8, 256
	text = text[:min(len(text), limit*mostBytesPerToken)]
	for end := limit * usualBytesPerToken; ; end *= 4 {
		// No token reaches across a space, so a cut there changes none before it.
		part := text
		if end < len(text) {
			if space := strings.IndexByte(text[end:], ' '); space >= 0 {
				part = text[:end+space]
			}
		}
		if ids := t.ids(part); len(ids) >= limit || len(part) == len(text) {
			return ids[:min(len(ids), limit)]
		}
	}
}

func (t *Tokenizer) ids(text string) []int32 {
	spell := func(ids []int32, part string) []int32 {
		for _, word := range t.split(nil, part) {
			ids = t.speller.spell(ids, word)
		}
		return ids
	}
	normalizeAndSpell := func(ids []int32, part string) []int32 {
		return t.aroundAdded(ids, t.normalize(part), true, spell)
	}
	return t.aroundAdded(nil, strings.ToValidUTF8(text, "\uFFFD"), false, normalizeAndSpell)
}

// aroundAdded appends the added tokens of one kind that are in text, and leaves what is between them to rest.
func (t *Tokenizer) aroundAdded(ids []int32, text string, normalized bool, rest func([]int32, string) []int32) []int32 {
	for text != "" {
		token, at := t.firstAdded(text, normalized)
		if at < 0 {
			return rest(ids, text)
		}
		before := text[:at]
		text = text[at+len(token.Content):]
		if token.TrimBefore {
			before = strings.TrimRightFunc(before, unicode.IsSpace)
		}
		if token.TrimAfter {
			text = strings.TrimLeftFunc(text, unicode.IsSpace)
		}
		if before != "" {
			ids = rest(ids, before)
		}
		ids = append(ids, token.ID)
	}
	return ids
}

// firstAdded finds the leftmost added token, and the longest of those. It gives -1 if there is none.
func (t *Tokenizer) firstAdded(text string, normalized bool) (first addedToken, at int) {
	at = -1
	for _, token := range t.added {
		if token.Normalized != normalized {
			continue
		}
		within := text
		if at >= 0 {
			within = text[:min(len(text), at+len(token.Content))]
		}
		i := strings.Index(within, token.Content)
		if i >= 0 && (i != at || len(token.Content) > len(first.Content)) {
			first, at = token, i
		}
	}
	return first, at
}
