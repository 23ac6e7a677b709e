package web

import (
	"github.com/colophon-mcp/colophon/internal/access/audit"
	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/access/passkey"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/page"
	"github.com/colophon-mcp/colophon/internal/transport/browser"
)

var (
	accountView  = newView("account")
	passwordView = newView("password")
)

func accountPage(v *visit) {
	data := struct {
		User     iam.User
		Passkeys []passkey.Passkey
		SignIns  []audit.Entry
		// NoEnrolment says why no passkey can be added, and SignInURL is set if signing in again would help.
		NoEnrolment *fault.Error
		SignInURL   string
	}{
		User:     ask[oneUser](v, "whoami", nothing).User,
		Passkeys: ask[passkey.Passkeys](v, "list-passkeys", nothing).Passkeys,
		SignIns:  ask[audit.Page](v, "list-my-audit-events", audit.Filter{Operation: "sign-in", Outcome: audit.OK, Request: page.Request{Limit: 5}}).Events,
	}
	if err := v.Passkeys.MayEnrol(v.user); err != nil {
		if data.NoEnrolment = fault.From(err); v.Passkeys.Usable() == nil {
			data.SignInURL = browser.SignInURL("/profile/")
		}
	}
	v.show(accountView, "Your account", data)
}

// passwordPage is all that a user with a temporary password can see.
func passwordPage(v *visit) {
	if !v.user.MustChangePassword {
		accountPage(v)
		return
	}
	v.render(v.w, v.r, v.status, passwordView, frame{Title: "Choose your own password", Notice: v.notice, Page: struct {
		Username, Next string
	}{v.user.Username, returnPath(v.r)}})
}

func changePassword(v *visit) {
	password, err := newPassword(v.r)
	v.check(err)
	v.do("change-password", iam.PasswordChange{Current: v.r.PostForm.Get("current_password"), New: password})
	v.done(returnPath(v.r), "Your password is changed, and your other browsers are signed out.")
}

func signOutEverywhere(v *visit) {
	if v.do("sign-out-everywhere", nothing); v.err == nil {
		browser.Redirect(v.w, browser.SignInPath)
	}
}
