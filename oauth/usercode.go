package oauth

import (
	"net/http"
	"net/url"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/connection"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/throttle"
	"github.com/colophon-mcp/colophon/internal/transport/browser"
)

// wrongCodes keeps a user from guessing the code of another's device (RFC 8628, section 5.1).
var wrongCodes = throttle.Limit{Name: "wrong codes", Most: 10, Window: 10 * time.Minute}

// askForCode is the verification URI of RFC 8628, section 3.3.
func (s *server) askForCode(w http.ResponseWriter, r *http.Request) {
	s.Pages.CodeEntry(w, r, browser.CodeEntry{Action: authorizePath, Code: r.URL.Query().Get(codeParameter)})
}

// typedProposal is codeProposal for a code that the user typed. Only a signed-in user learns whether it is right.
func (s *server) typedProposal(w http.ResponseWriter, r *http.Request, typed string, user *iam.Identity) *proposal {
	if user == nil {
		browser.Redirect(w, browser.SignInURL(authorizePath+"?"+url.Values{codeParameter: {typed}}.Encode()))
		return nil
	}
	ctx, handle := r.Context(), connection.ByUserCode(typed)
	var request connection.Request
	err := s.throttle.Take(ctx, wrongCodes, user.UserID)
	if err == nil {
		request, err = s.Connections.Unanswered(ctx, handle)
	}
	if err == nil {
		err = s.throttle.Refund(ctx, wrongCodes, user.UserID)
	}
	switch {
	case fault.Is(err, fault.NotFound):
		s.record(r, "oauth-authorize", connection.Connection{UserID: user.UserID}, err)
		s.Pages.CodeEntry(w, r, browser.CodeEntry{
			Action: authorizePath, Code: typed, Problem: "that code is mistyped, has expired, or has been answered already",
		})
	case err != nil:
		s.showRefusal(w, r, err)
	default:
		return s.deviceProposal(w, r, handle, request)
	}
	return nil
}

// linkProposal is codeProposal for the link that a client was given.
func (s *server) linkProposal(w http.ResponseWriter, r *http.Request, link string) *proposal {
	handle := connection.ByLink(link)
	request, err := s.Connections.Unanswered(r.Context(), handle)
	if err != nil {
		s.showRefusal(w, r, err)
		return nil
	}
	return s.deviceProposal(w, r, handle, request)
}

// deviceProposal shows no verified host: without a redirect, anyone can ask in a public client's name and get the tokens.
func (s *server) deviceProposal(w http.ResponseWriter, r *http.Request, handle connection.Handle, request connection.Request) *proposal {
	return &proposal{
		clientID: request.ClientID, readOnly: request.ReadOnly,
		page: browser.Approval{ClientName: request.ClientName, UserCode: request.UserCode},
		answer: func(consent *connection.Consent) error {
			page := browser.Message{Title: "Denied", Text: "Nothing was shared. You can close this tab."}
			if consent != nil {
				page = browser.Message{Title: "Connected", Text: "You can close this tab and go back to your app.", LinkText: "See your connections", LinkPath: "/connections/"}
				if err := s.keep(r.Context(), request.ClientID); err != nil {
					return err
				}
			}
			if err := s.Connections.Answer(r.Context(), handle, consent); err != nil {
				return err
			}
			s.Pages.Message(w, r, page)
			return nil
		},
	}
}
