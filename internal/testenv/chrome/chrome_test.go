package chrome_test

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/colophon-mcp/colophon/internal/testenv/chrome"
)

func TestOnlyListedHostsResolve(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_, _ = io.WriteString(w, "<!doctype html><title>here</title>")
	}))
	defer server.Close()
	ctx := chrome.New(t)

	if err := chromedp.Do(ctx, chromedp.Navigate(server.URL)); err != nil {
		t.Fatal(err)
	}
	if title, err := chromedp.Run(ctx, chromedp.Title()); err != nil || title != "here" {
		t.Fatalf("title = %q, %v", title, err)
	}

	// Left alone, Chromium resolves this name to loopback without asking DNS.
	unlisted := strings.Replace(server.URL, "127.0.0.1", "unlisted.localhost", 1)
	err := chromedp.Do(ctx, chromedp.Navigate(unlisted))
	if err == nil || !strings.Contains(err.Error(), "ERR_NAME_NOT_RESOLVED") {
		t.Fatalf("opening %s: %v, want an unresolved name", unlisted, err)
	}
}
