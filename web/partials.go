package web

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"net/http"
	"net/url"
	"strconv"

	"github.com/colophon-mcp/colophon/internal/base/page"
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

// Pager is the argument of the "pager" partial. A page shown for a refused form is at that form's path, and gets none.
func (f frame) Pager(nextCursor string) pager {
	if f.request.Method == http.MethodPost {
		return pager{}
	}
	return newPager(f.request.URL, nextCursor)
}

// A sheaf is one page of a list that its operation returns whole.
type sheaf[T any] struct {
	Rows       []T
	NextCursor string
}

func paged[T any](v *visit, rows []T) (s sheaf[T]) {
	start, _ := strconv.Atoi(v.field("cursor"))
	if s.Rows = rows[min(max(start, 0), len(rows)):]; len(s.Rows) > page.DefaultSize {
		s.Rows, s.NextCursor = s.Rows[:page.DefaultSize], strconv.Itoa(max(start, 0)+page.DefaultSize)
	}
	return s
}

// An option is one choice of a select.
type option struct {
	Value, Text string
	Selected    bool
}

// newOption takes text of any named type.
func newOption(value, text, chosen any) option {
	return option{fmt.Sprint(value), fmt.Sprint(text), fmt.Sprint(value) == fmt.Sprint(chosen)}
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
