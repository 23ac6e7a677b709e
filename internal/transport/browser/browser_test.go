package browser_test

import (
	"bytes"
	"errors"
	"net/http"
	"net/http/httptest"
	"net/url"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/transport/browser"
)

func newJar(t *testing.T, publicURL string, now func() time.Time) *browser.Jar {
	t.Helper()
	jar, err := browser.NewJar(browser.Config{
		PublicURL: publicURL, HashKey: bytes.Repeat([]byte{1}, 32), BlockKey: bytes.Repeat([]byte{2}, 32), Now: now,
	})
	must(t, err)
	return jar
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A tab keeps cookies between exchanges, as a browser does.
type tab map[string]*http.Cookie

func (b tab) do(form string, handle func(http.ResponseWriter, *http.Request)) {
	r := httptest.NewRequest(http.MethodPost, "/", strings.NewReader(form))
	r.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	for _, c := range b {
		r.AddCookie(c)
	}
	w := httptest.NewRecorder()
	handle(w, r)
	for _, line := range w.Header().Values("Set-Cookie") {
		c, _ := http.ParseSetCookie(line)
		b[c.Name] = c
		if c.MaxAge < 0 {
			delete(b, c.Name)
		}
	}
}

func (b tab) signIn(t *testing.T, jar *browser.Jar, secret string) {
	b.do("", func(w http.ResponseWriter, r *http.Request) { must(t, jar.SignIn(w, r, secret)) })
}

func (b tab) secret(jar *browser.Jar) (secret string) {
	b.do("", func(_ http.ResponseWriter, r *http.Request) { secret = jar.Secret(r) })
	return secret
}

func (b tab) token(t *testing.T, jar *browser.Jar) (token string) {
	b.do("", func(w http.ResponseWriter, r *http.Request) {
		var err error
		token, err = jar.CSRFToken(w, r)
		must(t, err)
	})
	return token
}

func TestCookieAttributesFollowThePublicURL(t *testing.T) {
	for publicURL, secure := range map[string]bool{"https://memory.example": true, "http://127.0.0.1:3080": false} {
		b := tab{}
		b.signIn(t, newJar(t, publicURL, nil), "s3cret")
		if len(b) != 1 {
			t.Fatalf("%s set %d cookies", publicURL, len(b))
		}
		for _, c := range b {
			if !c.HttpOnly || c.SameSite != http.SameSiteLaxMode || c.Path != "/" || c.Domain != "" ||
				c.Secure != secure || strings.HasPrefix(c.Name, "__Host-") != secure {
				t.Errorf("%s set %v", publicURL, c)
			}
		}
	}
}

func TestTwoServersOnOneHostKeepTheirOwnCookies(t *testing.T) {
	one, two, b := newJar(t, "http://localhost:1", nil), newJar(t, "http://localhost:2", nil), tab{}
	b.signIn(t, one, "one")
	b.signIn(t, two, "two")
	if b.secret(one) != "one" || b.secret(two) != "two" {
		t.Errorf("secrets are %q and %q", b.secret(one), b.secret(two))
	}
	for _, c := range b {
		c.Value = c.Value[:20] + "AAAA" + c.Value[24:]
	}
	if got := b.secret(one); got != "" {
		t.Errorf("a changed cookie gave %q", got)
	}
}

func TestCheckForm(t *testing.T) {
	jar, b := newJar(t, "http://localhost", nil), tab{}
	before := b.token(t, jar)
	b.signIn(t, jar, "s")
	good := "csrf_token=" + b.token(t, jar)
	for name, c := range map[string]struct {
		tab        tab
		form, site string
		status     int
	}{
		"right token":         {b, good, "same-origin", 0},
		"an older browser":    {b, good, "", 0},
		"no token":            {b, "", "", 403},
		"no cookie, no token": {tab{}, "csrf_token=", "", 403},
		"another's token":     {b, "csrf_token=" + tab{}.token(t, jar), "", 403},
		"from before sign-in": {b, "csrf_token=" + before, "", 403},
		"another site":        {b, good, "cross-site", 403},
		"another port":        {b, good, "same-site", 403},
		"broken":              {b, good + "&a=%zz", "", 400},
		"too large":           {b, good + "&a=" + strings.Repeat("x", 1<<20), "", 413},
	} {
		c.tab.do(c.form, func(w http.ResponseWriter, r *http.Request) {
			r.Header.Set("Sec-Fetch-Site", c.site)
			status := 0
			if err := jar.CheckForm(w, r); err != nil {
				status = browser.FormRefused(err).Status
			}
			if status != c.status {
				t.Errorf("%s: status %d, want %d", name, status, c.status)
			}
		})
	}
}

func TestSlot(t *testing.T) {
	now := time.Now()
	jar, b := newJar(t, "http://localhost", func() time.Time { return now }), tab{}
	slot := browser.Slot[[]int]{Name: "state", Life: time.Minute}
	put := func(w http.ResponseWriter, r *http.Request) { must(t, slot.Put(jar, w, r, []int{7})) }
	expect := func(when string, want []int) {
		b.do("", func(w http.ResponseWriter, r *http.Request) {
			if got, ok := slot.Take(jar, w, r); !reflect.DeepEqual(got, want) || ok != (want != nil) {
				t.Errorf("%s: took %v, %v", when, got, ok)
			}
		})
	}
	b.do("", put)
	expect("at once", []int{7})
	expect("again", nil)
	b.do("", put)
	now = now.Add(time.Minute)
	expect("late", nil)
}

func TestReturnPath(t *testing.T) {
	for _, local := range []string{"/", "/memory?q=a+b", "/authorize?redirect_uri=http://localhost:1/cb&state=a\\b"} {
		if got := browser.ReturnPath(local); got != local {
			t.Errorf("ReturnPath(%q) = %q", local, got)
		}
	}
	for _, away := range []string{
		"", "memory", "https://a.example", "//a.example", `/\a.example`, "/\t/a.example", "/.//a.example",
		" //a.example", "javascript:alert(1)", "/a#\r\nSet-Cookie: a=b", "/%zz",
	} {
		if got := browser.ReturnPath(away); got != "/" {
			t.Errorf("ReturnPath(%q) = %q", away, got)
		}
	}
}

func TestParseDecision(t *testing.T) {
	for form, want := range map[string]struct {
		decision browser.Decision
		err      error
	}{
		"decision=approve&library=b&library=a&library=b": {decision: browser.Decision{Approved: true, Libraries: []string{"a", "b"}}},
		"decision=approve&library=a&read_only=on":        {decision: browser.Decision{Approved: true, Libraries: []string{"a"}, ReadOnly: true}},
		"decision=deny&library=a":                        {},
		"decision=approve&library=":                      {err: browser.ErrNoLibrary},
		"decision=approve&decision=deny&library=a":       {err: browser.ErrNoDecision},
		"library=a": {err: browser.ErrNoDecision},
	} {
		values, err := url.ParseQuery(form)
		must(t, err)
		if got, err := browser.ParseDecision(values); !reflect.DeepEqual(got, want.decision) || !errors.Is(err, want.err) {
			t.Errorf("%s: got %+v, %v", form, got, err)
		}
	}
}
