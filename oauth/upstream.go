package oauth

import (
	"cmp"
	"errors"
	"net/http"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/access/upstream"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/transport/browser"
)

var attempts = browser.Slot[upstream.Attempt]{Name: "upstream", Life: upstream.AttemptLife}

func (s *server) goUpstream(w http.ResponseWriter, r *http.Request) {
	s.sendUpstream(w, r, browser.ReturnPath(r.URL.Query().Get(browser.ReturnField)), false)
}

func (s *server) sendUpstream(w http.ResponseWriter, r *http.Request, next string, consent bool) {
	var page string
	var attempt upstream.Attempt
	err := s.admitStranger(r)
	if err == nil {
		page, attempt, err = s.Upstream.Begin(r.Context(), next, consent)
	}
	if err == nil {
		err = attempts.Put(s.Jar, w, r, attempt)
	}
	if err != nil {
		s.admit(w, r, iam.User{}, err, next)
		return
	}
	browser.Redirect(w, page)
}

// callback is where the provider sends the browser back (OpenID Connect Core, section 3.1.2.5).
func (s *server) callback(w http.ResponseWriter, r *http.Request) {
	var user iam.User
	query := r.URL.Query()
	attempt, _ := attempts.Take(s.Jar, w, r) // without one, no state matches
	next, err := s.Upstream.Resume(r.Context(), attempt, query.Get("state"))
	switch {
	case err != nil:
	case query.Has("error") || query.Get("code") == "":
		err = fault.Denied("upstream_denied", "%s did not sign you in: it answered %s", s.Upstream.Name, fault.Quote(query.Get("error")))
	default:
		user, err = s.Upstream.Finish(r.Context(), attempt, query.Get("code"))
	}
	if errors.Is(err, upstream.ErrNeedsConsent) {
		s.sendUpstream(w, r, next, true)
		return
	}
	s.admit(w, r, user, err, cmp.Or(next, "/"))
}

func (s *server) admit(w http.ResponseWriter, r *http.Request, user iam.User, err error, next string) {
	if err := s.Pages.Admit(w, r, "upstream", user, err, next); err != nil {
		failure := fault.From(err)
		s.Pages.Message(w, r, browser.Message{
			Status: failure.Status(), Title: "You are not signed in", Text: failure.Message, Next: failure.Hint,
			LinkText: "Back to sign-in", LinkPath: browser.SignInURL(next),
		})
	}
}
