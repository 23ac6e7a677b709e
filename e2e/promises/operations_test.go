package promises

import (
	"encoding"
	"encoding/json"
	"encoding/json/jsontext"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/google/jsonschema-go/jsonschema"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv/surface"
)

// The fields come from the types that a call is decoded into and answered from, as a schema may show fewer.
func TestSurfaceOfOperations(t *testing.T) {
	t.Parallel()
	var lines []string
	for _, op := range servertest.Start(t).App.Tools.Operations() {
		lines = append(lines, op.Name)
		if op.IsTool() {
			lines = append(lines, op.Name+" is a tool")
		}
		input := shape{t: t, isInput: true}
		input.addType(op.Name+" in", private(t, op, "in").Interface().(reflect.Type))
		output := shape{t: t}
		output.addType(op.Name+" out", private(t, op, "out").Interface().(reflect.Type))
		if writes := private(t, op, "paths").Len() > 0; writes {
			output.addType(op.Name+" out.warnings", reflect.TypeFor[[]string]())
		}
		lines = slices.Concat(lines, input.lines, output.lines)
	}
	surface.Check(t, "operations", lines)
}

// shape describes the JSON form of a type, in lines such as "store in.entities[].name string".
type shape struct {
	t       *testing.T
	isInput bool
	lines   []string
	// open holds the structs that are being described, so that one that holds itself ends.
	open []reflect.Type
}

func (s *shape) add(path, fact string) { s.lines = append(s.lines, path+" "+fact) }

func (s *shape) addType(path string, t reflect.Type) {
	for t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	switch value := reflect.New(t).Interface().(type) {
	case interface{ JSONSchema() string }:
		var schema jsonschema.Schema
		if err := json.Unmarshal([]byte(value.JSONSchema()), &schema); err != nil {
			s.t.Fatalf("the schema of %s: %v", t, err)
		}
		s.addSchema(path, &schema)
		s.addFields(path, t)
	case interface{ Enum() []string }:
		s.add(path, "string")
		for _, word := range value.Enum() {
			s.add(path, "may be "+word)
		}
	case *jsontext.Value:
		s.add(path, "any")
	case *[]byte, encoding.TextMarshaler, encoding.TextUnmarshaler:
		s.add(path, "string")
	default:
		s.addKind(path, t)
	}
}

func (s *shape) addKind(path string, t reflect.Type) {
	switch t.Kind() {
	case reflect.Struct:
		s.add(path, "object")
		s.addFields(path, t)
	case reflect.Map:
		s.add(path, "object")
		s.addType(path+".*", t.Elem())
	case reflect.Slice, reflect.Array:
		s.add(path, "array")
		s.addType(path+"[]", t.Elem())
	case reflect.Interface:
		s.add(path, "any")
	case reflect.String:
		s.add(path, "string")
	case reflect.Bool:
		s.add(path, "boolean")
	case reflect.Float32, reflect.Float64:
		s.add(path, "number")
	default:
		s.add(path, "integer")
	}
}

func (s *shape) addFields(path string, t reflect.Type) {
	if t.Kind() == reflect.Pointer {
		t = t.Elem()
	}
	if t.Kind() != reflect.Struct || slices.Contains(s.open, t) {
		return
	}
	s.open = append(s.open, t)
	for f := range t.Fields() {
		name, options, _ := strings.Cut(f.Tag.Get("json"), ",")
		switch {
		case name == "" && (f.Anonymous || options != ""):
			s.addFields(path, f.Type)
		case name != "" && name != "-" && f.IsExported():
			s.addType(path+"."+name, f.Type)
			// On a line of its own, so that an input may become optional but not required.
			if s.isInput && strings.Contains(options, "omit") {
				s.add(path+"."+name, "is optional")
			}
		}
	}
	s.open = s.open[:len(s.open)-1]
}

func (s *shape) addSchema(path string, schema *jsonschema.Schema) {
	if schema == nil {
		return
	}
	if schema.Type != "" {
		s.add(path, schema.Type)
	}
	for _, kind := range schema.Types {
		s.add(path, kind)
	}
	for _, word := range schema.Enum {
		s.add(path, fmt.Sprint("may be ", word))
	}
	for name, property := range schema.Properties {
		s.addSchema(path+"."+name, property)
		if s.isInput && !slices.Contains(schema.Required, name) {
			s.add(path+"."+name, "is optional")
		}
	}
	for _, alternative := range slices.Concat(schema.AnyOf, schema.OneOf) {
		s.addSchema(path, alternative)
	}
	s.addSchema(path+"[]", schema.Items)
	s.addSchema(path+".*", schema.AdditionalProperties)
}
