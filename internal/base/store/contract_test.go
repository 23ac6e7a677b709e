package store_test

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/store/storetest"
)

const addCount = `INSERT INTO throttles (id, attempts, purge_at) VALUES (?, ?, ?)`

var later = time.Date(2100, 1, 2, 3, 4, 5, 678901000, time.UTC)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func exec(t *testing.T, db *store.DB, query string, args ...any) {
	t.Helper()
	_, err := db.Exec(t.Context(), query, args...)
	must(t, err)
}

func ids(t *testing.T, q store.Querier) []string {
	t.Helper()
	all, err := store.All(t.Context(), q, store.Value[string], `SELECT id FROM throttles ORDER BY id`)
	must(t, err)
	return all
}

func TestValuesComeBackAlike(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		ctx := t.Context()
		for _, id := range []string{"b", "é", "B", "_"} {
			exec(t, db, addCount, id, int64(1)<<62, later)
		}
		if got := ids(t, db); !slices.Equal(got, []string{"B", "_", "b", "é"}) {
			t.Errorf("ids sort as %q, not by their bytes", got)
		}
		var n int64
		var at time.Time
		must(t, db.Row(ctx, `SELECT attempts, purge_at FROM throttles WHERE id = ?`, "é").Scan(&n, &at))
		if n != 1<<62 || !at.Equal(later) {
			t.Errorf("read back %d at %v", n, at)
		}
		if err := db.Row(ctx, `SELECT 1 FROM throttles WHERE id = ?`, "none").Scan(&n); !errors.Is(err, store.ErrNoRow) {
			t.Errorf("no row gave %v", err)
		}
		if _, err := db.Exec(ctx, addCount, "b", 1, later); !errors.Is(err, store.ErrDuplicate) {
			t.Errorf("a duplicate gave %v", err)
		}
		if _, err := db.Exec(ctx, addCount, "a\x00", 1, later); !fault.Is(err, fault.InvalidArgument) {
			t.Errorf("a NUL in an id gave %v", err)
		}
	})
}

func TestOneFailedWriteUndoesOnlyItself(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		refused := errors.New("refused")
		var want []string
		var wg sync.WaitGroup
		for i := range 60 {
			id, outcome := fmt.Sprintf("%02d", i), error(nil)
			if i%3 == 0 {
				outcome = refused
			} else {
				want = append(want, id)
			}
			wg.Go(func() {
				err := db.Write(t.Context(), func(tx *store.Tx) error {
					return errors.Join(tx.Do(t.Context(), addCount, id, 1, later), outcome)
				})
				if !errors.Is(err, outcome) {
					t.Errorf("write %s gave %v", id, err)
				}
			})
		}
		wg.Wait()
		if got := ids(t, db); !slices.Equal(got, want) {
			t.Errorf("stored %v, want %v", got, want)
		}
	})
}

func TestLockMakesWritersTakeTurns(t *testing.T) {
	t.Parallel()
	storetest.EachLocation(t, func(t *testing.T, o store.Options) {
		// Opened at once, as two instances or a server and a command would be.
		var dbs [2]*store.DB
		var wg sync.WaitGroup
		errs := make([]error, 40)
		for i := range dbs {
			wg.Go(func() { dbs[i], errs[i] = store.Open(t.Context(), o) })
		}
		wg.Wait()
		must(t, errors.Join(errs...))
		defer func() { must(t, errors.Join(dbs[0].Close(), dbs[1].Close())) }()
		exec(t, dbs[0], addCount, "n", 0, later)
		for i := range errs {
			wg.Go(func() {
				errs[i] = dbs[i%2].Write(t.Context(), func(tx *store.Tx) error { return increment(t.Context(), tx) })
			})
		}
		wg.Wait()
		must(t, errors.Join(errs...))
		if n, err := store.Value[int](dbs[1].Row(t.Context(), `SELECT attempts FROM throttles`)); n != len(errs) {
			t.Errorf("counted %d of %d: %v", n, len(errs), err)
		}
	})
}

func increment(ctx context.Context, tx *store.Tx) error {
	if err := tx.Lock(ctx, "counter"); err != nil {
		return err
	}
	n, err := store.Value[int](tx.Row(ctx, `SELECT attempts FROM throttles`))
	if err != nil {
		return err
	}
	return tx.Do(ctx, `UPDATE throttles SET attempts = ?`, n+1)
}

func TestViewIsOneSnapshot(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		exec(t, db, addCount, "before", 1, later)
		must(t, db.View(t.Context(), func(q store.Querier) error {
			first := ids(t, q)
			exec(t, db, addCount, "during", 1, later)
			if second := ids(t, q); !slices.Equal(first, second) {
				t.Errorf("the view changed from %v to %v", first, second)
			}
			return nil
		}))
	})
}

// No test can cut the power. On macOS, these two make each commit reach the disk.
func TestSQLiteFlushesFully(t *testing.T) {
	t.Parallel()
	db := storetest.Open(t, store.Options{Path: filepath.Join(t.TempDir(), "colophon.db")})
	var full, synchronous int
	must(t, db.Write(t.Context(), func(tx *store.Tx) error {
		return tx.Row(t.Context(), `SELECT fullfsync, synchronous FROM pragma_fullfsync, pragma_synchronous`).Scan(&full, &synchronous)
	}))
	if full != 1 || synchronous != 2 {
		t.Errorf("fullfsync is %d and synchronous %d", full, synchronous)
	}
}

func TestPurgeAndAccessVersion(t *testing.T) {
	t.Parallel()
	storetest.Each(t, func(t *testing.T, db *store.DB) {
		version := func() int64 {
			v, err := db.AccessVersion(t.Context())
			must(t, err)
			return v
		}
		start := version()
		exec(t, db, addCount, "old", 1, later.Add(-time.Second))
		exec(t, db, addCount, "new", 1, later.Add(time.Second))
		must(t, db.Purge(t.Context(), later))
		if got := ids(t, db); !slices.Equal(got, []string{"new"}) || version() != start {
			t.Errorf("left %v, and moved the version from %d to %d", got, start, version())
		}
		exec(t, db, `INSERT INTO workspaces (id, name, owner_id, enabled, created_at) VALUES ('w', 'W', 'u', TRUE, 1)`)
		if version() == start {
			t.Error("a change of access left the version as it was")
		}
	})
}

func TestDatabaseOfANewerReleaseIsRefused(t *testing.T) {
	t.Parallel()
	storetest.EachLocation(t, func(t *testing.T, o store.Options) {
		db := storetest.Open(t, o)
		exec(t, db, addCount, "kept", 1, later)
		exec(t, db, `INSERT INTO schema_migrations (version_id, is_applied) VALUES (9999, TRUE)`)
		if _, err := store.Open(t.Context(), o); err == nil || !strings.Contains(err.Error(), "newer release") {
			t.Errorf("opening gave %v", err)
		}
		if got := ids(t, db); len(got) != 1 {
			t.Errorf("left %v", got)
		}
	})
}

func TestErrorsDoNotShowThePassword(t *testing.T) {
	t.Parallel()
	if _, err := store.Open(t.Context(), store.Options{URL: "postgres://u:hunter2@127.0.0.1:x/db"}); err == nil || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("opening gave %v", err)
	}
}
