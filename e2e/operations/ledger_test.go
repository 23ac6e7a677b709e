package operations

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func TestAReleasedLedgerVerifiesRightAfterTheUpgrade(t *testing.T) {
	t.Parallel()
	for _, test := range []struct {
		fixture string
		rotate  bool
	}{{"format-1", false}, {"format-1-encrypted", true}} {
		dir, _ := unpack(t, filepath.Join("testdata", test.fixture))
		settings := []string{"COLOPHON_DATA=" + dir, fixtureKey}
		if key := filepath.Join(dir, "new.key"); test.rotate {
			run(t, settings, "key", "rotate", "--to-file", key)
			settings[1] = "COLOPHON_KEY_FILE_PATH=" + key
		}
		var out []byte
		for range 2 {
			var err error
			out, err = servertest.Command(t, settings, "ledger", "verify").CombinedOutput()
			if err != nil || strings.Count(string(out), "(older, not signed)") != 2 {
				t.Fatalf("%s: %v\n%s", test.fixture, err, out)
			}
		}
		if strings.Contains(string(out), "not checked") {
			t.Errorf("%s: the second check still left something out:\n%s", test.fixture, out)
		}
	}
}

func TestADeletionWithoutAServerErasesAtOnce(t *testing.T) {
	t.Parallel()
	eachDumpable(t, func(t *testing.T, url string) {
		s := servertest.StartProcess(t, "COLOPHON_DATABASE_URL="+url)
		s.NewUser("ada", "writer").Call("store", note("n", marker+"personal")).OK()
		s.CLI("workspace", "create", "lab")
		for workspace, name := range map[string]string{"default": "shared", "lab": "lab"} {
			in := note("n", marker+name)
			in["library"] = s.Admin().Call("create-library", m{"name": name + " notes", "workspace": workspace}).OK().Get("library.uid")
			s.Admin().Call("store", in).OK()
		}
		s.Stop()
		saved := filepath.Join(t.TempDir(), "checkpoints.json")
		must(t, os.WriteFile(saved, []byte(s.CLI("ledger", "checkpoint")), 0o600))

		for content, command := range map[string][]string{
			"personal": {"user", "delete", "ada"}, "shared": {"library", "delete", "shared notes"}, "lab": {"workspace", "delete", "lab"},
		} {
			if len(s.Traces(marker+content)) == 0 {
				t.Fatalf("the %s content is not to be found even before the deletion", content)
			}
			s.CLI(append(command, "--yes")...)
			s.HoldsNo(marker + content)
		}
		if out := s.CLI("ledger", "verify", "--checkpoint", saved); strings.Count(out, "signed its deletion") != 3 {
			t.Errorf("verify printed\n%s", out)
		}
	})
}
