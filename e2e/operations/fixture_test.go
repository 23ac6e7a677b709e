package operations

import (
	"compress/gzip"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"flag"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

var newFixture = flag.String("new-fixture", "", "save this version's databases in testdata, under a `name` such as format-2")

// fixtureKey is the root key of every fixture: a test vector of BIP-39.
const fixtureKey = "COLOPHON_MNEMONIC=legal winner thank year wave sausage worth useful legal winner thank yellow"

func saveFixture(t *testing.T, name string, settings ...string) {
	s := servertest.Start(t, append(settings, fixtureKey)...)
	answers, err := json.Marshal(populate(t, s), json.Deterministic(true), jsontext.WithIndent("\t"))
	must(t, err)
	s.Stop()
	database, err := os.ReadFile(filepath.Join(s.DataDir, "colophon.db"))
	must(t, err)
	// What a release wrote is never replaced.
	file, err := os.OpenFile(filepath.Join("testdata", name+".db.gz"), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	must(t, err)
	packed := gzip.NewWriter(file)
	_, err = packed.Write(database)
	must(t, errors.Join(err, packed.Close(), file.Close(), os.WriteFile(filepath.Join("testdata", name+".json"), answers, 0o600)))
}

// unpack returns a new data folder with a fixture's database in it, and what that must hold.
func unpack(t *testing.T, name string) (dir string, data *sample) {
	answers, err := os.ReadFile(name + ".json")
	must(t, errors.Join(err, json.Unmarshal(answers, &data)))
	return unpackDatabase(t, name), data
}

func unpackDatabase(t *testing.T, name string) (dir string) {
	file, err := os.Open(name + ".db.gz")
	must(t, err)
	packed, err := gzip.NewReader(file)
	must(t, err)
	database, err := io.ReadAll(packed)
	dir = t.TempDir()
	must(t, errors.Join(err, file.Close(), os.WriteFile(filepath.Join(dir, "colophon.db"), database, 0o600)))
	return dir
}

func TestEveryReleasedFormatOpens(t *testing.T) {
	t.Parallel()
	if *newFixture != "" {
		saveFixture(t, *newFixture)
		saveFixture(t, *newFixture+"-encrypted", "COLOPHON_ENCRYPTION_ENABLED=true")
	}
	names, err := filepath.Glob(filepath.Join("testdata", "*.json"))
	if must(t, err); len(names) == 0 {
		t.Fatal("there is no fixture")
	}
	for _, name := range names {
		name = name[:len(name)-len(".json")]
		for _, database := range []string{"sqlite", "postgres"} {
			t.Run(filepath.Base(name)+"/"+database, func(t *testing.T) {
				t.Parallel()
				dir, data := unpack(t, name)
				settings := []string{"COLOPHON_DATA=" + dir, fixtureKey}
				if database == "postgres" {
					url := testenv.PostgresURL(t)
					run(t, settings, "migrate", "--to", url)
					settings = append(settings, "COLOPHON_DATABASE_URL="+url)
				}
				// On the day after it was made, or its tokens would expire as this test grows old.
				s := servertest.StartAt(t, data.Made.Add(24*time.Hour), settings...)
				data.check(t, s)
				if filepath.Base(name) == "format-1" {
					// An admin made its token, and the check has signed her in.
					s.Client(data.Token).Call("list_libraries", nil).OK().Lacks("Personal")
				}
			})
		}
	}
}
