package logged

import (
	"regexp"
	"strings"
	"unicode"
)

var (
	// issued matches this server's tokens by their prefixes, and JWTs, even when they are cut short.
	issued = regexp.MustCompile(`(?:tok|oat|ort|oac|odc|ocs|enr)_[\w-]{16,}|eyJ[\w-]{8,}(?:\.[\w-]*){0,2}`)
	// long matches what may be a key in hex, or a secret without a prefix. After "agent:" it is a thumbprint.
	long    = regexp.MustCompile(`(?:agent:)?[\w-]{32,}`)
	hexKey  = regexp.MustCompile(`[0-9a-fA-F]{32}`)
	address = regexp.MustCompile(`[a-zA-Z][a-zA-Z0-9+.-]*://[^\s"]*[^\s":,.;)]`)
	// quoted is how errors repeat their input. A database quotes the parts of its schema too.
	quoted = regexp.MustCompile(`(?:(?:relation|column|constraint|table|index) )?"(?:[^"\\]|\\.)*"?`)
)

// WithoutSecrets withholds the parts of s that look like a token or a key.
func WithoutSecrets(s string) string {
	const shortestSecret = 11
	if len(s) < shortestSecret {
		return s
	}
	return long.ReplaceAllStringFunc(issued.ReplaceAllLiteralString(s, Withheld), func(word string) string {
		if idForm.MatchString(word) || strings.HasPrefix(word, "agent:") || !looksRandom(word) {
			return word
		}
		return Withheld
	})
}

// looksRandom tells a key from a long name, which has few capitals or few small letters.
func looksRandom(word string) bool {
	const several = 4
	var upper, lower int
	for _, r := range word {
		if unicode.IsUpper(r) {
			upper++
		} else if unicode.IsLower(r) {
			lower++
		}
	}
	return upper >= several && lower >= several || hexKey.MatchString(word)
}

// prose is a message or an error's text without the input that it repeats: what
// it quotes, all of a URL but its origin, and whatever looks like a secret.
func prose(s string) string {
	s = quoted.ReplaceAllStringFunc(s, func(quote string) string {
		inner := strings.Trim(quote, `"`)
		switch {
		case quote[0] != '"' || idForm.MatchString(inner):
			return quote
		case address.FindString(inner) == inner && inner != "":
			return inner
		}
		return Withheld
	})
	return WithoutSecrets(address.ReplaceAllStringFunc(s, func(u string) string { return Origin(u).text }))
}
