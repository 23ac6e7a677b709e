package ledger_test

import (
	"testing"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func (c *scene) entries() int {
	c.t.Helper()
	n, err := store.Value[int](c.s.App.DB.Row(c.t.Context(), `SELECT COUNT(*) FROM ledger_entries WHERE library_id = ?`, c.library))
	must(c.t, err)
	return n
}

func TestASignedDeletionLetsASavedCheckpointPass(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		c := newScene(t, s)
		c.do("delete-library", M{})
		const signed = "the server signed its deletion"
		c.says(c.verifyAll(), true, signed)
		if must(t, s.App.EraseDeleted(t.Context())); c.entries() > 0 {
			t.Error("the chain is still there")
		}
		for range 2 {
			c.says(c.verifyAll(), true, signed)
			c.Call("verify-ledger", M{"checkpoints": c.saved}).Has("ok", "true").Contains("deleted_at")
			c.says(c.verifyBundle(c.bundle(nil)), true, signed)
			c.rotate()
		}
		s.NewUser("bob", "writer").Call("get-ledger", nil).OK().Lacks("deletions")
		c.sql(`UPDATE ledger_deletions SET seq = seq + 1`)
		c.says(c.verifyAll(), false, "it is gone")
	})
}

func TestDeletingAUserOrAWorkspaceSignsForItsLibraries(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	admin, ada := s.Admin(), s.NewUser("ada", "writer")
	note := []M{{"entity_type": "note", "name": "n"}}
	ada.Call("store", M{"entities": note}).OK()
	admin.Do("POST", "/library/api/workspaces/", M{"workspace_id": "lab", "name": "Lab"}).OK()
	library := admin.Call("create-library", M{"name": "notes", "workspace": "lab"}).OK().Get("library.uid")
	admin.Call("store", M{"library": library, "entities": note}).OK()
	saved, err := s.App.Ledger.CheckpointAll(t.Context())
	must(t, err)

	admin.Call("delete-user", M{"user_id": ada.UserID}).OK()
	admin.Do("DELETE", "/library/api/workspaces/lab/", nil).OK()
	must(t, s.App.EraseDeleted(t.Context()))
	report, err := s.App.Ledger.VerifyAll(t.Context(), saved.Checkpoints)
	must(t, err)
	deleted := 0
	for _, v := range report.Libraries {
		if !v.DeletedAt.IsZero() {
			deleted++
		}
	}
	if !report.OK || deleted != 2 {
		t.Errorf("%+v", report)
	}
}

func TestALibraryThatTheServerDidNotDeleteIsKeptAndFails(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		c, deleted := newScene(t, s), newScene(t, s)
		c.sql(`UPDATE libraries SET deleted_at = 1 WHERE id = ?`, c.library)
		deleted.do("delete-library", M{})
		if must(t, s.App.EraseDeleted(t.Context())); c.entries() != 4 || deleted.entries() != 0 {
			t.Errorf("%d entries are left of the marked library, and %d of the deleted one", c.entries(), deleted.entries())
		}
		c.Call("verify-ledger", M{"checkpoints": c.saved}).Has("ok", "false")

		// Another library's record does not serve, and no saved checkpoint is needed.
		c.sql(`UPDATE ledger_deletions SET library_hash = ?`, hashOf(c.library))
		c.saved = nil
		c.says(c.verifyAll(), false, "the server's key did not delete it")
		if must(t, s.App.EraseDeleted(t.Context())); c.entries() != 4 {
			t.Error("the library was erased")
		}
	})
}

func TestADeletionDoesNotHideThatTheChainWasCutOff(t *testing.T) {
	t.Parallel()
	c := newScene(t, servertest.Start(t))
	c.sql(`DELETE FROM ledger_entries WHERE {lib} AND seq = 4`)
	c.do("delete-library", M{})
	c.says(c.verifyAll(), false, "had been cut off or rewritten")
}

func TestADeletionThatAnOlderReleaseLeftIsFinished(t *testing.T) {
	t.Parallel()
	c := newScene(t, servertest.Start(t))
	c.sql(`UPDATE libraries SET deleted_at = 1 WHERE id = ?`, c.library)
	c.passOffAsOlder()
	if must(t, c.s.App.EraseDeleted(t.Context())); c.entries() > 0 {
		t.Error("the chain is still there")
	}
	c.saved = asOlder(c.saved)
	c.says(c.verifyAll(), true, "signed its deletion")
}

func TestOnlyTheOutputOfCheckpointIsASavedCheckpoint(t *testing.T) {
	t.Parallel()
	for file, isOutput := range map[string]bool{
		`{"checkpoints":[]}`: true, "\ufeff" + `{"checkpoints":[]}` + "\r\n" + `{"checkpoints":[]}`: true,
		``: false, "\n": false, `{}`: false, `null`: false, `{"checkpoints":[]}{"checkpoints":[`: false, `{"checkpoints":[{}]}`: false,
	} {
		if _, err := ledger.ParseCheckpoints(file); (err == nil) != isOutput {
			t.Errorf("%q gave %v", file, err)
		}
	}
}
