// Package store is the database, SQLite or PostgreSQL, behind one way of asking.
//
// Domain packages write each query once, with ? placeholders. Only migrations,
// locking and search know the dialect. A write that has returned is durable.
// Start with [Open], [DB.Write] and [All].
package store

import (
	"context"
	"database/sql"
	"fmt"
)

// Options names the database: URL for PostgreSQL, else Path for SQLite.
type Options struct {
	Path string
	URL  string
	// Upkeep is for callers of [DB.Alone], who do not count as using the database.
	Upkeep bool
}

// backend is what differs between the two databases.
type backend interface {
	// read lends a connection that sees all that was committed before.
	read(ctx context.Context, snapshot bool, fn func(executor) error) error
	write(ctx context.Context, fn func(executor) error) error
	alone(ctx context.Context, fn func(executor) error) error
	compact(ctx context.Context) error
	close() error
}

// executor runs statements on one connection or transaction.
type executor interface {
	query(ctx context.Context, query string, args []any) (*sql.Rows, error)
	exec(ctx context.Context, query string, args []any) (sql.Result, error)
}

// DB is an open, migrated database. It is a [Querier] that reads the latest committed state.
type DB struct {
	backend  backend
	postgres bool
	versions versionReads
}

// Open connects and applies pending migrations. A database that a newer release
// has migrated is refused untouched.
func Open(ctx context.Context, o Options) (*DB, error) {
	if o.URL != "" {
		b, err := openPostgres(ctx, o)
		if err != nil {
			return nil, fmt.Errorf("open PostgreSQL: %w", err)
		}
		return &DB{backend: b, postgres: true}, nil
	}
	b, err := openSQLite(ctx, o.Path)
	if err == nil && !o.Upkeep {
		if err = b.share(); err != nil {
			_ = b.close()
		}
	}
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", o.Path, err)
	}
	return &DB{backend: b}, nil
}

// Close waits for queued writes, and closes the database.
func (db *DB) Close() error { return db.backend.close() }

// Postgres reports the dialect.
func (db *DB) Postgres() bool { return db.postgres }

func (db *DB) each(ctx context.Context, query string, args []any, fn func(Scanner) error) error {
	return db.backend.read(ctx, false, func(e executor) error { return each(ctx, e, query, args, fn) })
}

// Row runs a query for one row.
func (db *DB) Row(ctx context.Context, query string, args ...any) Scanner {
	return row{ctx, db, query, args}
}

// View runs fn on one consistent snapshot. Inside it, use q and not db: the
// pool is small, and waiting for a second connection can wait for ever.
func (db *DB) View(ctx context.Context, fn func(q Querier) error) error {
	return db.backend.read(ctx, true, func(e executor) error { return fn(view{e, db.postgres}) })
}

// Write runs fn in a transaction, and returns once it is durable or undone.
//
// On SQLite all writers take turns, so do slow work first, and never call Write
// from fn. On PostgreSQL they run side by side at READ COMMITTED: guard a read
// that a write depends on with [Tx.Lock]. On both, fn may be undone and run again.
func (db *DB) Write(ctx context.Context, fn func(tx *Tx) error) error {
	return db.backend.write(ctx, func(e executor) error { return fn(&Tx{view{e, db.postgres}}) })
}

// Exec runs one statement in a transaction of its own, and returns the rows it changed.
func (db *DB) Exec(ctx context.Context, query string, args ...any) (changed int64, err error) {
	err = db.Write(ctx, func(tx *Tx) error {
		changed, err = tx.Exec(ctx, query, args...)
		return err
	})
	return changed, err
}

// view is a Querier on one connection.
type view struct {
	executor executor
	postgres bool
}

func (v view) Postgres() bool { return v.postgres }

func (v view) each(ctx context.Context, query string, args []any, fn func(Scanner) error) error {
	return each(ctx, v.executor, query, args, fn)
}

func (v view) Row(ctx context.Context, query string, args ...any) Scanner {
	return row{ctx, v, query, args}
}

// Tx is a write transaction, and a [Querier] that sees its own changes. After a
// statement fails, return the error: PostgreSQL accepts nothing further.
type Tx struct{ view }

// Exec runs a statement and returns the number of rows it changed.
func (tx *Tx) Exec(ctx context.Context, query string, args ...any) (int64, error) {
	args, err := bind(args)
	if err != nil {
		return 0, err
	}
	result, err := tx.executor.exec(ctx, query, args)
	if err != nil {
		return 0, classify(err)
	}
	return result.RowsAffected()
}

// Do is Exec for callers that do not need the count.
func (tx *Tx) Do(ctx context.Context, query string, args ...any) error {
	_, err := tx.Exec(ctx, query, args...)
	return err
}

// Lock makes transactions that lock the same name take turns, on every instance.
func (tx *Tx) Lock(ctx context.Context, name string) error {
	if !tx.postgres {
		return nil // there is one writer
	}
	return tx.Do(ctx, `SELECT pg_advisory_xact_lock(hashtextextended(current_schema() || ':' || ?, 0))`, name)
}
