package store

import (
	"database/sql"
	"database/sql/driver"
	"errors"
	"fmt"
	"io"
	"net"

	"github.com/jackc/pgx/v5/pgconn"
	"modernc.org/sqlite"
	sqlite3 "modernc.org/sqlite/lib"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

var (
	// ErrNoRow means that a query for one row found none.
	ErrNoRow = errors.New("no such row")
	// ErrDuplicate means that a write broke a unique constraint.
	ErrDuplicate = errors.New("duplicate row")

	errClosed = fault.Unavailable(errors.New("the database is closed"))
)

// classify names a driver's error. A full disk or a lost connection becomes a
// 503, so that no caller mistakes it for a bad credential or a missing row.
func classify(err error) error {
	if err == nil {
		return nil
	}
	if e, ok := errors.AsType[*sqlite.Error](err); ok {
		return classifySQLite(e)
	}
	if e, ok := errors.AsType[*pgconn.PgError](err); ok {
		return classifyPostgres(e)
	}
	_, network := errors.AsType[net.Error](err)
	_, connect := errors.AsType[*pgconn.ConnectError](err)
	if network || connect || pgconn.Timeout(err) || pgconn.SafeToRetry(err) {
		return fault.Unavailable(err)
	}
	for _, lost := range []error{io.EOF, io.ErrUnexpectedEOF, driver.ErrBadConn, sql.ErrConnDone, sql.ErrTxDone, pgconn.ErrConnClosed} {
		if errors.Is(err, lost) {
			return fault.Unavailable(err)
		}
	}
	return err
}

func classifySQLite(e *sqlite.Error) error {
	if e.Code() == sqlite3.SQLITE_CONSTRAINT_UNIQUE || e.Code() == sqlite3.SQLITE_CONSTRAINT_PRIMARYKEY {
		return fmt.Errorf("%w: %w", ErrDuplicate, e)
	}
	switch e.Code() & 0xff {
	case sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED,
		sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY, sqlite3.SQLITE_NOMEM, sqlite3.SQLITE_PROTOCOL:
		return fault.Unavailable(e)
	}
	return e
}

func classifyPostgres(e *pgconn.PgError) error {
	if e.Code == "23505" {
		return fmt.Errorf("%w: %w", ErrDuplicate, e)
	}
	switch e.Code[:2] {
	// Connection, read-only standby, rollback, resources, operator, system.
	case "08", "25", "40", "53", "57", "58":
		return fault.Unavailable(e)
	}
	return e
}
