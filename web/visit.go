package web

import (
	"net/http"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/browser"
	"github.com/colophon-mcp/colophon/internal/fault"
	"github.com/colophon-mcp/colophon/internal/iam"
	"github.com/colophon-mcp/colophon/tools"
)

// A visit is one request to the console by a signed-in user. It keeps its first
// error and runs nothing after it, so a page reads as a plain list of calls.
type visit struct {
	*Handler
	w    http.ResponseWriter
	r    *http.Request
	user *iam.Identity
	err  error
	// status and notice are set when a page is shown again for a refused form.
	status int
	notice notice
}

// A route is a page, or with act a form that is posted from that page.
type route struct {
	path      string
	page, act func(*visit)
}

// flash carries the outcome of a form across its redirect.
var flash = browser.Slot[notice]{Name: "notice", Life: time.Minute}

// mount serves a route with and without its last slash.
func (h *Handler) mount(mux *http.ServeMux, rt route) {
	serve := func(w http.ResponseWriter, r *http.Request) {
		if v := h.enter(w, r); v != nil {
			v.follow(rt)
		}
	}
	method, handler := "GET ", http.Handler(http.HandlerFunc(serve))
	if rt.act != nil {
		method, handler = "POST ", h.form(serve)
	}
	mux.Handle(method+rt.path+"{$}", handler)
	if rt.path != "/" {
		mux.Handle(method+strings.TrimSuffix(rt.path, "/"), handler)
	}
}

// enter returns the visit, or answers the request itself and returns nil.
func (h *Handler) enter(w http.ResponseWriter, r *http.Request) *visit {
	user, err := h.IAM.AuthenticateSession(r.Context(), h.Jar.Secret(r))
	signedOut := err != nil && fault.From(err).Code != fault.Internal
	if signedOut && h.Dev {
		user, err = h.IAM.AsDev(r.Context(), iam.DevUserID)
		signedOut = false
	}
	here := "/"
	if r.Method != http.MethodPost {
		here = r.URL.RequestURI()
	}
	switch {
	case signedOut:
		browser.Redirect(w, browser.SignInURL(here))
	case err != nil:
		h.fail(w, r, err)
	case user.MustChangePassword && r.URL.Path != browser.PasswordPath:
		browser.Redirect(w, browser.PasswordURL(here))
	default:
		return &visit{Handler: h, w: w, r: r, user: user}
	}
	return nil
}

func (v *visit) follow(rt route) {
	if rt.act != nil {
		if rt.act(v); v.err == nil {
			return
		}
		v.status, v.notice = v.explain(v.w, v.r, v.err)
		v.err = nil
	}
	rt.page(v)
}

func (v *visit) check(err error) {
	if v.err == nil {
		v.err = err
	}
}

// ask runs an operation as the user, unless the visit has already failed.
func ask[Out any](v *visit, operation string, input any) (out Out) {
	if v.err == nil {
		out, v.err = tools.Run[Out](v.r.Context(), v.Tools, inPerson(v.user, v.r), operation, input)
	}
	return out
}

// do is ask for an operation whose result is not shown.
func (v *visit) do(operation string, input any) { ask[struct{}](v, operation, input) }

// done ends a form that succeeded. After a failure it leaves the answer to the route's page.
func (v *visit) done(path, outcome string) {
	if v.err != nil {
		return
	}
	// The change is made, so a notice that cannot be kept is no reason to fail.
	_ = flash.Put(v.Jar, v.w, v.r, notice{Tone: "good", Text: outcome})
	browser.Redirect(v.w, path)
}
