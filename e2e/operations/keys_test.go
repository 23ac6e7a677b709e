package operations

import (
	"bytes"
	"database/sql"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

// eachDumpable is servertest.EachDatabase with a database that pg_dump can name. For SQLite, url is "".
func eachDumpable(t *testing.T, test func(t *testing.T, url string)) {
	t.Run("sqlite", func(t *testing.T) {
		t.Parallel()
		test(t, "")
	})
	t.Run("postgres", func(t *testing.T) {
		t.Parallel()
		test(t, testenv.PostgresDatabaseURL(t))
	})
}

func TestEncryptedContentIsNowhereInTheClear(t *testing.T) {
	t.Parallel()
	eachDumpable(t, func(t *testing.T, url string) {
		s := servertest.StartProcess(t, "COLOPHON_DATABASE_URL="+url, "COLOPHON_ENCRYPTION_ENABLED=true", "COLOPHON_LOG_LEVEL=debug")
		data := populate(t, s)
		s.CLI("backup", filepath.Join(s.DataDir, "backup.db"))
		untilLogged(t, s, `"msg":"audit"`)
		s.Kill() // so that SQLite's log is still there
		if places := s.Traces(marker); len(places) > 0 {
			t.Errorf("the marker is in %q", places)
		}
		s.Restart("COLOPHON_ENCRYPTION_ENABLED=") // the database remembers
		data.check(t, s)
		s.Admin().Call("store", note("later", marker)).OK()
		s.Stop()
		if places := s.Traces(marker); len(places) > 0 {
			t.Errorf("after a start without the setting, the marker is in %q", places)
		}
	})
}

// killUntilDone kills a command later and later, until it gets to its end. The
// installation must work after each kill.
func killUntilDone(t *testing.T, s *servertest.Server, data *sample, args ...string) {
	t.Helper()
	for delay, kills := 20*time.Millisecond, 0; ; delay, kills = 2*delay, kills+1 {
		cmd := servertest.Command(t, s.Env, args...)
		var out bytes.Buffer
		cmd.Stdout, cmd.Stderr = &out, &out
		must(t, cmd.Start())
		kill := time.AfterFunc(delay, func() { _ = cmd.Process.Kill() })
		err := cmd.Wait()
		if kill.Stop(); err == nil {
			t.Logf("%s was killed %d times", args, kills)
			return
		}
		if cmd.ProcessState.Exited() {
			t.Fatalf("%s: %v\n%s", args, err, &out)
		}
		// PostgreSQL holds a dead client's locks until its statement ends.
		testenv.Eventually(t, func() error { return servertest.Command(t, s.Env, "user", "list").Run() })
		s.Restart()
		data.checkAnswers(t, s)
		s.Stop()
	}
}

func TestEncryptAndRotateSurviveKills(t *testing.T) {
	t.Parallel()
	eachDumpable(t, func(t *testing.T, url string) {
		s := servertest.StartProcess(t, "COLOPHON_DATABASE_URL="+url)
		var filler []m
		for i := range 200 {
			filler = append(filler, m{"entity_type": "filler", "name": fmt.Sprint(i), "text": strings.Repeat("lorem ipsum ", i) + marker})
		}
		s.NewUser("filler", "writer").Call("store", m{"entities": filler}).OK()
		data := populate(t, s)
		refused(t, s.Env, "Stop every instance", "key", "encrypt")
		refused(t, s.Env, "Stop every instance", "key", "rotate")
		s.Kill()
		if len(s.Traces(marker)) == 0 {
			t.Fatal("the search for the marker finds nothing even without encryption")
		}

		killUntilDone(t, s, data, "key", "encrypt")
		if places := s.Traces(marker); len(places) > 0 {
			t.Errorf("the marker is still in %q", places)
		}
		refused(t, s.Env, "cannot open an encrypted database", "serve", "--dev")
		oldKey, oldToken := filepath.Join(t.TempDir(), "old.key"), strings.TrimSpace(s.CLI("key", "token"))
		must(t, os.WriteFile(oldKey, []byte(s.RootKey()), 0o600))

		killUntilDone(t, s, data, "key", "rotate")
		refused(t, s.Env, "wrong root key", "serve", "--key-file-path", oldKey)
		s.Restart()
		s.Client(oldToken).Call("get_session_identity", nil).Refused("AUTH_INVALID")
		s.Client(strings.TrimSpace(s.CLI("key", "token"))).Call("list-users", nil).OK()
		data.check(t, s)
	})
}

func TestKillAfterTheCommitIsFinishedAtTheNextStart(t *testing.T) {
	t.Parallel()
	s := servertest.StartProcess(t)
	s.Admin().Call("store", note("a", marker)).OK()
	s.Stop()

	// A reader keeps the old pages in the file, and the command waiting.
	db, err := sql.Open("sqlite", filepath.Join(s.DataDir, "colophon.db")+"?_busy_timeout=10000")
	must(t, err)
	defer func() { _ = db.Close() }()
	reader, err := db.Begin()
	must(t, err)
	const query = `SELECT value = 'true' FROM facts WHERE name = 'encrypted'`
	var encrypted bool
	must(t, reader.QueryRow(query).Scan(&encrypted))
	cmd := servertest.Command(t, s.Env, "key", "encrypt")
	must(t, cmd.Start())
	testenv.Eventually(t, func() error {
		if err := db.QueryRow(query).Scan(&encrypted); err != nil || !encrypted {
			return errors.Join(err, errors.New("not committed"))
		}
		return nil
	})
	must(t, cmd.Process.Kill())
	_ = cmd.Wait()
	must(t, reader.Rollback())
	if len(s.Traces(marker)) == 0 {
		t.Fatal("the kill came too late to leave anything behind")
	}
	s.Restart()
	if places := s.Traces(marker); len(places) > 0 {
		t.Errorf("the marker is still in %q", places)
	}
	s.Stop()

	// As a rotation leaves the files, when it is killed before it renames them.
	keyFile, oldKey := filepath.Join(s.DataDir, "root.key"), s.RootKey()
	s.CLI("key", "rotate", "--to-file", keyFile+".next")
	s.Restart()
	s.Admin().Call("search", m{"query": marker}).Has("results.#", "1")
	retired, err := filepath.Glob(keyFile + ".*")
	if err != nil || len(retired) != 1 || s.RootKey() == oldKey {
		t.Fatalf("beside root.key are %q (%v); want it new, and one retired key", retired, err)
	}
	if raw, _ := os.ReadFile(retired[0]); strings.TrimSpace(string(raw)) != oldKey {
		t.Errorf("%s does not hold the old key", retired[0])
	}
}

func TestServerCutOffDuringARotationStops(t *testing.T) {
	t.Parallel()
	url := testenv.PostgresURL(t)
	relay := testenv.NewRelay(t, url)
	s := servertest.StartProcess(t, "COLOPHON_DATABASE_URL="+url, "COLOPHON_ENCRYPTION_ENABLED=true")
	s.Stop()
	server := servertest.Command(t, s.Env, "serve", "--database-url", relay.URL)
	var out bytes.Buffer
	server.Stderr = &out
	must(t, server.Start())
	defer time.AfterFunc(testenv.Patience, func() { _ = server.Process.Kill() }).Stop()
	defer func() { _ = server.Process.Kill() }()
	untilStatus(t, 200, func() servertest.Reply { return s.Admin().Call("store", note("before", "")) })

	relay.Cut()
	testenv.Eventually(t, func() error { return servertest.Command(t, s.Env, "key", "rotate").Run() })
	relay.Mend()
	untilStatus(t, 0, func() servertest.Reply {
		r := s.Admin().Call("store", note("after", ""))
		if !r.IsError {
			t.Fatal("the server wrote under the old key")
		}
		return r
	})
	if err := server.Wait(); err == nil || !strings.Contains(out.String(), "colophon: the database was encrypted, restored or given another root key") {
		t.Errorf("the server ended with %v:\n%s", err, &out)
	}
	s.Restart()
	if found := names(s.Admin()); found["before"] != 1 || found["after"] != 0 {
		t.Errorf("the notes are %v", found)
	}
}
