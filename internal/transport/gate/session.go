package gate

import (
	"net/http"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/transport/browser"
)

var errForged = fault.Denied("forged_request", "a request with a browser's session must come from this server's own pages").
	WithHint("To change something, send the %s of any console form in the %s header, or use a token.", browser.CSRFField, browser.CSRFHeader)

// EnterWithSession is [Gate.Enter] for a REST route that also takes a signed-in browser. A token wins over the cookie.
func (g *Gate) EnterWithSession(w http.ResponseWriter, r *http.Request, limit int64) (*Visit, error) {
	if r.Header.Get("Authorization") != "" {
		return g.Enter(w, r, REST, limit)
	}
	ctx, v := r.Context(), g.newVisit(r, REST)
	user, err := g.IAM.AuthenticateSession(ctx, g.Jar.Secret(r))
	switch {
	case err != nil && fault.From(err).Code == fault.Internal:
		return nil, g.refused(ctx, v, err)
	case err != nil:
		return g.Enter(w, r, REST, limit)
	case g.Jar.CheckRequest(r) != nil:
		return nil, g.refused(ctx, v, errForged)
	}
	v.User, v.caller.User, v.signals = user, user, attribution.Signals{ByUser: attribution.InConsole}
	if err = g.spendRate(v); err == nil {
		v.Body, err = ReadBody(w, r, limit)
	}
	if err != nil {
		return nil, g.refused(ctx, v, err)
	}
	return v, nil
}
