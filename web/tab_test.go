package web_test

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

	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

type M = servertest.M

// A tab is a browser without JavaScript.
type tab struct {
	t      *testing.T
	base   string
	client *http.Client
}

func newTab(t *testing.T, s *servertest.Server) *tab {
	jar, _ := cookiejar.New(nil)
	transport := &http.Transport{}
	t.Cleanup(transport.CloseIdleConnections)
	return &tab{t, s.URL, &http.Client{Jar: jar, Transport: transport}}
}

func signedIn(t *testing.T, s *servertest.Server, username string) *tab {
	t.Helper()
	b := newTab(t, s)
	b.get("/mcp/oauth/local-login").submit("/mcp/oauth/local-login", "username", username, "password", servertest.Password).is(http.StatusOK)
	return b
}

func asAdmin(t *testing.T, s *servertest.Server) *tab {
	t.Helper()
	b := newTab(t, s)
	b.get("/mcp/oauth/key-auth").submit("/mcp/oauth/key-auth", "private_key_hex", s.RootKey()).is(http.StatusOK)
	return b
}

// A shown is a response, after any redirects.
type shown struct {
	*tab
	status int
	header http.Header
	url    *url.URL
	body   string
	root   *html.Node
}

func (b *tab) send(method, path, contentType string, body io.Reader) shown {
	b.t.Helper()
	req, err := http.NewRequest(method, b.base+path, body)
	if err != nil {
		b.t.Fatal(err)
	}
	req.Header.Set("Accept", "text/html")
	req.Header.Set("Content-Type", contentType)
	resp, err := b.client.Do(req)
	if err != nil {
		b.t.Fatal(err)
	}
	defer func() { _ = resp.Body.Close() }()
	raw, err := io.ReadAll(resp.Body)
	if err != nil {
		b.t.Fatal(err)
	}
	root, err := html.Parse(bytes.NewReader(raw))
	if err != nil {
		b.t.Fatal(err)
	}
	return shown{b, resp.StatusCode, resp.Header, resp.Request.URL, string(raw), root}
}

func (b *tab) get(path string) shown {
	b.t.Helper()
	return b.send(http.MethodGet, path, "", nil)
}

func (b *tab) post(path string, form url.Values) shown {
	b.t.Helper()
	return b.send(http.MethodPost, path, "application/x-www-form-urlencoded", strings.NewReader(form.Encode()))
}

func attr(n *html.Node, name string) (string, bool) {
	for _, a := range n.Attr {
		if a.Key == name {
			return a.Val, true
		}
	}
	return "", false
}

func value(n *html.Node, name string) string {
	v, _ := attr(n, name)
	return v
}

func elements(root *html.Node, tags ...string) (found []*html.Node) {
	for n := range root.Descendants() {
		if n.Type == html.ElementNode && slices.Contains(tags, n.Data) {
			found = append(found, n)
		}
	}
	return found
}

func textOf(root *html.Node) string {
	var b strings.Builder
	for n := range root.Descendants() {
		if n.Type == html.TextNode {
			b.WriteString(n.Data)
		}
	}
	return strings.Join(strings.Fields(b.String()), " ")
}

// defaults is what a form sends if nobody touches it.
func defaults(form *html.Node) url.Values {
	values := url.Values{}
	for _, n := range elements(form, "input", "select", "textarea") {
		name, kind := value(n, "name"), value(n, "type")
		_, checked := attr(n, "checked")
		switch {
		case name == "" || kind == "file" || (kind == "checkbox" || kind == "radio") && !checked:
		case n.Data == "select":
			for i, option := range elements(n, "option") {
				if _, selected := attr(option, "selected"); selected || i == 0 {
					values.Set(name, value(option, "value"))
				}
			}
		case n.Data == "textarea":
			values.Add(name, textOf(n))
		case kind == "checkbox" && value(n, "value") == "":
			values.Add(name, "on")
		default:
			values.Add(name, value(n, "value"))
		}
	}
	return values
}

// form returns the first posted form whose action ends in suffix.
func (p shown) form(suffix string) (action string, values url.Values) {
	p.t.Helper()
	for _, form := range elements(p.root, "form") {
		if action := value(form, "action"); value(form, "method") == "post" && strings.HasSuffix(action, suffix) {
			return action, defaults(form)
		}
	}
	p.t.Fatalf("%s has no form that posts to …%s:\n%s", p.url, suffix, textOf(p.root))
	return "", nil
}

// submit fills in a form and posts it. A name may come twice, and "" unticks a box.
func (p shown) submit(suffix string, namesAndValues ...string) shown {
	p.t.Helper()
	action, values := p.form(suffix)
	for pair := range slices.Chunk(namesAndValues, 2) {
		values.Del(pair[0])
	}
	for pair := range slices.Chunk(namesAndValues, 2) {
		if pair[1] != "" {
			values.Add(pair[0], pair[1])
		}
	}
	return p.post(action, values)
}

// click follows the first link whose text holds text.
func (p shown) click(text string) shown {
	p.t.Helper()
	for _, a := range elements(elements(p.root, "main")[0], "a") {
		if strings.Contains(textOf(a), text) {
			return p.get(value(a, "href"))
		}
	}
	p.t.Fatalf("%s has no link %q:\n%s", p.url, text, textOf(p.root))
	return p
}

func (p shown) want(ok bool, format string, args ...any) shown {
	p.t.Helper()
	if !ok {
		p.t.Fatalf("%s: %d %s\nwant "+format, append([]any{p.url, p.status, textOf(p.root)}, args...)...)
	}
	return p
}

func (p shown) is(status int) shown {
	p.t.Helper()
	return p.want(p.status == status, "status %d", status)
}

func (p shown) at(path string) shown {
	p.t.Helper()
	return p.want(p.url.Path == path, "to be at %s", path)
}

func (p shown) says(texts ...string) shown {
	p.t.Helper()
	for _, text := range texts {
		p.want(strings.Contains(textOf(p.root), text), "it to say %q", text)
	}
	return p
}

func (p shown) lacks(texts ...string) shown {
	p.t.Helper()
	for _, text := range texts {
		p.want(!strings.Contains(p.body, text) && !strings.Contains(textOf(p.root), text), "it not to hold %q", text)
	}
	return p
}

// secret returns what a page shows once.
func (p shown) secret() string {
	p.t.Helper()
	for _, div := range elements(p.root, "div") {
		if value(div, "id") == "secret" {
			return textOf(elements(div, "pre")[0])
		}
	}
	p.want(false, "a secret")
	return ""
}
