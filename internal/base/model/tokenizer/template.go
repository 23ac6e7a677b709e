package tokenizer

import (
	"encoding/json/v2"
	"errors"
	"fmt"
)

// template lays out a model's input: marks such as [CLS], and the places of the texts.
type template []slot

// slot is the text "A" or "B", or else some marks.
type slot struct {
	text   string
	marks  []int32
	typeID int32
}

func (t template) marks() (n int) {
	for _, s := range t {
		n += len(s.marks)
	}
	return n
}

func (t template) fill(a, b []int32) (tokens Tokens) {
	for _, s := range t {
		ids := s.marks
		switch s.text {
		case "A":
			ids = a
		case "B":
			ids = b
		}
		tokens.IDs = append(tokens.IDs, ids...)
		for range ids {
			tokens.Types = append(tokens.Types, s.typeID)
		}
	}
	return tokens
}

type marksDef struct {
	Type   string    `json:"type"`
	Single []slotDef `json:"single"`
	Pair   []slotDef `json:"pair"`
	Named  map[string]struct {
		IDs []int32 `json:"ids"`
	} `json:"special_tokens"`
	Start     textAnd[int32] `json:"cls"`
	Separator textAnd[int32] `json:"sep"`
}

type slotDef struct {
	Mark *slotName `json:"SpecialToken"`
	Text *slotName `json:"Sequence"`
}

type slotName struct {
	ID     string `json:"id"`
	TypeID int32  `json:"type_id"`
}

func (d marksDef) build() (single, pair template, err error) {
	start, a := slot{marks: []int32{d.Start.value}}, slot{text: "A"}
	end := slot{marks: []int32{d.Separator.value}}
	switch d.Type {
	case "BertProcessing":
		return template{start, a, end}, template{start, a, end, {text: "B", typeID: 1}, {marks: end.marks, typeID: 1}}, nil
	case "RobertaProcessing":
		return template{start, a, end}, template{start, a, end, end, {text: "B"}, end}, nil
	case "TemplateProcessing":
		if single, err = d.template(d.Single); err == nil {
			pair, err = d.template(d.Pair)
		}
		return single, pair, err
	}
	return nil, nil, unsupported("post-processor", d.Type)
}

func (d marksDef) template(slots []slotDef) (t template, err error) {
	for _, s := range slots {
		switch {
		case s.Text != nil:
			t = append(t, slot{text: s.Text.ID, typeID: s.Text.TypeID})
		case s.Mark != nil:
			t = append(t, slot{marks: d.Named[s.Mark.ID].IDs, typeID: s.Mark.TypeID})
		}
	}
	if t.marks() == 0 {
		return nil, errors.New("its post-processor adds no mark, such as [CLS]")
	}
	return t, nil
}

// textAnd is a JSON array of a string and a number.
type textAnd[T int32 | float64] struct {
	text  string
	value T
}

func (p *textAnd[T]) UnmarshalJSON(data []byte) error {
	parts := [2]any{&p.text, &p.value}
	if err := json.Unmarshal(data, &parts); err != nil {
		return fmt.Errorf("want a token and a number: %w", err)
	}
	return nil
}
