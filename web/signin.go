package web

import (
	"net/http"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/transport/browser"
	"github.com/colophon-mcp/colophon/internal/transport/gate"
	"github.com/colophon-mcp/colophon/tools"
)

const passwordSignInPath = "/mcp/oauth/local-login"

var (
	signInView = newView("signin")
	setupView  = newView("setup")
)

func returnPath(r *http.Request) string { return browser.ReturnPath(r.FormValue(browser.ReturnField)) }

func inPerson(user *iam.Identity, r *http.Request) tools.Caller {
	return tools.InPerson(user, attribution.InConsole, gate.Address(r))
}

// signInPage shows every way to sign in, and why the last attempt failed.
func (h *Handler) signInPage(w http.ResponseWriter, r *http.Request, failure error) {
	next := returnPath(r)
	status, notice := h.explain(w, r, failure)
	h.render(w, r, status, signInView, frame{Title: "Sign in", Notice: notice, Page: struct {
		Next, Upstream, UpstreamURL            string
		ForClient, KeyFirst, KeyOpen, Passkeys bool
	}{
		Next: next, Upstream: h.Upstream, UpstreamURL: browser.UpstreamURL(next), ForClient: leadsToApproval(next),
		KeyFirst: r.URL.Path == browser.SignInPath && h.Upstream == "" && h.onlyKeyWorks(r), KeyOpen: sentKey(r),
		Passkeys: h.Passkeys.Usable() == nil,
	}})
}

// onlyKeyWorks reports whether the first admin has yet to set a password.
func (h *Handler) onlyKeyWorks(r *http.Request) bool {
	id, err := h.IAM.FirstAdmin(r.Context())
	if err != nil {
		return false
	}
	admin, err := h.IAM.User(r.Context(), iam.UserRef{UserID: id})
	return err == nil && !admin.HasPassword
}

// sentKey tells the two forms apart by their fields, so either may be posted to either path.
func sentKey(r *http.Request) bool {
	form := r.PostForm
	return form.Get("private_key_hex")+form.Get("mnemonic") != "" || form.Has("private_key_hex") && form.Get("username") == ""
}

func (h *Handler) signIn(w http.ResponseWriter, r *http.Request) {
	var user iam.User
	var err error
	method, form := "password", r.PostForm
	if sentKey(r) {
		method = "root_key"
		user, err = h.IAM.SignInWithKey(r.Context(), r.RemoteAddr, iam.KeyProof{
			Hex: form.Get("private_key_hex"), Mnemonic: form.Get("mnemonic"), Passphrase: form.Get("mnemonic_passphrase"),
		})
	} else {
		user, err = h.IAM.SignIn(r.Context(), r.RemoteAddr, form.Get("username"), form.Get("password"))
	}
	if err := h.Admit(w, r, method, user, err, returnPath(r)); err != nil {
		h.signInPage(w, r, err)
	}
}

// Admit audits an attempt to sign in. If it succeeded, the browser gets a new session and goes on to next.
func (h *Handler) Admit(w http.ResponseWriter, r *http.Request, method string, user iam.User, err error, next string) error {
	if err == nil {
		err = h.startSession(w, r, user, method)
	}
	h.Tools.RecordSignIn(r.Context(), inPerson(nil, r), method, user, err)
	if err != nil {
		return err
	}
	if user.MustChangePassword {
		next = browser.PasswordURL(next)
	}
	browser.Redirect(w, next)
	return nil
}

func (h *Handler) startSession(w http.ResponseWriter, r *http.Request, user iam.User, method string) error {
	if old := h.Jar.Secret(r); old != "" {
		if err := h.IAM.EndSession(r.Context(), old); err != nil {
			return err
		}
	}
	secret, err := h.IAM.StartSession(r.Context(), user.ID, method)
	if err != nil {
		return err
	}
	return h.Jar.SignIn(w, r, secret)
}

func (h *Handler) signOut(w http.ResponseWriter, r *http.Request) {
	ctx, secret := r.Context(), h.Jar.Secret(r)
	user, stale := h.IAM.AuthenticateSession(ctx, secret)
	err := h.IAM.EndSession(ctx, secret)
	if stale == nil {
		h.Tools.Record(ctx, inPerson(user, r), "sign-out", "", err)
	}
	if err == nil {
		err = h.Jar.SignOut(w, r)
	}
	if err != nil {
		h.fail(w, r, err)
		return
	}
	browser.Redirect(w, browser.SignInPath)
}

func (h *Handler) setupPage(w http.ResponseWriter, r *http.Request, failure error) {
	secret := r.FormValue("secret")
	admin, err := h.IAM.CheckSetup(r.Context(), secret)
	if err != nil {
		page := h.describe(w, r, err)
		if fault.Is(err, fault.NotFound) {
			page.Title, page.LinkText, page.LinkPath = "This link no longer works", "Sign in", browser.SignInPath
		}
		h.Message(w, r, page)
		return
	}
	status, notice := h.explain(w, r, failure)
	h.render(w, r, status, setupView, frame{Title: "Welcome", Notice: notice, Page: struct {
		Secret, Username, KeySource string
	}{secret, admin.Username, h.KeyFile}})
}

func (h *Handler) setUp(w http.ResponseWriter, r *http.Request) {
	password, err := newPassword(r)
	if err == nil {
		var admin iam.User
		admin, err = h.IAM.CompleteSetup(r.Context(), r.PostForm.Get("secret"), password)
		admin.MustChangePassword = false
		err = h.Admit(w, r, "setup_link", admin, err, "/connect/")
	}
	if err != nil {
		h.setupPage(w, r, err)
	}
}

func newPassword(r *http.Request) (string, error) {
	password := r.PostForm.Get("password")
	if password != r.PostForm.Get("password_again") {
		return "", fault.Invalid("the two new passwords differ").WithHint("Type the same one in both boxes.")
	}
	return password, nil
}
