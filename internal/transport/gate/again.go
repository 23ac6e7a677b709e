package gate

import "net/http"

// EnterAgain admits a further call that came in the request of an earlier visit. The
// credential and the agent are checked anew, and the call counts against the rate limit.
func (g *Gate) EnterAgain(r *http.Request, earlier *Visit) (*Visit, error) {
	v := g.newVisit(r, earlier.caller.Transport)
	v.Body, v.signals = earlier.Body, earlier.signals
	bearer, err := g.bearer(r)
	if err == nil {
		err = g.identify(r.Context(), v, bearer)
	}
	if err == nil {
		err = g.admitAgent(r.Context(), v)
	}
	if err != nil {
		return nil, g.refused(r.Context(), v, err)
	}
	return v, nil
}
