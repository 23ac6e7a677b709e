package main

import (
	"strings"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/colophon-mcp/colophon/internal/base/model"
	"github.com/colophon-mcp/colophon/internal/base/model/modeltest"
)

// The script command "hub" starts a hub with tiny models under the default names and as acme/other.
// It sets $HF_ENDPOINT, and $FREE_PORT to the port of $FREE.
func init() {
	scriptCommands["hub"] = func(ts *testscript.TestScript, _ bool, _ []string) {
		t := scriptOf(ts).t
		hub := modeltest.NewHub(t)
		hub.Publish(model.DefaultEmbedder, modeltest.Embedder(t, 1, "F32"))
		hub.Publish(model.DefaultReranker, modeltest.Reranker(t))
		hub.Publish("acme/other", modeltest.Embedder(t, 2, "F32"))
		ts.Setenv("HF_ENDPOINT", hub.URL)
		_, port, _ := strings.Cut(ts.Getenv("FREE"), ":")
		ts.Setenv("FREE_PORT", port)
	}
}
