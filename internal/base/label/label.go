// Package label checks the short names that people give to things.
package label

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

const maxRunes = 200

// Optional trims *value, and refuses it if it is too long or not one line of text.
func Optional(field string, value *string) error {
	*value = strings.TrimSpace(*value)
	if utf8.RuneCountInString(*value) > maxRunes {
		return fault.Invalid("%s is longer than %d characters", field, maxRunes)
	}
	if !utf8.ValidString(*value) || strings.ContainsFunc(*value, hidden) {
		return fault.Invalid("%s must be one line of text, without control characters", field)
	}
	return nil
}

// Required is Optional that also refuses the empty string.
func Required(field string, value *string) error {
	if err := Optional(field, value); err != nil {
		return err
	}
	if *value == "" {
		return fault.Invalid("%s is required", field)
	}
	return nil
}

// Clean makes a label of text that cannot be refused, such as what an OAuth client calls itself.
func Clean(value string) string {
	words := strings.FieldsFunc(value, func(r rune) bool { return hidden(r) || unicode.IsSpace(r) })
	runes := []rune(strings.Join(words, " "))
	return strings.TrimSpace(string(runes[:min(len(runes), maxRunes)]))
}

func hidden(r rune) bool { return unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) }
