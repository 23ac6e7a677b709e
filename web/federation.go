package web

import (
	"strings"

	"github.com/colophon-mcp/colophon/internal/federation"
)

const federationPath = "/federation/"

var (
	federationView = newView("federation")
	requestsView   = newView("federation-requests")
)

func (v *visit) peers() []federation.Peer {
	return ask[federation.PeerList](v, "list-federation-peers", nothing).Peers
}

func federationPage(v *visit) {
	v.libraries()
	v.show(federationView, "Federation", ask[federation.Report](v, "get-federation-status", federation.StatusQuery{}))
}

func federationRequestsPage(v *visit) {
	v.show(requestsView, "Requests", ask[federation.AuditPage](v, "list-federation-requests", federation.AuditQuery{GrantID: v.id(), Request: v.paging()}))
}

func addPeer(v *visit) {
	added := ask[federation.Added](v, "add-federation-peer", federation.NewPeer{URL: v.field("enrollment_url")})
	outcome := "The peer is added. A client can ask it once you tick it at approval, or in a new token."
	if added.PersonalWithheld {
		outcome += " " + federation.WithheldAdvice(added.Peer.Host)
	}
	v.done(federationPath, outcome)
}

func removePeer(v *visit) {
	v.do("remove-federation-peer", federation.PeerRef{Peer: v.id()})
	v.done(federationPath, "The peer is removed, with its key.")
}

func createGrant(v *visit) {
	scope, err := federation.ParseScope(v.r.PostForm.Get("scope"))
	v.check(err)
	v.showInvitation(ask[federation.Invitation](v, "create-federation-grant", federation.NewGrant{User: v.field("user"), Peer: v.field("peer"), Scope: scope}))
}

func reissueGrant(v *visit) {
	v.showInvitation(ask[federation.Invitation](v, "reissue-federation-grant", federation.GrantRef{ID: v.id()}))
}

func (v *visit) showInvitation(in federation.Invitation) {
	shown := secret{
		Text: "It works once, for 15 minutes. On " + in.Grant.Peer + ", add it under Federation.", Secret: in.URL, Back: link{"Federation", federationPath},
	}
	if len(in.Unreached) > 0 {
		shown.Warning = in.Grant.Username + " does not reach " + strings.Join(in.Unreached, ", ") + ", so nothing is shared from there. "
	}
	if in.Grant.PersonalWithheld {
		shown.Warning += "The personal library is withheld until " + in.Grant.Username + " makes a new URL for this grant."
	}
	v.answer(secretView, "The enrolment URL", shown)
}

func changeGrant(verb string) func(*visit) {
	return func(v *visit) {
		grant := ask[federation.Grant](v, verb+"-federation-grant", federation.GrantRef{ID: v.id()})
		v.done(federationPath, "The grant is "+string(grant.Status)+".")
	}
}
