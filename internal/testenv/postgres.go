package testenv

import (
	"context"
	"crypto/rand"
	"net/url"
	"os"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
)

const postgresVariable = "COLOPHON_TEST_POSTGRES_URL"

// PostgresURL returns the URL of a new, empty schema, which is dropped when the
// test ends. The URL selects it with a search_path parameter.
//
// Advisory locks and NOTIFY channels are shared by all schemas of a database,
// and libpq's programs refuse the parameter: see [PostgresDatabaseURL].
func PostgresURL(t testing.TB) string {
	t.Helper()
	u, name := postgresServer(t)
	createForTest(t, u.String(), "CREATE SCHEMA "+name, "DROP SCHEMA "+name+" CASCADE")
	query := u.Query()
	query.Set("search_path", name)
	u.RawQuery = query.Encode()
	return u.String()
}

// PostgresDatabaseURL returns the URL of a whole new database, which pg_dump and
// psql accept too. It costs much more than [PostgresURL].
func PostgresDatabaseURL(t testing.TB) string {
	t.Helper()
	u, name := postgresServer(t)
	createForTest(t, u.String(), "CREATE DATABASE "+name, "DROP DATABASE "+name+" WITH (FORCE)")
	u.Path = "/" + name
	return u.String()
}

// postgresServer returns the test server's URL, and a name unused on it.
func postgresServer(t testing.TB) (*url.URL, string) {
	t.Helper()
	raw := os.Getenv(postgresVariable)
	if raw == "" {
		Missing(t, "PostgreSQL", "run the tests through scripts/with-postgres, or set "+postgresVariable)
	}
	u, err := url.Parse(raw)
	if err != nil || u.Scheme == "" {
		t.Fatalf("%s is not a postgres:// URL", postgresVariable)
	}
	return u, "test_" + strings.ToLower(rand.Text())
}

func createForTest(t testing.TB, server, create, drop string) {
	t.Helper()
	if err := execute(server, create); err != nil {
		t.Fatalf("%s: %v", create, err)
	}
	t.Cleanup(func() {
		if err := execute(server, drop); err != nil {
			t.Errorf("%s: %v", drop, err)
		}
	})
}

func execute(server, statement string) error {
	ctx, cancel := context.WithTimeout(context.Background(), Patience)
	defer cancel()
	conn, err := pgconn.Connect(ctx, server)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(ctx) }()
	return conn.Exec(ctx, statement).Close()
}
