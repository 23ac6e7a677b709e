package oauth

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/connection"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/transport/browser"
)

// codeProposal checks an authorization request (RFC 6749, section 4.1.1). If it
// is refused, the answer has been sent, and the proposal is nil.
func (s *server) codeProposal(w http.ResponseWriter, r *http.Request, query url.Values, signedIn bool) *proposal {
	var c *client
	var redirect string
	err := cmp.Or(checkOnce(query), required(query, "client_id"))
	if err == nil {
		c, err = s.client(r, query.Get("client_id"))
	}
	if err == nil {
		redirect, err = s.redirectFor(c, query.Get("redirect_uri"))
	}
	if err != nil {
		s.showRefusal(w, r, err)
		return nil
	}
	handBack := func(parameters url.Values) {
		if parameters.Set("iss", s.Issuer); query.Has("state") {
			parameters.Set("state", query.Get("state"))
		}
		browser.Redirect(w, withQuery(redirect, parameters))
	}
	refuseBack := func(err error) {
		p := problemOf(err)
		handBack(url.Values{"error": {p.Code}, "error_description": {p.Description}})
	}
	if err := cmp.Or(checkResponseType(query), checkChallenge(query), s.checkResource(query)); err != nil {
		// Or anyone could register a site, and use us to redirect strangers there (RFC 9700, section 4.11.2).
		if !signedIn && !c.approved && strings.HasPrefix(strings.ToLower(redirect), "https:") {
			s.showRefusal(w, r, err)
			return nil
		}
		s.record(r, "oauth-authorize", connection.Connection{}, err)
		refuseBack(err)
		return nil
	}
	return &proposal{
		clientID: c.ID, readOnly: asksOnlyToRead(query.Get("scope")),
		page: browser.Approval{ClientName: c.Name, VerifiedHost: verifiedHost(c.ID), RedirectURI: redirect},
		answer: func(consent *connection.Consent) error {
			if consent == nil {
				refuseBack(refuse("access_denied", "the user denied the connection"))
				return nil
			}
			if err := s.keep(r.Context(), c.ID); err != nil {
				return err
			}
			code, err := s.Connections.Approve(r.Context(), *consent, connection.Binding{RedirectURI: redirect, Challenge: query.Get("code_challenge")})
			if err == nil {
				handBack(url.Values{"code": {code}})
			}
			return err
		},
	}
}

func checkResponseType(query url.Values) error {
	if err := required(query, "response_type"); err != nil || query.Get("response_type") == "code" {
		return err
	}
	return refuse("unsupported_response_type", "response_type must be code")
}

// showRefusal tells the user of a request that cannot be answered to its client.
func (s *server) showRefusal(w http.ResponseWriter, r *http.Request, err error) {
	s.record(r, "oauth-authorize", connection.Connection{}, err)
	failure := fault.From(err)
	page := browser.Message{
		Status: failure.Status(), Title: "This app cannot connect", Text: failure.Message, Code: problemOf(err).Code,
		Next: cmp.Or(failure.Hint, "Nothing was shared. Remove this server from the app, and add it again."),
	}
	if page.Status == http.StatusUnauthorized {
		page.Status = http.StatusBadRequest
	}
	s.Pages.Message(w, r, page)
}
