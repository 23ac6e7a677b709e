package servertest

import (
	"bytes"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"slices"
	"strings"
	"testing"

	"golang.org/x/net/html"
)

// A Tab is a browser without JavaScript. It follows no redirect that leaves the server.
type Tab struct {
	t      testing.TB
	base   string
	client *http.Client
}

// Tab opens a browser without cookies on the client's server.
func (c Client) Tab() *Tab {
	jar, _ := cookiejar.New(nil) // never fails
	return &Tab{c.t, c.URL, &http.Client{Jar: jar, Transport: c.roundTripper(), CheckRedirect: func(r *http.Request, _ []*http.Request) error {
		if !strings.HasPrefix(r.URL.String(), c.URL+"/") {
			return http.ErrUseLastResponse
		}
		return nil
	}}}
}

// SignIn signs in as a user that NewUser made.
func (b *Tab) SignIn(username string) *Tab {
	b.t.Helper()
	b.Get("/mcp/oauth/local-login?next=/healthz").Submit("local-login", "username", username, "password", Password).At("/healthz")
	return b
}

// SignInWithKey signs in as the first admin.
func (b *Tab) SignInWithKey(rootKey string) *Tab {
	b.t.Helper()
	b.Get("/mcp/oauth/key-auth?next=/healthz").Submit("key-auth", "private_key_hex", rootKey).At("/healthz")
	return b
}

// Tab opens a browser without cookies.
func (s *Server) Tab() *Tab { return s.Client("").Tab() }

// AdminTab opens a browser in which the first admin is signed in.
func (s *Server) AdminTab() *Tab {
	s.t.Helper()
	return s.Tab().SignInWithKey(s.RootKey())
}

// Cookies is the Cookie header that the tab would send.
func (b *Tab) Cookies() string {
	req, err := http.NewRequest(http.MethodGet, b.base, nil)
	b.must(err)
	for _, cookie := range b.client.Jar.Cookies(req.URL) {
		req.AddCookie(cookie)
	}
	return req.Header.Get("Cookie")
}

// A Page is a response, after any redirects. Its checks end the test when they fail.
type Page struct {
	*Tab
	Status int
	Header http.Header
	URL    *url.URL
	Body   string
	root   *html.Node
}

// Send requests a path or a whole URL.
func (b *Tab) Send(method, target, contentType string, body io.Reader) Page {
	b.t.Helper()
	if strings.HasPrefix(target, "/") {
		target = b.base + target
	}
	req, err := http.NewRequest(method, target, body)
	b.must(err)
	req.Header.Set("Accept", "text/html")
	req.Header.Set("Content-Type", contentType)
	resp, err := b.client.Do(req)
	b.must(err)
	defer func() { _ = resp.Body.Close() }()
	raw, err := io.ReadAll(resp.Body)
	b.must(err)
	root, err := html.Parse(bytes.NewReader(raw))
	b.must(err)
	return Page{b, resp.StatusCode, resp.Header, resp.Request.URL, string(raw), root}
}

func (b *Tab) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

// Get opens a page.
func (b *Tab) Get(target string) Page {
	b.t.Helper()
	return b.Send(http.MethodGet, target, "", nil)
}

// Post posts a form as it is given.
func (b *Tab) Post(target string, form url.Values) Page {
	b.t.Helper()
	return b.Send(http.MethodPost, target, "application/x-www-form-urlencoded", strings.NewReader(form.Encode()))
}

// An Element is part of a page.
type Element struct{ node *html.Node }

// Find returns the page's elements with any of the tags.
func (p Page) Find(tags ...string) []Element { return Element{p.root}.Find(tags...) }

// Text is all the text of the page, with single spaces.
func (p Page) Text() string { return Element{p.root}.Text() }

// Find returns the elements inside e with any of the tags.
func (e Element) Find(tags ...string) (found []Element) {
	for n := range e.node.Descendants() {
		if n.Type == html.ElementNode && slices.Contains(tags, n.Data) {
			found = append(found, Element{n})
		}
	}
	return found
}

// Attr is an attribute's value, or "".
func (e Element) Attr(name string) string {
	for _, a := range e.node.Attr {
		if a.Key == name {
			return a.Val
		}
	}
	return ""
}

func (e Element) has(name string) bool {
	return slices.ContainsFunc(e.node.Attr, func(a html.Attribute) bool { return a.Key == name })
}

// Text is the text inside e, with single spaces.
func (e Element) Text() string {
	var b strings.Builder
	for n := range e.node.Descendants() {
		if n.Type == html.TextNode {
			b.WriteString(n.Data)
		}
	}
	return strings.Join(strings.Fields(b.String()), " ")
}

// defaults is what a form sends if nobody touches it.
func (e Element) defaults() url.Values {
	values := url.Values{}
	for _, field := range e.Find("input", "select", "textarea") {
		switch name, kind := field.Attr("name"), field.Attr("type"); {
		case name == "" || kind == "file" || (kind == "checkbox" || kind == "radio") && !field.has("checked"):
		case field.node.Data == "select":
			for i, option := range field.Find("option") {
				if option.has("selected") || i == 0 {
					values.Set(name, option.Attr("value"))
				}
			}
		case field.node.Data == "textarea":
			values.Add(name, field.Text())
		case kind == "checkbox" && field.Attr("value") == "":
			values.Add(name, "on")
		default:
			values.Add(name, field.Attr("value"))
		}
	}
	return values
}

// Form returns the first posted form whose action ends in suffix.
func (p Page) Form(suffix string) (action string, values url.Values) {
	p.t.Helper()
	for _, form := range p.Find("form") {
		if action := form.Attr("action"); form.Attr("method") == "post" && strings.HasSuffix(action, suffix) {
			return action, form.defaults()
		}
	}
	p.want(false, "a form that posts to …%s", suffix)
	return "", nil
}

// Submit fills in a form and posts it. A name may come twice, and "" unticks a box.
func (p Page) Submit(suffix string, namesAndValues ...string) Page {
	p.t.Helper()
	action, values := p.Form(suffix)
	for pair := range slices.Chunk(namesAndValues, 2) {
		values.Del(pair[0])
	}
	for pair := range slices.Chunk(namesAndValues, 2) {
		if pair[1] != "" {
			values.Add(pair[0], pair[1])
		}
	}
	return p.Post(action, values)
}

// Click follows the first link of the page's main part whose text holds text.
func (p Page) Click(text string) Page {
	p.t.Helper()
	for _, a := range p.Find("main")[0].Find("a") {
		if strings.Contains(a.Text(), text) {
			return p.Get(a.Attr("href"))
		}
	}
	return p.want(false, "a link %q", text)
}

func (p Page) want(ok bool, format string, args ...any) Page {
	p.t.Helper()
	if !ok {
		p.t.Fatalf("%s: %d %s %s\nwant "+format, append([]any{p.URL, p.Status, p.Header.Get("Location"), p.Text()}, args...)...)
	}
	return p
}

// Is checks the status.
func (p Page) Is(status int) Page {
	p.t.Helper()
	return p.want(p.Status == status, "status %d", status)
}

// At checks the path at which the browser has ended up.
func (p Page) At(path string) Page {
	p.t.Helper()
	return p.want(p.URL.Path == path, "to be at %s", path)
}

// Says checks that the page shows each text.
func (p Page) Says(texts ...string) Page {
	p.t.Helper()
	for _, text := range texts {
		p.want(strings.Contains(p.Text(), text), "it to say %q", text)
	}
	return p
}

// Lacks checks that neither the page's text nor its markup holds any of the texts.
func (p Page) Lacks(texts ...string) Page {
	p.t.Helper()
	for _, text := range texts {
		p.want(!strings.Contains(p.Body, text) && !strings.Contains(p.Text(), text), "it not to hold %q", text)
	}
	return p
}

// Away returns the place outside the server to which the page redirects.
func (p Page) Away() *url.URL {
	p.t.Helper()
	u, err := url.Parse(p.Header.Get("Location"))
	p.want(err == nil && u.IsAbs(), "a redirect to another site")
	return u
}
