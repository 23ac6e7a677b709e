package attribution

import (
	"slices"
	"strings"
	"unicode"
)

// Client is what a client calls itself. Nothing proves it.
type Client struct {
	// Present is false when the client sent no name at all.
	Present bool
	// NotAString is true when the name was some other JSON value.
	NotAString bool
	Name       string
	Version    string
}

const (
	maxNameRunes    = 128
	maxVersionRunes = 64
)

var genericNames = []string{"mcp", "client", "mcp-client", "unknown", "anonymous"}

// Clean returns the client with its name and version trimmed, cut to length
// and free of characters that could hide or reorder text on a screen.
func (c Client) Clean() Client {
	c.Name, c.Version = clean(c.Name, maxNameRunes), clean(c.Version, maxVersionRunes)
	return c
}

// dropped gives the reason why a cleaned name does not count, or "".
func (c Client) dropped() string {
	switch {
	case c.NotAString:
		return "not_a_string"
	case c.Name == "":
		return "empty"
	case slices.ContainsFunc(genericNames, func(g string) bool { return strings.EqualFold(g, c.Name) }):
		return "too_generic"
	}
	return ""
}

func clean(s string, most int) string {
	s = strings.TrimSpace(strings.Map(func(r rune) rune {
		switch {
		case unicode.IsSpace(r):
			return ' '
		case unicode.IsControl(r), unicode.Is(unicode.Cf, r):
			return -1
		}
		return r
	}, s))
	for i := range s {
		if most--; most < 0 {
			return strings.TrimSpace(s[:i])
		}
	}
	return s
}
