// Package vocabulary lists the words that an attribution policy is written in.
//
// Package attribution gives the words their meaning. The lists are here, a layer
// below it, so that the server's settings are checked against the same ones.
package vocabulary

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// List is the words that may stand in one place.
type List struct {
	noun  string
	words []string
}

var (
	// Tiers run from the least trusted to the most.
	Tiers = List{"tier", []string{"anonymous", "unverified_client", "software", "hardware"}}
	// Modes run from the loosest, which is the default, to the strictest.
	Modes = List{"policy mode", []string{"allow", "warn", "reject"}}
	// Paths are the kinds of write.
	Paths = List{"write path", []string{"observations", "relationships", "sources", "interpretations", "timeline_events", "corrections"}}
	// HardwareRules start with the default.
	HardwareRules = List{"hardware rule", []string{"algorithm", "proven"}}
)

// Words returns a list's words, in order, as values of type T.
func Words[T ~string](l List) []T {
	typed := make([]T, len(l.words))
	for i, word := range l.words {
		typed[i] = T(word)
	}
	return typed
}

// Parse accepts one of a list's words in any case, or nothing.
func Parse[T ~string](into *T, l List, text []byte) error {
	word := strings.ToLower(strings.TrimSpace(string(text)))
	if word != "" && !slices.Contains(l.words, word) {
		return fmt.Errorf("%.40q is not a %s; use one of: %s", text, l.noun, strings.Join(l.words, ", "))
	}
	*into = T(word)
	return nil
}

// CheckPerPath refuses a path without a mode, and a mode without a path.
func CheckPerPath[Path, Mode ~string](perPath map[Path]Mode) error {
	for path, mode := range perPath {
		if path == "" || mode == "" {
			return fmt.Errorf("%s has no mode; use allow, warn or reject", cmp.Or(path, "an empty path"))
		}
	}
	return nil
}
