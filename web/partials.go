package web

import (
	"crypto/sha256"
	"encoding/hex"
	"net/url"
)

// A notice says how the last action went.
type notice struct {
	Tone       string // good, warn or bad
	Text, Hint string
}

func problem(text string) notice { return notice{Tone: "bad", Text: text} }

type link struct{ Text, Path string }

// An emptyState stands in for a list with no rows, and says what to do next.
type emptyState struct {
	Title, Text string
	Link        *link
}

func newEmptyState(title, text string, linkTextAndPath ...string) emptyState {
	state := emptyState{Title: title, Text: text}
	if len(linkTextAndPath) == 2 {
		state.Link = &link{Text: linkTextAndPath[0], Path: linkTextAndPath[1]}
	}
	return state
}

// A pager links to other pages of a list, and keeps its filters.
type pager struct{ First, Next string }

func newPager(current *url.URL, nextCursor string) pager {
	var p pager
	query := current.Query()
	if query.Has("cursor") {
		query.Del("cursor")
		p.First = current.EscapedPath() + "?" + query.Encode()
	}
	if nextCursor != "" {
		query.Set("cursor", nextCursor)
		p.Next = current.EscapedPath() + "?" + query.Encode()
	}
	return p
}

// A button posts to Action. With a Question, it asks first.
type button struct {
	ID, CSRF, Verb, Action string
	Question, Consequence  string
}

// Post is the argument of the "post" partial.
func (f frame) Post(verb, action string) button {
	return button{CSRF: f.CSRF, Verb: verb, Action: action}
}

// Confirm is the argument of the "confirm" partial.
func (f frame) Confirm(verb, action, question, consequence string) button {
	sum := sha256.Sum256([]byte(action))
	b := f.Post(verb, action)
	b.ID, b.Question, b.Consequence = "confirm-"+hex.EncodeToString(sum[:6]), question, consequence
	return b
}
