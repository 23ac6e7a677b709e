package web

import (
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/moment"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/transport/browser"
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
	// names are what the page can call libraries, users and agents.
	names names
}

// flash carries the outcome of a form across its redirect.
var flash = browser.Slot[notice]{Name: "notice", Life: time.Minute}

// mount serves a route with and without its last slash.
func (h *Handler) mount(mux *http.ServeMux, rt route) {
	handle := func(method, path string, handler http.Handler) {
		mux.Handle(method+" "+path+"{$}", handler)
		if path != "/" {
			mux.Handle(method+" "+strings.TrimSuffix(path, "/"), handler)
		}
	}
	handle(http.MethodGet, rt.path, h.console(rt.page))
	for path, act := range rt.forms {
		guard := h.form
		if path == uploadForm {
			guard = h.upload
		}
		handle(http.MethodPost, rt.path+path, guard(h.console(func(v *visit) {
			if act(v); v.err != nil {
				v.status, v.notice = v.explain(v.w, v.r, v.err)
				v.err = nil
				rt.page(v)
			}
		})))
	}
}

func (h *Handler) console(serve func(*visit)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if v := h.enter(w, r); v != nil {
			serve(v)
		}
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

func (v *visit) refusal(operation string) error {
	op, err := v.Tools.Find(operation)
	if err != nil {
		return err
	}
	return inPerson(v.user, v.r).May(op)
}

// may reports whether the user could run an operation. It only decides what to offer.
func (v *visit) may(operation string) bool { return v.refusal(operation) == nil }

// May is may for templates.
func (f frame) May(operation string) bool { return f.visit.may(operation) }

// require fails a page that is only a form for an operation that the user could not run.
func (v *visit) require(operation string) { v.check(v.refusal(operation)) }

// askIfAllowed is ask for a part of a page that some users go without.
func askIfAllowed[Out any](v *visit, operation string, input any) (out Out) {
	if !v.may(operation) {
		return out
	}
	return ask[Out](v, operation, input)
}

// nothing is the input of an operation that takes none.
var nothing struct{}

// id is the {id} in the route's path.
func (v *visit) id() string { return v.r.PathValue("id") }

// field is one line of the form or the query.
func (v *visit) field(name string) string { return strings.TrimSpace(v.r.FormValue(name)) }

// fields are the ticked boxes of a name. The list is never nil, which an operation would take for "left out".
func (v *visit) fields(name string) []string { return append([]string{}, v.r.PostForm[name]...) }

// commaList is a field of names that commas separate.
func (v *visit) commaList(name string) []string {
	return slices.DeleteFunc(strings.Split(v.field(name), ","), func(item string) bool { return strings.TrimSpace(item) == "" })
}

func (v *visit) ticked(name string) bool { return v.field(name) != "" }

func (v *visit) paging() page.Request { return page.Request{Cursor: v.field("cursor")} }

// moment reads a date or a time, which is zero if the field is empty.
func (v *visit) moment(name string) moment.Moment {
	when, ok := moment.Parse(v.field(name))
	if !ok && v.field(name) != "" {
		v.check(fault.Invalid("%s is %s; write it like 2030-01-31", name, fault.Quote(v.field(name))))
	}
	return when
}

// show answers with a page of the console, or with why the visit failed.
func (v *visit) show(page view, title string, data any) {
	if v.err != nil {
		failure := v.describe(v.w, v.r, v.err)
		page, title, data, v.status = messageView, failure.Title, failure, failure.Status
		v.notice, v.err = notice{}, nil
	} else if kept, ok := flash.Take(v.Jar, v.w, v.r); ok && v.notice.Text == "" {
		v.notice = kept
	}
	v.render(v.w, v.r, v.status, page, frame{
		Title: title, Notice: v.notice, Page: data, visit: v,
		Menu: v.menu(), Username: v.user.Username, Dev: v.user.Credential.Kind == iam.KindDev,
	})
}

// answer is show for a form whose result is seen once. After a failure it leaves the answer to the route's page.
func (v *visit) answer(page view, title string, data any) {
	if v.err == nil {
		v.show(page, title, data)
	}
}

// done ends a form that succeeded. After a failure it leaves the answer to the route's page.
func (v *visit) done(path, outcome string) {
	if v.err != nil {
		return
	}
	// The change is made, so a notice that cannot be kept is no reason to fail.
	_ = flash.Put(v.Jar, v.w, v.r, notice{Tone: "good", Text: outcome})
	browser.Redirect(v.w, path)
}
