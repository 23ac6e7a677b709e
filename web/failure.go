package web

import (
	"math"
	"net/http"
	"strconv"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/logged"
	"github.com/colophon-mcp/colophon/internal/transport/browser"
)

// explain gives the status and the notice for an error, which may be nil.
func (h *Handler) explain(w http.ResponseWriter, r *http.Request, err error) (int, notice) {
	if err == nil {
		return http.StatusOK, notice{}
	}
	failure := fault.From(err)
	if failure.Code == fault.Internal && r.Context().Err() == nil {
		h.Log.ErrorContext(r.Context(), "a page failed", "route", logged.Name(r.Pattern), "error", err)
	}
	if failure.RetryAfter > 0 {
		w.Header().Set("Retry-After", strconv.Itoa(int(math.Ceil(failure.RetryAfter.Seconds()))))
	}
	return failure.Status(), notice{Tone: "bad", Text: failure.Message, Hint: failure.Hint}
}

// describe gives the page for an error that leaves nothing else to show.
func (h *Handler) describe(w http.ResponseWriter, r *http.Request, err error) browser.Message {
	status, notice := h.explain(w, r, err)
	page := browser.Message{Status: status, Title: "That did not work", Text: notice.Text, Next: notice.Hint, LinkText: "Go to the overview", LinkPath: "/"}
	switch {
	case status == http.StatusNotFound:
		page.Title = "Nothing is here"
	case status == http.StatusForbidden:
		page.Title = "You may not do that"
	case status >= http.StatusInternalServerError:
		page.Title = "The server has a problem"
	}
	return page
}

func (h *Handler) fail(w http.ResponseWriter, r *http.Request, err error) {
	h.Message(w, r, h.describe(w, r, err))
}
