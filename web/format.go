package web

import (
	"encoding/json/jsontext"
	"fmt"
	"net/url"
	"reflect"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
)

// dated is a time with its distance from now in words.
type dated struct {
	time.Time
	Words string
}

// When is the argument of the "when" partial.
func (f frame) When(t time.Time) dated {
	switch distance := f.now.Sub(t).Abs(); {
	case distance < time.Minute:
		return dated{t, "just now"}
	case distance < 14*24*time.Hour:
		return dated{t, humanize.RelTime(t, f.now, "ago", "from now")}
	default:
		return dated{t, t.UTC().Format("2 Jan 2006")}
	}
}

// number takes an integer of any size, as templates convert none.
func number(n any) string { return humanize.Comma(reflect.ValueOf(n).Int()) }

// count gives "1 library" and "1,200 libraries".
func count(n any, one, many string) string {
	if number(n) == "1" {
		return "1 " + one
	}
	return number(n) + " " + many
}

// sentence makes an error message read as prose. A first word that is a
// field's name, such as entity_id, keeps its case.
func sentence(text string) string {
	if text == "" {
		return ""
	}
	if word, _, _ := strings.Cut(text, " "); !strings.ContainsAny(word, "_/") {
		text = capital(text)
	}
	if !strings.ContainsAny(text[len(text)-1:], ".?!") {
		text += "."
	}
	return text
}

// capital takes text of any named type, which must not be empty.
func capital(name any) string {
	text := fmt.Sprint(name)
	first, width := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + text[width:]
}

func size(bytes any) string { return humanize.IBytes(uint64(reflect.ValueOf(bytes).Int())) }

// pathTo fills each %s of a path with an id, escaped so that it stays one
// segment or one query value.
func pathTo(pattern string, ids ...string) string {
	escaped := make([]any, len(ids))
	for i, id := range ids {
		escaped[i] = strings.ReplaceAll(url.QueryEscape(id), "+", "%20")
	}
	return fmt.Sprintf(pattern, escaped...)
}

// shortID is as much of a thumbprint or a hash as a person compares.
func shortID(id string) string { return id[:min(len(id), 8)] }

// words makes a name such as works_at read as prose.
func words(name any) string { return strings.ReplaceAll(fmt.Sprint(name), "_", " ") }

// showValue gives a JSON string as its text, and anything else as JSON.
func showValue(value jsontext.Value) string {
	if text, err := jsontext.AppendUnquote(nil, value); err == nil {
		return string(text)
	}
	value = value.Clone()
	_ = value.Format(jsontext.SpaceAfterColon(true), jsontext.SpaceAfterComma(true)) // It stays as it is.
	return string(value)
}

type tierInfo struct {
	Name, Label, Meaning string
	Bars                 int
}

// tiers lists the tiers from the most trusted down.
var tiers = []tierInfo{
	{"hardware", "Hardware", "Signed with an ES256 or Ed25519 key.", 3},
	{"software", "Software", "Signed with a key that does not count as hardware.", 2},
	{"unverified_client", "Unverified", "Not signed. The client only gave a name.", 1},
	{"anonymous", "Anonymous", "Not signed, and no distinctive name.", 0},
}

var byHand = tierInfo{Name: "user", Label: "By hand", Meaning: "A person wrote this in the console or on the command line."}

// describeTier takes a tier or its name.
func describeTier(tier any) tierInfo {
	name := fmt.Sprint(tier)
	for _, info := range tiers {
		if info.Name == name {
			return info
		}
	}
	if name == byHand.Name {
		return byHand
	}
	return tiers[len(tiers)-1]
}
