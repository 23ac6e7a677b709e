// Package logged decides what may be written to the log and the audit trail.
//
// Both are read by people who must not learn a user's secrets or content, and
// callers put those in the wrong field. So neither takes a plain string, unless it
// has the form of an id. They take a [Text], which only the functions here can
// make, each for one kind of value. [NewLogger] holds every log line to that rule,
// those of libraries too.
package logged

import (
	"net/netip"
	"net/url"
	"regexp"
	"strings"
)

// Withheld stands for text that may not be recorded.
const Withheld = "[withheld]"

// Text is text that may be recorded. The zero value is empty.
type Text struct{ text string }

func (t Text) String() string { return t.text }

// constant is a type that no other package can name, so that it can pass only a literal or a constant.
type constant string

// Word is text that stands in the program's source.
func Word(word constant) Text { return Text{string(word)} }

func matching(form *regexp.Regexp, s string) Text {
	if s == "" || form.MatchString(s) {
		return Text{s}
	}
	return Text{Withheld}
}

var (
	// idForm is an id from keys.NewID, perhaps with a position after it, one made of a hash, or a UUID. No token has any of these forms.
	idForm = regexp.MustCompile(`^(?:[a-z]{2,8}__?[0-9a-hjkmnp-tv-z]{26}(?:[_.][0-9]{1,9}){0,4}|(?:agt|wr)_[0-9a-f]{32}|` +
		`(?i:[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}))$`)
	codeForm       = regexp.MustCompile(`^[a-z][a-z0-9_/-]{0,63}$`)
	thumbprintForm = regexp.MustCompile(`^[\w-]{43}$`)
)

// ID is s if it has the form of an id. It may come from a caller.
func ID(s string) Text { return matching(idForm, s) }

// IDs is those words of s that have the form of an id. It may come from a caller.
func IDs(s string) Text {
	const most = 8
	var ids []string
	for word := range strings.FieldsSeq(s) {
		if len(ids) < most && idForm.MatchString(word) {
			ids = append(ids, word)
		}
	}
	if ids == nil && strings.TrimSpace(s) != "" {
		return Text{Withheld}
	}
	return Text{strings.Join(ids, " ")}
}

// Code is one of the program's own words that reaches the caller in a variable, such as a reason or an operation's name.
func Code(word string) Text { return matching(codeForm, word) }

// Thumbprint is that of a key whose signature was verified. It looks like a secret, so it must never be a caller's text.
func Thumbprint(s string) Text { return matching(thumbprintForm, s) }

// Address is s if it is an IP address.
func Address(s string) Text {
	if s == "" {
		return Text{}
	}
	if address, err := netip.ParseAddr(s); err == nil {
		return Text{address.WithZone("").String()}
	}
	return Text{Withheld}
}

// Name is the name under which the server knows something: a user, workspace,
// client, connection or peer, or a setting's value. Whatever in it looks like a secret is withheld.
func Name(name string) Text {
	const mostBytes = 200
	name = WithoutSecrets(name)
	return Text{strings.ToValidUTF8(name[:min(len(name), mostBytes)], "")}
}

// Origin is a URL's scheme and host. The rest may hold a secret.
func Origin(address string) Text {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" {
		return Text{Withheld}
	}
	return Name(u.Scheme + "://" + u.Host)
}

// Pair is key=value, or empty if the value is.
func Pair(key constant, value Text) Text {
	if value.text == "" {
		return value
	}
	return Text{string(key) + "=" + value.text}
}

// Join puts a space between those of the texts that are not empty.
func Join(texts ...Text) (all Text) {
	for _, t := range texts {
		if all.text != "" && t.text != "" {
			all.text += " "
		}
		all.text += t.text
	}
	return all
}
