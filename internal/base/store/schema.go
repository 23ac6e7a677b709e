package store

import (
	"context"
	"errors"
	"time"
)

// Column is a column of one of Colophon's tables.
type Column struct{ Table, Name string }

// Columns lists the columns of every ordinary table, in the order they were defined.
func Columns(ctx context.Context, q Querier) ([]Column, error) {
	query := `SELECT t.name, c.name FROM sqlite_schema s
		JOIN pragma_table_list t ON t.name = s.name JOIN pragma_table_info(t.name) c
		WHERE s.type = 'table' AND t.type = 'table' AND t.name NOT LIKE 'sqlite%' AND t.name <> ?
		ORDER BY s.rowid, c.cid`
	if q.Postgres() {
		query = `SELECT t.relname::text, c.attname::text FROM pg_class t JOIN pg_attribute c ON c.attrelid = t.oid
			WHERE t.relnamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())
			AND t.relkind = 'r' AND t.relname <> ? AND c.attnum > 0 AND NOT c.attisdropped
			ORDER BY t.oid, c.attnum`
	}
	return All(ctx, q, func(s Scanner) (c Column, err error) {
		err = s.Scan(&c.Table, &c.Name)
		return c, err
	}, query, versionTable)
}

// Purge deletes the rows whose time has come from every table with a purge_at
// column. That column is all a table needs in order to expire.
func (db *DB) Purge(ctx context.Context, now time.Time) error {
	columns, err := Columns(ctx, db)
	for _, c := range columns {
		if c.Name == "purge_at" {
			_, failure := db.Exec(ctx, `DELETE FROM `+c.Table+` WHERE purge_at < ?`, now)
			err = errors.Join(err, failure)
		}
	}
	return err
}

// Fact returns a fact about the installation, or "" if it was never set.
func Fact(ctx context.Context, q Querier, name string) (string, error) {
	value, err := Value[string](q.Row(ctx, `SELECT value FROM facts WHERE name = ?`, name))
	return value, OrMissing(err, nil)
}

// SetFact records a fact about the installation.
func (tx *Tx) SetFact(ctx context.Context, name, value string) error {
	return tx.Do(ctx, `INSERT INTO facts (name, value) VALUES (?, ?)
		ON CONFLICT (name) DO UPDATE SET value = excluded.value`, name, value)
}
