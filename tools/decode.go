package tools

import (
	"bytes"
	"cmp"
	"encoding"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"math"
	"reflect"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/moment"
	"github.com/colophon-mcp/colophon/internal/base/text"
)

var (
	strict = json.RejectUnknownMembers(true)
	// lenient takes what models really send, where it can mean only one thing.
	lenient = json.JoinOptions(strict, json.MatchCaseInsensitiveNames(true))
)

func init() {
	lenient = json.JoinOptions(lenient, json.WithUnmarshalers(json.UnmarshalFromFunc(coerce)))
}

// decode reads an operation's input into a pointer to a struct.
func decode(input []byte, into any, required []field, maxDepth int) error {
	if input = bytes.TrimSpace(input); len(input) == 0 {
		input = []byte("{}")
	}
	if nestsDeeper(input, maxDepth) {
		return fault.New(fault.TooLarge, "the JSON is nested deeper than the limit of %d levels", maxDepth)
	}
	value := reflect.ValueOf(into).Elem()
	if json.Unmarshal(input, into, strict) != nil {
		if err := decodeLeniently(input, value); err != nil {
			return explain(err)
		}
		// JSON inside a string was not counted above.
		if again, err := json.Marshal(into); err == nil && nestsDeeper(again, maxDepth) {
			return fault.New(fault.TooLarge, "the JSON is nested deeper than the limit of %d levels", maxDepth)
		}
	}
	for _, f := range required {
		if value.FieldByIndex(f.index).IsZero() {
			return fault.Invalid("%s is required", f.name)
		}
	}
	return nil
}

// decodeLeniently takes slips in values, and then in the names of inputs, one at a time.
func decodeLeniently(input []byte, into reflect.Value) error {
	const mostSlips = 8
	for slips := 0; ; slips++ {
		into.SetZero()
		err := json.Unmarshal(input, into.Addr().Interface(), lenient)
		e, ok := errors.AsType[*json.SemanticError](err)
		if !ok || !errors.Is(e.Err, json.ErrUnknownName) || e.JSONPointer.Parent() != "" || slips == mostSlips {
			return err
		}
		if input, ok = mendName(input, e.JSONPointer.LastToken(), into.Type()); !ok {
			return err
		}
	}
}

func nestsDeeper(input []byte, most int) bool {
	depth, quoted := 0, false
	for i := 0; i < len(input) && depth <= most; i++ {
		switch b := input[i]; {
		case b == '"':
			quoted = !quoted
		case quoted && b == '\\':
			i++
		case quoted:
		case b == '{' || b == '[':
			depth++
		case b == '}' || b == ']':
			depth--
		}
	}
	return depth > most
}

// coerce reads a value that has the wrong JSON type for its field. It leaves all others alone.
func coerce(dec *jsontext.Decoder, into any) error {
	got, target := dec.PeekKind(), reflect.TypeOf(into).Elem()
	switch into := into.(type) {
	case *time.Time:
		return coerceTime(dec, into)
	case *jsontext.Value, *[]byte, encoding.TextUnmarshaler:
		return errors.ErrUnsupported
	}
	want := jsonKind(target)
	switch {
	case want == '0' && got == '0' && target.Kind() != reflect.Float64: // 5.0
	case want == '"' && got == '0', want == '[' && got == '{', want != '"' && want != 0 && got == '"':
	default:
		return errors.ErrUnsupported
	}
	raw, err := dec.ReadValue()
	if err != nil {
		return err
	}
	switch fixed := retype(raw.Clone(), want); {
	case fixed == nil:
		return fault.Invalid("must be %s", describe(target))
	case want == '0':
		err = json.Unmarshal(fixed, into, strict) // or it would come here again
	default:
		err = json.Unmarshal(fixed, into, lenient)
	}
	if inner, ok := errors.AsType[*json.SemanticError](err); ok {
		inner.JSONPointer = dec.StackPointer() + inner.JSONPointer
	}
	return err
}

// retype returns a value as JSON of the wanted kind, or nil if it is not one.
func retype(raw jsontext.Value, want jsontext.Kind) jsontext.Value {
	if want == '"' {
		return jsontext.Value(`"` + string(raw) + `"`)
	}
	inner := raw
	if unquoted, err := jsontext.AppendUnquote(nil, raw); err == nil {
		inner = bytes.TrimSpace(unquoted)
	}
	switch {
	case len(inner) == 0 && want == '[':
		return jsontext.Value("[]")
	case len(inner) == 0:
		return jsontext.Value("null")
	case want == '0':
		if _, err := strconv.ParseInt(string(inner), 10, 64); err == nil {
			return nilUnless(inner.IsValid(), inner)
		}
		n, err := strconv.ParseFloat(string(inner), 64)
		return nilUnless(err == nil && n == math.Trunc(n) && math.Abs(n) < 1<<53, strconv.AppendFloat(nil, n, 'f', -1, 64))
	case want == 't':
		inner = bytes.ToLower(inner)
		return nilUnless(string(inner) == "true" || string(inner) == "false", inner)
	case inner.Kind() == want:
		return inner
	}
	// One item stands for a list of one.
	return nilUnless(want == '[', jsontext.Value("["+string(raw)+"]"))
}

func nilUnless(ok bool, v jsontext.Value) jsontext.Value {
	if !ok {
		return nil
	}
	return v
}

// coerceTime reads an instant in any form that a [moment.Moment] takes.
func coerceTime(dec *jsontext.Decoder, into *time.Time) error {
	var m moment.Moment
	err := json.UnmarshalDecode(dec, &m)
	*into = m.Time
	if _, wrong := errors.AsType[*json.SemanticError](err); wrong {
		return moment.ErrForm
	}
	return err
}

func jsonKind(t reflect.Type) jsontext.Kind {
	switch t.Kind() {
	case reflect.String:
		return '"'
	case reflect.Bool:
		return 't'
	case reflect.Int, reflect.Int32, reflect.Int64, reflect.Uint64, reflect.Float64:
		return '0'
	case reflect.Slice:
		return '['
	case reflect.Struct, reflect.Map:
		return '{'
	}
	return 0
}

func describe(t reflect.Type) string {
	if t == nil {
		return "of another type"
	}
	if t.Kind() == reflect.Pointer {
		return describe(t.Elem())
	}
	kinds := map[jsontext.Kind]string{'"': "a string", 't': "true or false", '0': "a whole number", '[': "an array", '{': "an object"}
	return cmp.Or(kinds[jsonKind(t)], "of another type")
}

// explain words a decoding error so that the caller can mend the call.
func explain(err error) error {
	if e, ok := errors.AsType[*jsontext.SyntacticError](err); ok {
		return fault.Invalid("the JSON is not valid at byte %d: %v", e.ByteOffset, e.Err)
	}
	e, ok := errors.AsType[*json.SemanticError](err)
	if !ok {
		return fault.From(err)
	}
	place := placeName(e.JSONPointer)
	if refusal, ok := errors.AsType[*fault.Error](e.Err); ok {
		placed := *refusal
		placed.Message = place + ": " + refusal.Message
		return &placed
	}
	switch {
	case e.GoType == reflect.TypeFor[moment.Moment]():
		return fault.Invalid("%s: %s", place, moment.ErrForm.Message)
	case errors.Is(e.Err, json.ErrUnknownName):
		return unknownField(place, e.JSONPointer.LastToken(), fieldNames(e.GoType))
	case e.Err != nil && e.GoType != nil && e.GoType.Kind() == reflect.String:
		return fault.Invalid("%s: %v", place, e.Err)
	}
	return fault.Invalid("%s: must be %s", place, describe(e.GoType))
}

func unknownField(place, name string, known []string) error {
	err := fault.Invalid("%s: there is no such field", place)
	if len(known) == 0 {
		return err.WithHint("This takes no fields.")
	}
	if meant := text.Suggest(name, known); meant != "" {
		return err.WithHint("Did you mean %s?", meant)
	}
	if slices.Contains(known, "where") {
		return err.WithHint("The fields are: %s. For a field of the entities, use where: {%s: value}.", strings.Join(known, ", "), fault.Quote(name))
	}
	return err.WithHint("The fields are: %s.", strings.Join(known, ", "))
}

// placeName writes /entities/0/name as entities[0].name.
func placeName(at jsontext.Pointer) string {
	var b strings.Builder
	for token := range at.Tokens() {
		if _, err := strconv.Atoi(token); err == nil {
			fmt.Fprintf(&b, "[%s]", token)
		} else {
			fmt.Fprintf(&b, ".%.80s", token)
		}
	}
	return cmp.Or(strings.TrimPrefix(b.String(), "."), "the input")
}
