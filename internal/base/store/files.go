package store

import (
	"context"
	"errors"
	"fmt"
	"os"
)

// Snapshot writes a SQLite database, as of one moment, to a new file. Writers
// go on meanwhile. The file holds no free page, and so nothing that was deleted.
func (db *DB) Snapshot(ctx context.Context, path string) error {
	b, ok := db.backend.(*sqliteDB)
	if !ok {
		return errors.ErrUnsupported
	}
	// SQLite would make it world-readable.
	if err := os.WriteFile(path, nil, 0o600); err != nil {
		return err
	}
	_, err := b.writePool.ExecContext(ctx, `VACUUM INTO ?`, path)
	return classify(err)
}

// CheckFile reads the whole of a SQLite database, and reports the first damage.
func (db *DB) CheckFile(ctx context.Context) error {
	verdict, err := Value[string](db.Row(ctx, `PRAGMA integrity_check(1)`))
	if err == nil && verdict != "ok" {
		err = errors.New(verdict)
	}
	return err
}

// Compact rewrites the database's files, so that they keep no earlier value of any row.
func (db *DB) Compact(ctx context.Context) error { return db.backend.compact(ctx) }

func (db *sqliteDB) compact(ctx context.Context) error {
	conn, err := db.writePool.Conn(ctx)
	if err != nil {
		return classify(err)
	}
	defer func() { _ = conn.Close() }()
	// VACUUM makes a whole copy, which may not fit in memory.
	if _, err := conn.ExecContext(ctx, `PRAGMA temp_store = FILE; VACUUM; PRAGMA temp_store = MEMORY`); err != nil {
		return classify(err)
	}
	var busy bool
	err = conn.QueryRowContext(ctx, `PRAGMA wal_checkpoint(TRUNCATE)`).Scan(&busy, new(int), new(int))
	if busy {
		return errors.New("another program is reading the database, so its log cannot be emptied")
	}
	return classify(err)
}

func (db *postgresDB) compact(ctx context.Context) error {
	columns, err := Columns(ctx, view{postgresConn{db.pool}, true})
	for i, c := range columns {
		if i > 0 && columns[i-1].Table == c.Table {
			continue
		}
		// ANALYZE replaces the sample values that the planner keeps.
		if _, err := db.pool.ExecContext(ctx, `VACUUM (FULL, ANALYZE) `+c.Table); err != nil {
			return fmt.Errorf("compact %s: %w", c.Table, classify(err))
		}
	}
	return err
}
