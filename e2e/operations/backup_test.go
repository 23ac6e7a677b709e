package operations

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/store/storetest"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

func TestBackupOfALiveServerRestores(t *testing.T) {
	t.Parallel()
	servertest.EachDatabase(t, func(t *testing.T, database string) {
		empty := testenv.PostgresURL(t) // first, so that it outlasts the server
		s := servertest.StartProcess(t, database, "COLOPHON_ENCRYPTION_ENABLED=true")
		data, file := populate(t, s), filepath.Join(t.TempDir(), "backup.db")
		writer := s.NewUser("busy", "writer")
		var l, before load
		l.during(t, writer, 200, func() {
			l.await(t, 10)
			for name := range l.acknowledged.Range {
				before.acknowledged.Store(name, true)
			}
			s.CLI("backup", file)
		})
		before.sent.Store(l.sent.Load())
		if info, err := os.Stat(file); err != nil || info.Mode().Perm() != 0o600 {
			t.Errorf("the backup is %v, %v; want it private", info, err)
		}
		key := "COLOPHON_KEY_FILE_PATH=" + filepath.Join(s.DataDir, "root.key")
		for _, url := range []string{"", empty} {
			s.Stop()
			s.Env = append(s.Env, "COLOPHON_DATA="+filepath.Join(t.TempDir(), "restored"), "COLOPHON_DATABASE_URL="+url, key)
			s.CLI("restore", file)
			refused(t, s.Env, "never overwrit", "restore", file)
			s.Restart()
			before.check(t, s, writer)
			data.check(t, s)
		}
	})
}

func TestMigrateToPostgres(t *testing.T) {
	t.Parallel()
	url := testenv.PostgresURL(t) // first, so that it outlasts the server
	s := servertest.StartProcess(t)
	data := populate(t, s)
	refused(t, s.Env, "Stop every instance", "migrate", "--to", url)
	s.Stop()
	occupied := testenv.PostgresURL(t)
	other := servertest.StartProcess(t, "COLOPHON_DATABASE_URL="+occupied)
	refused(t, s.Env, "is using the database", "migrate", "--to", occupied)
	other.Stop()
	refused(t, s.Env, "never overwritten", "migrate", "--to", occupied)

	s.CLI("migrate", "--to", url)
	refused(t, s.Env, "Set COLOPHON_DATABASE_URL", "serve")
	refused(t, s.Env, "Set COLOPHON_DATABASE_URL", "user", "list")
	from, to := storetest.Open(t, store.Options{Path: filepath.Join(s.DataDir, "colophon.db")}), storetest.Open(t, store.Options{URL: url})
	columns := copiedColumns(t, from)
	if theirs := copiedColumns(t, to); !slices.Equal(columns, theirs) {
		t.Fatalf("outside the search_ tables, the databases differ:\n%v\n%v", columns, theirs)
	}
	for _, c := range columns {
		query := `SELECT count("` + c.Name + `") FROM ` + c.Table
		if a, b := count(t, from, query), count(t, to, query); a != b && c.Table != "facts" {
			t.Errorf("%v has %d values in SQLite, and %d in PostgreSQL", c, a, b)
		}
	}

	// The file that was left behind is a way back.
	file, back := filepath.Join(t.TempDir(), "backup.db"), []string{"COLOPHON_DATA=" + t.TempDir(), "COLOPHON_KEY_FILE_PATH=" + filepath.Join(s.DataDir, "root.key")}
	s.CLI("backup", file)
	run(t, back, "restore", file)
	run(t, back, "ledger", "verify")

	s.Restart("COLOPHON_DATABASE_URL=" + url)
	data.check(t, s)
}

func copiedColumns(t *testing.T, db *store.DB) []store.Column {
	t.Helper()
	columns, err := store.Columns(t.Context(), db)
	must(t, err)
	return slices.DeleteFunc(columns, func(c store.Column) bool { return strings.HasPrefix(c.Table, "search_") })
}

func count(t *testing.T, db *store.DB, query string) int {
	t.Helper()
	n, err := store.Value[int](db.Row(t.Context(), query))
	must(t, err)
	return n
}
