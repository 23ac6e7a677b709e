package ledger_test

import (
	"errors"
	"log/slog"
	"testing"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/server"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

// withoutChores reopens the installation as a command does, so that no background work mends what a test breaks.
func (c *scene) withoutChores() {
	c.t.Helper()
	c.s.Stop()
	app, err := server.Open(c.t.Context(), c.s.App.Config, server.Options{Log: slog.New(slog.DiscardHandler)})
	must(c.t, err)
	c.t.Cleanup(func() { must(c.t, app.Close()) })
	c.s.App = app
}

func TestWhatWaitsToBeRebuiltIsRebuiltAndSaidSo(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		c := newScene(t, s)
		c.withoutChores()
		c.sql(`UPDATE snapshots SET deleted = TRUE WHERE id = ?`, c.account+".0")
		c.says(c.verifyAll(), false, "the snapshot of entity "+c.account)

		c.sql(`INSERT INTO stale_subjects (library_id, kind, subject_id) VALUES (?, 'entity', ?)`, c.library, c.account)
		report, err := s.App.Ledger.VerifyAll(t.Context(), c.saved)
		if must(t, err); report.Complete {
			t.Error("the report claims to be complete")
		}
		c.says(c.verdictIn(report), true, "1 entity or document had to be rebuilt first")
		if v := c.verifyAll(); len(v.Findings()) > 0 {
			t.Errorf("after the rebuilding: %q", v.Findings())
		}
	})
}

func TestADocumentThatIsKeptFromSearchShows(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		c := newScene(t, s)
		c.sql(`UPDATE document_views SET library_id = 'elsewhere' WHERE {lib}`)
		c.verify().Has("ok", "false")

		c = newScene(t, s)
		views, err := store.All(t.Context(), s.App.DB, store.Value[string], `SELECT id FROM document_views WHERE library_id = ?`, c.library)
		must(t, err)
		must(t, s.App.DB.Write(t.Context(), func(tx *store.Tx) error {
			return errors.Join(ledger.Lock(t.Context(), tx, c.library), s.App.Memory.Index.Remove(t.Context(), tx, c.library, views[0]))
		}))
		c.sql(`DELETE FROM chunks WHERE {lib}`)
		c.sql(`UPDATE document_views SET indexed = 0 WHERE {lib}`)
		c.verify().Has("ok", "false")
		c.sql(`UPDATE ingest_jobs SET status = 'failed' WHERE {lib}`)
		c.verify().Has("ok", "true").Has("complete", "false").Contains("indexing is unfinished for 1 document")
	})
}
