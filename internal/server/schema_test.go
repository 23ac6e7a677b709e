package server_test

import (
	"cmp"
	"encoding/json/v2"
	"maps"
	"slices"
	"testing"
)

// schema is the part of a JSON Schema by which tests walk an operation's input.
type schema struct {
	Type       string             `json:"type"`
	Format     string             `json:"format"`
	Enum       []string           `json:"enum"`
	Items      *schema            `json:"items"`
	Properties map[string]*schema `json:"properties"`
	Required   []string           `json:"required"`
}

func parseSchema(t *testing.T, raw []byte) (s *schema) {
	t.Helper()
	if err := json.Unmarshal(raw, &s); err != nil {
		t.Fatal(err)
	}
	return s
}

type schemaField struct {
	*schema
	name     string
	required bool
}

// fields lists an object's members: the required ones as they were declared, then the others by name.
func (s *schema) fields() (fields []schemaField) {
	place := func(name string) uint { return uint(slices.Index(s.Required, name)) }
	names := slices.SortedFunc(maps.Keys(s.Properties), func(a, b string) int { return cmp.Or(cmp.Compare(place(a), place(b)), cmp.Compare(a, b)) })
	for _, name := range names {
		fields = append(fields, schemaField{s.Properties[name], name, slices.Contains(s.Required, name)})
	}
	return fields
}
