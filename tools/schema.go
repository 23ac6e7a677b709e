package tools

import (
	"encoding/json"
	"encoding/json/jsontext"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/google/jsonschema-go/jsonschema"
)

// field is a member of a struct's JSON form.
type field struct {
	name     string
	index    []int
	kind     reflect.Kind
	required bool
}

func fieldsOf(t reflect.Type) (fields []field) {
	if t == nil || t.Kind() != reflect.Struct {
		return nil
	}
	for _, f := range reflect.VisibleFields(t) {
		name, options, _ := strings.Cut(f.Tag.Get("json"), ",")
		if f.IsExported() && name != "" && name != "-" {
			fields = append(fields, field{name, f.Index, f.Type.Kind(), !strings.Contains(options, "omit")})
		}
	}
	return fields
}

func fieldNames(t reflect.Type) (names []string) {
	for _, f := range fieldsOf(t) {
		names = append(names, f.name)
	}
	return names
}

// requiredFields are those whose absence shows. False and 0 are values like any other.
func requiredFields(t reflect.Type) []field {
	return slices.DeleteFunc(fieldsOf(t), func(f field) bool {
		return !f.required || f.kind != reflect.String && f.kind != reflect.Slice && f.kind != reflect.Map
	})
}

// InputSchema returns the JSON Schema of the operation's input.
func (op *Operation) InputSchema() []byte { return marshalSchema(schemaOf(op.in)) }

// OutputSchema returns the JSON Schema of the operation's output.
func (op *Operation) OutputSchema() []byte {
	s := schemaOf(op.out)
	// Some clients hold a refusal to this schema too.
	s.Required = nil
	if len(op.paths) > 0 && s.Properties != nil {
		s.Properties["warnings"] = &jsonschema.Schema{Type: "array", Items: &jsonschema.Schema{Type: "string"}}
	}
	return marshalSchema(s)
}

func marshalSchema(s *jsonschema.Schema) []byte {
	raw, err := json.Marshal(s)
	if err != nil {
		panic(err) // a fault in a declaration, which any test of the schemas meets
	}
	return raw
}

// schemaOf keeps to what every client reads: no list of types, and no boolean schema but that of an open object.
func schemaOf(t reflect.Type) *jsonschema.Schema {
	custom := map[reflect.Type]*jsonschema.Schema{
		reflect.TypeFor[time.Time]():      {Type: "string", Format: "date-time"},
		reflect.TypeFor[[]byte]():         {Type: "string", ContentEncoding: "base64"},
		reflect.TypeFor[jsontext.Value](): anyValue(),
	}
	findCustom(t, custom)
	s, err := jsonschema.ForType(t, &jsonschema.ForOptions{TypeSchemas: custom})
	if err != nil {
		panic(err)
	}
	simplify(s)
	return s
}

func anyValue() *jsonschema.Schema {
	// Strict clients want items on every array, and a keyword in every schema. This one rules nothing out.
	list := &jsonschema.Schema{Type: "array", Items: &jsonschema.Schema{MinLength: new(0)}}
	return &jsonschema.Schema{AnyOf: []*jsonschema.Schema{{Type: "string"}, {Type: "number"}, {Type: "boolean"}, {Type: "object"}, {Type: "null"}, list}}
}

// findCustom collects the types that give their own schema: as JSON from a
// JSONSchema method, or as the names from an Enum method.
func findCustom(t reflect.Type, custom map[reflect.Type]*jsonschema.Schema) {
	if custom[t] != nil {
		return
	}
	switch v := reflect.New(t).Interface().(type) {
	case interface{ JSONSchema() string }:
		custom[t] = new(jsonschema.Schema)
		if err := json.Unmarshal([]byte(v.JSONSchema()), custom[t]); err != nil {
			panic(err)
		}
		return
	case interface{ Enum() []string }:
		custom[t] = &jsonschema.Schema{Type: "string"}
		for _, name := range v.Enum() {
			custom[t].Enum = append(custom[t].Enum, name)
		}
		return
	}
	switch t.Kind() {
	case reflect.Pointer, reflect.Slice, reflect.Map:
		findCustom(t.Elem(), custom)
	case reflect.Struct:
		for f := range t.Fields() {
			if f.IsExported() || f.Anonymous {
				findCustom(f.Type, custom)
			}
		}
	}
}

func simplify(s *jsonschema.Schema) {
	if s == nil {
		return
	}
	if types := slices.DeleteFunc(slices.Clone(s.Types), func(t string) bool { return t == "null" }); len(s.Types) > 0 {
		if s.Types = nil; len(types) == 1 {
			s.Type = types[0]
		}
	}
	switch extra := s.AdditionalProperties; {
	case extra != nil && extra.Not != nil:
		// A client that checks its calls would refuse the slips that the decoder understands.
		s.AdditionalProperties = nil
	case extra == nil && s.Type == "object" && s.Properties == nil, extra != nil && extra.Type == "" && extra.Types == nil:
		// Some clients take an object for closed unless it says otherwise. The empty schema is written as true.
		s.AdditionalProperties = &jsonschema.Schema{}
	}
	if s.Type == "object" && s.Properties == nil {
		s.Properties = map[string]*jsonschema.Schema{}
	}
	simplify(s.Items)
	simplify(s.AdditionalProperties)
	for _, property := range s.Properties {
		simplify(property)
	}
}
