package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"

	"github.com/gofrs/flock"
	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	statementsKept = 256
	// secure_delete overwrites freed pages, so that erased content leaves the file.
	// fullfsync is for macOS, where a plain fsync leaves a commit in the drive's cache. It covers checkpoints too.
	writerPragmas = "journal_mode(WAL) synchronous(FULL) fullfsync(1) foreign_keys(1) secure_delete(1) cache_size(-16384) " +
		"temp_store(MEMORY) wal_autocheckpoint(4000) journal_size_limit(33554432)"
	// A reader drops its whole cache after every write, and the system caches the file anyway.
	// The last connection to close makes a checkpoint, and that may be a reader.
	readerPragmas = "query_only(1) fullfsync(1) cache_size(-512) temp_store(MEMORY)"
)

// sqliteDB is one writer, which commits waiting writes as a group, and a fixed pool of readers.
type sqliteDB struct {
	writePool, readPool *sql.DB
	writer              *sqliteConn
	readers             chan *sqliteConn
	use                 *flock.Flock

	jobs      chan *job
	closing   chan struct{}
	stopped   chan struct{}
	closeOnce sync.Once
}

func openSQLite(ctx context.Context, path string) (*sqliteDB, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	writePool, err := prepareSQLite(ctx, path)
	if err != nil {
		return nil, err
	}
	readPool, err := sql.Open("sqlite", sqliteDSN(path, readerPragmas))
	if err != nil {
		return nil, errors.Join(err, writePool.Close())
	}
	db := &sqliteDB{
		writePool: writePool, readPool: readPool, writer: newSQLiteConn(writePool), use: useLock(path),
		readers: make(chan *sqliteConn, min(max(4, runtime.GOMAXPROCS(0)), 16)),
		jobs:    make(chan *job), closing: make(chan struct{}), stopped: make(chan struct{}),
	}
	for range cap(db.readers) {
		db.readers <- newSQLiteConn(readPool)
	}
	go db.commitLoop()
	return db, nil
}

// prepareSQLite makes and migrates the file, while other processes wait.
func prepareSQLite(ctx context.Context, path string) (*sql.DB, error) {
	lock := flock.New(path+".lock", flock.SetPermissions(0o600))
	if err := lock.Lock(); err != nil {
		return nil, err
	}
	defer func() { _ = lock.Unlock() }()
	// SQLite would make the file world-readable, and its log after it. An existing
	// file is left shut: closing it would drop this process's locks on it.
	if file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL, 0o600); err == nil {
		_ = file.Close()
	} else if !errors.Is(err, os.ErrExist) {
		return nil, err
	}
	pool, err := sql.Open("sqlite", sqliteDSN(path, writerPragmas))
	if err != nil {
		return nil, err
	}
	if err := migrate(ctx, pool, false); err != nil {
		return nil, errors.Join(err, pool.Close())
	}
	return pool, nil
}

func sqliteDSN(path, pragmas string) string {
	query := url.Values{"_txlock": {"immediate"}, "_busy_timeout": {"10000"}, "_pragma": strings.Fields(pragmas)}
	u := url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"), RawQuery: query.Encode()}
	return u.String()
}

func (db *sqliteDB) read(ctx context.Context, snapshot bool, fn func(executor) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	var conn *sqliteConn
	select {
	case conn = <-db.readers:
	case <-db.closing:
		return errClosed
	case <-ctx.Done():
		return ctx.Err()
	}
	defer func() { db.readers <- conn }()
	if snapshot {
		if err := conn.do("BEGIN"); err != nil {
			return err
		}
		defer func() { _ = conn.do("ROLLBACK") }()
	}
	return fn(conn)
}

func (db *sqliteDB) close() (err error) {
	db.closeOnce.Do(func() {
		close(db.closing)
		<-db.stopped
		for range cap(db.readers) {
			(<-db.readers).close()
		}
		db.writer.close()
		err = errors.Join(db.readPool.Close(), db.writePool.Close(), db.use.Unlock())
	})
	return err
}

// sqliteConn is a connection, opened on first use, and its prepared statements.
//
// Statements ignore the caller's context: interrupting one would undo the whole
// group, and watching for it costs a goroutine a statement.
type sqliteConn struct {
	pool       *sql.DB
	conn       *sql.Conn
	statements *simplelru.LRU[string, *sql.Stmt]
	// touched is set by every statement but a SELECT.
	touched bool
}

func newSQLiteConn(pool *sql.DB) *sqliteConn {
	statements, err := simplelru.NewLRU(statementsKept, func(_ string, s *sql.Stmt) { _ = s.Close() })
	if err != nil {
		panic(err) // only for a size below one
	}
	return &sqliteConn{pool: pool, statements: statements}
}

func (c *sqliteConn) prepare(query string) (stmt *sql.Stmt, err error) {
	c.touched = c.touched || !strings.HasPrefix(query, "SELECT ")
	if stmt, ok := c.statements.Get(query); ok {
		return stmt, nil
	}
	if c.conn == nil {
		if c.conn, err = c.pool.Conn(context.Background()); err != nil {
			return nil, err
		}
	}
	if stmt, err = c.conn.PrepareContext(context.Background(), query); err != nil {
		return nil, fmt.Errorf("prepare %q: %w", query, err)
	}
	c.statements.Add(query, stmt)
	return stmt, nil
}

func (c *sqliteConn) query(_ context.Context, query string, args []any) (*sql.Rows, error) {
	stmt, err := c.prepare(query) //nolint:sqlclosecheck // closed when it leaves the cache
	if err != nil {
		return nil, err
	}
	return stmt.Query(args...)
}

func (c *sqliteConn) exec(_ context.Context, query string, args []any) (sql.Result, error) {
	stmt, err := c.prepare(query) //nolint:sqlclosecheck // closed when it leaves the cache
	if err != nil {
		return nil, err
	}
	return stmt.Exec(args...)
}

func (c *sqliteConn) do(statement string) error {
	_, err := c.exec(context.Background(), statement, nil)
	return classify(err)
}

func (c *sqliteConn) close() {
	c.statements.Purge()
	if c.conn != nil {
		_ = c.conn.Close()
	}
}
