package web

import (
	"cmp"
	"net/http"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/access/passkey"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/transport/browser"
)

var (
	signInChallenge    = browser.Slot[string]{Name: "challenge", Life: passkey.ChallengeLife}
	enrolmentChallenge = browser.Slot[string]{Name: "enrolment", Life: passkey.ChallengeLife}

	errStaleChallenge = fault.Invalid("the request for a passkey has expired").Because("passkey_challenge_expired").WithHint("Try again.")
)

// issue gives the page's script a challenge, and keeps its value in the browser's cookie.
func (h *Handler) issue(w http.ResponseWriter, r *http.Request, slot browser.Slot[string], challenge passkey.Challenge) error {
	if err := slot.Put(h.Jar, w, r, challenge.Value); err != nil {
		return err
	}
	browser.SetPageHeaders(w.Header())
	w.Header().Set("Content-Type", "application/json")
	_, _ = w.Write(challenge.Options) // The browser has gone.
	return nil
}

func (h *Handler) challengeSignIn(w http.ResponseWriter, r *http.Request) {
	challenge, err := h.Passkeys.BeginSignIn()
	if err == nil {
		err = h.issue(w, r, signInChallenge, challenge)
	}
	if err != nil {
		h.fail(w, r, err)
	}
}

func (h *Handler) signInWithPasskey(w http.ResponseWriter, r *http.Request) {
	var user iam.User
	err := h.IAM.Throttled(r.Context(), r.RemoteAddr, "", func() error {
		challenge, ok := signInChallenge.Take(h.Jar, w, r)
		if !ok {
			return errStaleChallenge
		}
		userID, err := h.Passkeys.SignIn(r.Context(), challenge, r.PostForm.Get("credential"))
		if err == nil {
			user, err = h.IAM.User(r.Context(), iam.UserRef{UserID: userID})
		}
		return err
	})
	if err := h.Admit(w, r, "passkey", user, err, returnPath(r)); err != nil {
		h.signInPage(w, r, err)
	}
}

func challengeEnrolment(v *visit) {
	var challenge passkey.Challenge
	if challenge, v.err = v.Passkeys.BeginEnrolment(v.r.Context(), v.user); v.err == nil {
		v.err = v.issue(v.w, v.r, enrolmentChallenge, challenge)
	}
}

func addPasskey(v *visit) {
	challenge, ok := enrolmentChallenge.Take(v.Jar, v.w, v.r)
	if !ok {
		v.err = errStaleChallenge
	}
	v.do("add-passkey", passkey.Enrolment{Name: cmp.Or(v.field("name"), "Passkey"), Challenge: challenge, Credential: v.field("credential")})
	v.done("/profile/", "The passkey is added. You can sign in with it from now on.")
}

func removePasskey(v *visit) {
	v.do("remove-passkey", passkey.Ref{ID: v.id()})
	v.done("/profile/", "The passkey is removed.")
}
