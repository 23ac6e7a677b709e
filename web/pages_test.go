package web_test

import (
	"encoding/csv"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/web"
)

func TestEveryPageShowsMarkupAsText(t *testing.T) {
	t.Parallel()
	const mark = `"'></textarea><xmp onclick=x>`
	w := newWorld(t, mark)
	tab, reached, marked := w.Tab().SignIn(w.username), map[string]bool{}, 0
	for _, page := range crawl(tab, 8, "/", w.approval, "/memory/?q=mooring+moreau"+url.QueryEscape(mark), "/profile/password/") {
		reached[kindOf(page.Is(http.StatusOK).URL.Path)] = true
		if len(page.Find("xmp", "style")) > 0 || len(page.Find("script")) != 1 || strings.Contains(page.Body, " style=") {
			t.Errorf("%s holds a user's markup, or inline script or style", page.URL)
		}
		if strings.Contains(page.Text(), mark) {
			marked++
		}
		if policy := page.Header.Get("Content-Security-Policy"); !strings.Contains(policy, "default-src 'none'") || strings.Contains(policy, "unsafe") ||
			page.Header.Get("Cache-Control") != "no-store" {
			t.Errorf("%s has the headers %v", page.URL, page.Header)
		}
	}
	for _, path := range web.PagePaths() {
		if !reached[strings.ReplaceAll(path, "{id}", "id")] && !strings.Contains(path, "export") {
			t.Errorf("no link led to %s", path)
		}
	}
	if marked < len(web.PagePaths()) {
		t.Errorf("only %d pages show the markup", marked)
	}
}

func TestEveryFormNeedsItsToken(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	tab := s.AdminTab()
	_, strangers := s.Tab().Get("/").Form("key-auth")
	for _, path := range append(web.FormPaths(), "/sign-out", "/setup", "/mcp/oauth/key-auth", "/mcp/oauth/local-login", "/mcp/oauth/passkey") {
		path = strings.NewReplacer("{", "", "}", "").Replace(path)
		if strings.HasSuffix(path, "/upload/") {
			upload(t, tab, strangers.Get("csrf_token"), "a.txt", "text").Is(http.StatusForbidden)
			continue
		}
		tab.Post(path, nil).Is(http.StatusForbidden).Says("no longer valid")
		tab.Post(path, strangers).Is(http.StatusForbidden)
	}
}

func TestAReaderSeesNoAdminPageAndNothingOfOthers(t *testing.T) {
	t.Parallel()
	const mark = "-of-ada"
	w := newWorld(t, mark)
	hers := crawl(w.Tab().SignIn(w.username), 3, "/")
	w.NewUser("rita", "reader")
	rita := w.Tab().SignIn("rita")
	for _, page := range crawl(rita, 3, "/") {
		page.Is(http.StatusOK).Lacks(mark, "/admin/", "ada.example.com")
	}
	admin := w.AdminTab()
	for _, page := range hers {
		switch path, seen := page.URL.Path, rita.Get(page.URL.Path).Lacks(mark); {
		case strings.HasPrefix(path, "/admin/"):
			seen.Is(http.StatusForbidden)
		case kindOf(path) != path && seen.Status != http.StatusNotFound:
			t.Errorf("another user gets %d at %s", seen.Status, path)
		}
		// Nor does an admin see what is in her personal library.
		admin.Get(page.URL.RequestURI()).Lacks("Moreau", "Mooring", "survey of pier")
		w.Tab().Get(page.URL.RequestURI()).At("/mcp/oauth/key-auth")
	}
	rita.Get("/admin/audit/export/").Is(http.StatusForbidden)
}

func TestAFormulaInTheCSVStaysText(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	names := []string{`=HYPERLINK("x")`, "+1+1", "-2+3", "@SUM(A1)"}
	for _, name := range names {
		s.Admin().Named(name).Call("retrieve_entities", nil).OK()
	}
	must(t, s.App.Audit.Flush(t.Context()))
	file := s.AdminTab().Get("/admin/audit/export/").Is(http.StatusOK)
	rows, err := csv.NewReader(strings.NewReader(strings.TrimPrefix(file.Body, "\ufeff"))).ReadAll()
	must(t, err)
	cells := map[string]bool{}
	for _, row := range rows {
		for _, cell := range row {
			if cells[cell] = true; strings.IndexAny(cell, "=+-@") == 0 {
				t.Errorf("the cell %q is a formula", cell)
			}
		}
	}
	for _, name := range names {
		if !cells["'"+name] {
			t.Errorf("%s is not in the file", name)
		}
	}
}
