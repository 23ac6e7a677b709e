package operations

import (
	"errors"
	"path/filepath"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

// The first release stored these documents, five of them from signed requests. Today's readers would make something
// else of three: a table with an empty cell, Markdown that opens with a tag, and Croatian that it took for Windows-1252.
// The source_ref "plan" got one text, then another unsigned, and then the first again under the title "Again".
func TestDocumentsOfTheFirstReleaseStillVerify(t *testing.T) {
	t.Parallel()
	dir := unpackDatabase(t, filepath.Join("testdata", "format-1-documents"))
	c := servertest.Start(t, "COLOPHON_DATA="+dir, fixtureKey).Admin()
	testenv.Eventually(t, func() error {
		if found := c.Call("search", m{"query": "refund"}); !strings.Contains(found.Get("results.0.snippet"), "Refund | | 40") {
			return errors.New(found.String())
		}
		return nil
	})
	c.Call("verify-ledger", nil).Has("ok", "true").Has("libraries.0.proved", "5")

	items := c.Call("list_items", nil).Each("items", "item_id")
	c.Call("get_document", m{"item_id": items[0], "min_tier": "hardware"}).Has("text", "Sail at dawn.").Has("title", "Again")
	c.Call("get_document", m{"item_id": items[1]}).Contains("Raèun")
	c.Call("get_document", m{"item_id": items[2], "markup": true}).Has("content_type", "text/html").Contains("Vec<String>")
}
