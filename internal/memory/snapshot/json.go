package snapshot

import (
	"bytes"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"strconv"
	"strings"
)

// These take values apart and put them together without changing a digit or an escape.
// Values are checked when they are written, so none of them can fail.

// SplitList returns the items of a JSON array, and nothing for any other value.
func SplitList(list jsontext.Value) (items []jsontext.Value) {
	if list.Kind() != '[' {
		return nil
	}
	_ = json.Unmarshal(list, &items)
	return items
}

// JoinList returns the JSON array of some values.
func JoinList(items []jsontext.Value) jsontext.Value {
	list := jsontext.Value{'['}
	for i, item := range items {
		if i > 0 {
			list = append(list, ',')
		}
		list = append(list, item...)
	}
	return append(list, ']')
}

// Member is one key of a map, with its value.
type Member struct {
	Key   string
	Value jsontext.Value
}

// SplitMap returns the members of a JSON object in their order, and nothing for any other value.
func SplitMap(object jsontext.Value) (members []Member) {
	dec := jsontext.NewDecoder(bytes.NewBuffer(object))
	if open, err := dec.ReadToken(); err != nil || open.Kind() != '{' {
		return nil
	}
	for dec.PeekKind() == '"' {
		key, _ := dec.ReadToken()
		member := Member{Key: key.String()}
		value, _ := dec.ReadValue()
		member.Value = value.Clone()
		members = append(members, member)
	}
	return members
}

// JoinMap returns the JSON object of some members.
func JoinMap(members []Member) jsontext.Value {
	object := jsontext.Value{'{'}
	for i, m := range members {
		if i > 0 {
			object = append(object, ',')
		}
		object = append(object, Quote(m.Key)...)
		object = append(object, ':')
		object = append(object, m.Value...)
	}
	return append(object, '}')
}

// Quote returns a text as a JSON string.
func Quote(s string) jsontext.Value {
	quoted, _ := jsontext.AppendQuote(nil, s)
	return quoted
}

// Unwrap returns the list, map, number or truth value that a string spells in JSON, or nil.
func Unwrap(value jsontext.Value) jsontext.Value {
	// Deeper than this, it would escape the limit on the nesting of a request.
	const mostBrackets = 8
	if value.Kind() != '"' {
		return nil
	}
	inner := jsontext.Value(strings.TrimSpace(ScalarText(value)))
	if inner.Kind() == '"' || IsNull(inner) || inner.Compact() != nil || !inner.IsValid() || depth(inner) > mostBrackets {
		return nil
	}
	return inner
}

func depth(value jsontext.Value) (most int) {
	dec := jsontext.NewDecoder(bytes.NewBuffer(value))
	for _, err := dec.ReadToken(); err == nil; _, err = dec.ReadToken() {
		most = max(most, dec.StackDepth())
	}
	return most
}

// Identity is equal for two values that differ only in how JSON spells them: escapes,
// spacing, the order of keys, or zeros that do not change a number. No digit is rounded.
func Identity(value jsontext.Value) string {
	switch value.Kind() {
	case '"':
		return `"` + ScalarText(value)
	case '0':
		return plainNumber(ScalarText(value))
	}
	canonical := value.Clone()
	_ = canonical.Canonicalize(jsontext.CanonicalizeRawInts(false), jsontext.CanonicalizeRawFloats(false))
	return string(canonical)
}

// plainNumber writes a number as its significant digits and a power of ten, so that 1.50 and 15e-1 are one.
func plainNumber(number string) string {
	mantissa, power, hasPower := strings.Cut(strings.ToLower(number), "e")
	exponent, err := strconv.ParseInt(power, 10, 32)
	if hasPower && err != nil {
		return number
	}
	mantissa, negative := strings.CutPrefix(mantissa, "-")
	whole, fraction, _ := strings.Cut(mantissa, ".")
	digits := strings.TrimLeft(whole+fraction, "0")
	significant := strings.TrimRight(digits, "0")
	if significant == "" {
		return "0"
	}
	exponent += int64(len(digits) - len(significant) - len(fraction))
	if negative {
		significant = "-" + significant
	}
	return significant + "e" + strconv.FormatInt(exponent, 10)
}
