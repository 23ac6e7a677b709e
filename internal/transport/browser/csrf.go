package browser

import (
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/http"
)

// CSRFField is the name of the form field that carries the CSRF token.
const CSRFField = "csrf_token"

// CSRFHeader carries it in a request that is not a form.
const CSRFHeader = "X-CSRFToken"

const maxForm = 1 << 20

// ErrForged means that a form did not come from a page that this server gave
// to this browser since it last signed in.
var ErrForged = errors.New("the form's CSRF token is missing or does not match the cookie")

// CSRFToken returns the token to put in [CSRFField]. It sets the cookie if the
// browser has none, so call it once per response, before writing the body.
func (j *Jar) CSRFToken(w http.ResponseWriter, r *http.Request) (string, error) {
	if token := j.read(r, j.name, csrfValue); token != "" {
		return token, nil
	}
	token := rand.Text()
	return token, j.write(w, r, j.name, cookieLife, map[any]any{csrfValue: token})
}

// CheckForm parses a posted form of at most 1 MiB into r.PostForm and checks
// its CSRF token. A caller that takes files parses the form itself first.
// [FormRefused] turns the error into a page.
func (j *Jar) CheckForm(w http.ResponseWriter, r *http.Request) error {
	if fromElsewhere(r) {
		return ErrForged
	}
	r.Body = http.MaxBytesReader(w, r.Body, maxForm)
	if err := r.ParseForm(); err != nil {
		return fmt.Errorf("read form: %w", err)
	}
	return j.checkToken(r, r.PostForm.Get(CSRFField))
}

// CheckRequest is [Jar.CheckForm] for a JSON route, where only a request that changes something needs the token.
func (j *Jar) CheckRequest(r *http.Request) error {
	switch {
	case fromElsewhere(r):
		return ErrForged
	case r.Method == http.MethodGet || r.Method == http.MethodHead:
		return nil
	}
	return j.checkToken(r, r.Header.Get(CSRFHeader))
}

// fromElsewhere does not go by Origin, which is "null" under our referrer policy.
// It also stops a sibling port or subdomain, which could plant a cookie.
func fromElsewhere(r *http.Request) bool {
	site := r.Header.Get("Sec-Fetch-Site")
	return site == "cross-site" || site == "same-site"
}

func (j *Jar) checkToken(r *http.Request, sent string) error {
	want := j.read(r, j.name, csrfValue)
	if want == "" || subtle.ConstantTimeCompare([]byte(want), []byte(sent)) != 1 {
		return ErrForged
	}
	return nil
}

// FormRefused explains an error from [Jar.CheckForm] to the user.
func FormRefused(err error) Message {
	if errors.Is(err, ErrForged) {
		return Message{
			Status: http.StatusForbidden,
			Title:  "This form is no longer valid",
			Text:   "Nothing was changed. The page is older than your last sign-in, came from another site, or this browser did not keep our cookie.",
			Next:   "Go back, reload the page and try again. If it keeps happening, allow cookies and open the server at its public URL.",
		}
	}
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return Message{
			Status: http.StatusRequestEntityTooLarge,
			Title:  "That is too large",
			Text:   fmt.Sprintf("Nothing was changed. This form takes at most %d MiB.", tooLarge.Limit>>20),
			Next:   "Go back and send less at a time.",
		}
	}
	return Message{
		Status: http.StatusBadRequest,
		Title:  "The form could not be read",
		Text:   "Nothing was changed. What the browser sent was cut short or is not a valid form.",
		Next:   "Go back, reload the page and try again.",
	}
}
