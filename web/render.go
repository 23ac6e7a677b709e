package web

import (
	"bytes"
	"cmp"
	"html/template"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/logged"
	"github.com/colophon-mcp/colophon/internal/transport/browser"
)

// A view is one file of templates/pages, with the layouts and partials. It is
// parsed on first use, which keeps start-up and the command line quick.
type view func() (*template.Template, error)

func newView(name string) view {
	return sync.OnceValues(func() (*template.Template, error) {
		return template.New(name).Funcs(template.FuncMap{
			"asset":      assetURL,
			"capital":    capital,
			"limits":     func(list []string) bool { return list != nil },
			"next":       func(n int) int { return n + 1 },
			"size":       size,
			"count":      count,
			"empty":      newEmptyState,
			"entityName": entityName,
			"entityPath": entityPath,
			"gist":       gist,
			"icon":       icon,
			"join":       strings.Join,
			"option":     newOption,
			"short":      shortID,
			"shorten":    shorten,
			"value":      showValue,
			"words":      words,
			"number":     number,
			"path":       pathTo,
			"sentence":   sentence,
			"tier":       describeTier,
		}).ParseFS(files, "templates/*.html", "templates/pages/"+name+".html")
	})
}

// A frame is what every template is given. Page holds the view's own data.
type frame struct {
	Title  string
	Notice notice
	Page   any

	// With a Menu the page is part of the console; without, it stands alone.
	Menu     []menuItem
	Username string
	// Dev is true for the user of serve --dev.
	Dev bool

	Host, Path, CSRF string
	now              time.Time
	request          *http.Request
	visit            *visit
}

// Sent is a value of the query, or of the form that was just refused, so that it need not be typed again.
func (f frame) Sent(name string) string { return f.request.FormValue(name) }

// SentOr is Sent for a field that starts with a value.
func (f frame) SentOr(name, initial string) string {
	if sent := f.Sent(name); f.request.Form.Has(name) {
		return sent
	}
	return initial
}

// Ticked reports whether the form that was just refused had this box ticked.
func (f frame) Ticked(name, value string) bool {
	return slices.Contains(f.request.PostForm[name], value)
}

// render writes a whole page, or a plain 500 and nothing of the page.
func (h *Handler) render(w http.ResponseWriter, r *http.Request, status int, v view, f frame) {
	layout := "console"
	browser.SetPageHeaders(w.Header())
	if f.Menu == nil {
		layout = "solo"
		browser.SetHandoffHeaders(w.Header())
	}
	f.Host, f.Path, f.now = h.public.Host, r.URL.Path, h.Now()
	f.request = r

	var page bytes.Buffer
	t, err := v()
	if err == nil {
		f.CSRF, err = h.Jar.CSRFToken(w, r)
	}
	if err == nil {
		err = t.ExecuteTemplate(&page, layout, f)
	}
	if err != nil {
		h.Log.ErrorContext(r.Context(), "cannot render a page", "route", logged.Name(r.Pattern), "error", err)
		http.Error(w, "This page could not be shown. The server's log says why.", http.StatusInternalServerError)
		return
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(cmp.Or(status, http.StatusOK))
	_, _ = page.WriteTo(w) // The browser has gone.
}
