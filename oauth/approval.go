package oauth

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/connection"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/logged"
	"github.com/colophon-mcp/colophon/internal/transport/browser"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
	"github.com/colophon-mcp/colophon/tools"
)

// requestField carries the whole query through the approval form. So a stranger's
// request needs no row, and state is safe from the form's own changes to line ends.
const requestField = "authorization_request"

// A proposal is a valid request that waits for the user's answer.
type proposal struct {
	clientID string
	readOnly bool
	page     browser.Approval
	// answer records an approval, or with nil a denial, and responds.
	answer func(*connection.Consent) error
	user   *iam.Identity
}

// propose checks the request and who is signed in. If it returns nil, it has responded.
func (s *server) propose(w http.ResponseWriter, r *http.Request, rawQuery string) (p *proposal) {
	user, err := s.IAM.AuthenticateSession(r.Context(), s.Jar.Secret(r))
	if err != nil && fault.From(err).Code == fault.Internal {
		s.showRefusal(w, r, err)
		return nil
	}
	query, err := url.ParseQuery(rawQuery)
	switch {
	case err != nil:
		s.showRefusal(w, r, fault.Invalid("the link is not valid URL encoding; it may have been cut short"))
	case query.Has(linkParameter) && !query.Has("client_id"):
		p = s.linkProposal(w, r, query.Get(linkParameter))
	case query.Has(codeParameter) && !query.Has("client_id"):
		p = s.typedProposal(w, r, query.Get(codeParameter), user)
	default:
		p = s.codeProposal(w, r, query, user != nil)
	}
	here := authorizePath + "?" + query.Encode()
	switch {
	case p == nil:
	case user == nil:
		browser.Redirect(w, browser.SignInURL(here))
	case user.MustChangePassword:
		browser.Redirect(w, browser.PasswordURL(here))
	default:
		p.user, p.page.Username, p.page.ReturnTo = user, user.Username, here
		p.page.Action, p.page.Hidden = authorizePath, url.Values{requestField: {query.Encode()}}
		p.page.ReadOnlyFixed = p.readOnly || !user.Can(iam.MemoryWrite)
		if err := s.offer(r.Context(), p, caller(user, r)); err != nil {
			s.showRefusal(w, r, err)
			return nil
		}
		return p
	}
	return nil
}

func caller(user *iam.Identity, r *http.Request) tools.Caller {
	return tools.InPerson(user, attribution.InConsole, gate.Address(r))
}

// offer lists what the user has to give.
func (s *server) offer(ctx context.Context, p *proposal, c tools.Caller) error {
	scope, err := s.IAM.Authorize(ctx, p.user, iam.Need{Capability: iam.MemoryRead}, iam.Target{})
	if err != nil {
		return err
	}
	for _, lib := range scope.Libraries() {
		p.page.Libraries = append(p.page.Libraries, browser.Library{
			UID: lib.UID, Name: lib.Name, Workspace: lib.Workspace, Personal: lib.Personal, Writable: lib.Writable,
		})
	}
	known, err := tools.Run[struct {
		Peers []browser.Peer `json:"peers"`
	}](ctx, s.Tools, c, "list-federation-peers", struct{}{})
	p.page.Peers = known.Peers
	return err
}

func (s *server) authorize(w http.ResponseWriter, r *http.Request) {
	if p := s.propose(w, r, r.URL.RawQuery); p != nil {
		s.Pages.Approval(w, r, p.page)
	}
}

func (s *server) decide(w http.ResponseWriter, r *http.Request) {
	if err := s.Jar.CheckForm(w, r); err != nil {
		s.record(r, "oauth-approve", connection.Connection{}, fault.Denied("forged_form", "the form was refused"))
		s.Pages.Message(w, r, browser.FormRefused(err))
		return
	}
	p := s.propose(w, r, r.PostForm.Get(requestField))
	if p == nil {
		return
	}
	consent, err := p.consent(r.PostForm)
	if err != nil {
		p.page.Problem, p.page.ReadOnly = err.Error(), r.PostForm.Has("read_only")
		for i, lib := range p.page.Libraries {
			p.page.Libraries[i].Unticked = !slices.Contains(r.PostForm["library"], lib.UID)
		}
		for i, peer := range p.page.Peers {
			p.page.Peers[i].Unticked = !slices.Contains(r.PostForm["peer"], peer.Host)
		}
		s.Pages.Approval(w, r, p.page)
		return
	}
	if err := p.answer(consent); err != nil {
		s.showRefusal(w, r, err)
		return
	}
	step := "oauth-approve"
	if consent == nil {
		step = "oauth-deny"
	}
	s.Tools.RecordText(r.Context(), caller(p.user, r), step, logged.Name(p.clientID), nil)
}

var errNotOffered = errors.New("something that was ticked is no longer yours to give; check the list, and answer again")

// consent reads the user's answer, which is nil for a denial.
func (p *proposal) consent(form url.Values) (*connection.Consent, error) {
	d, err := browser.ParseDecision(form)
	if err != nil || !d.Approved {
		return nil, err
	}
	for _, uid := range d.Libraries {
		if !slices.ContainsFunc(p.page.Libraries, func(lib browser.Library) bool { return lib.UID == uid }) {
			return nil, errNotOffered
		}
	}
	for _, host := range d.Peers {
		if !slices.ContainsFunc(p.page.Peers, func(peer browser.Peer) bool { return peer.Host == host }) {
			return nil, errNotOffered
		}
	}
	return &connection.Consent{
		UserID: p.user.UserID, ClientID: p.clientID, ClientName: p.page.ClientName,
		Limits: iam.Limits{Libraries: d.Libraries, Peers: d.Peers, ReadOnly: d.ReadOnly || p.page.ReadOnlyFixed},
	}, nil
}
