package store

import (
	"context"
	"database/sql"
	"fmt"
	"slices"
	"strings"
)

// Copy replaces the rows of every table with those of a database of the same
// format and the other dialect. The tables named search_… differ between the
// two, and are left for the caller to fill.
func (tx *Tx) Copy(ctx context.Context, from Querier) error {
	// PostgreSQL's schema may hold someone else's tables too.
	ours := from
	if from.Postgres() {
		ours = tx
	}
	tables, err := copiedTables(ctx, ours)
	if err != nil {
		return err
	}
	if !tx.postgres {
		if err := tx.Do(ctx, `PRAGMA defer_foreign_keys = ON`); err != nil {
			return err
		}
	}
	// Migrations leave a few rows.
	for _, t := range slices.Backward(tables) {
		if err := tx.Do(ctx, `DELETE FROM `+t.name); err != nil {
			return err
		}
	}
	for _, t := range tables {
		if err := tx.copyTable(ctx, from, t); err != nil {
			return fmt.Errorf("copy %s: %w", t.name, err)
		}
	}
	return nil
}

type table struct {
	name    string
	columns []string
}

// copiedTables lists tables in the order they were made, so each follows those it refers to.
func copiedTables(ctx context.Context, q Querier) (tables []table, err error) {
	columns, err := Columns(ctx, q)
	for _, c := range columns {
		if strings.HasPrefix(c.Table, "search_") {
			continue
		}
		if len(tables) == 0 || tables[len(tables)-1].name != c.Table {
			tables = append(tables, table{name: c.Table})
		}
		last := &tables[len(tables)-1]
		last.columns = append(last.columns, `"`+c.Name+`"`)
	}
	return tables, err
}

// One INSERT holds at most about this much. SQLite gains nothing from more than one row.
const (
	postgresBatchRows = 200
	batchBytes        = 4 << 20
)

func (tx *Tx) copyTable(ctx context.Context, from Querier, t table) error {
	columns := strings.Join(t.columns, ", ")
	query := `SELECT ` + columns + ` FROM ` + t.name
	targets, err := tx.scanTargets(ctx, query)
	if err != nil {
		return err
	}
	var batch []any
	var size int
	flush := func() error {
		if len(batch) == 0 {
			return nil
		}
		row, _ := In(t.columns)
		err := tx.Do(ctx, `INSERT INTO `+t.name+` (`+columns+`) VALUES `+row+strings.Repeat(", "+row, len(batch)/len(targets)-1), batch...)
		batch, size = batch[:0], 0
		return err
	}
	err = Each(ctx, from, func(s Scanner) error {
		if err := s.Scan(targets...); err != nil {
			return err
		}
		for _, target := range targets {
			value := scanned(target)
			if b, ok := value.([]byte); ok {
				size += len(b)
			}
			batch = append(batch, value)
		}
		if tx.postgres && len(batch) < postgresBatchRows*len(targets) && size < batchBytes {
			return nil
		}
		if err := flush(); err != nil {
			return err
		}
		return ctx.Err()
	}, query)
	if err == nil {
		err = flush()
	}
	if err == nil && tx.postgres {
		err = tx.advanceSerials(ctx, t.name)
	}
	return err
}

// scanTargets returns a variable for each column of a query. SQLite keeps a
// boolean as a number, which PostgreSQL would refuse.
func (tx *Tx) scanTargets(ctx context.Context, query string) ([]any, error) {
	rows, err := tx.executor.query(ctx, query+` LIMIT 0`, nil)
	if err != nil {
		return nil, classify(err)
	}
	defer func() { _ = rows.Close() }()
	types, err := rows.ColumnTypes()
	if err != nil {
		return nil, err
	}
	targets := make([]any, len(types))
	for i, t := range types {
		if targets[i] = new(any); t.DatabaseTypeName() == "BOOL" {
			targets[i] = new(sql.NullBool)
		}
	}
	return targets, rows.Err()
}

func scanned(target any) any {
	if b, ok := target.(*sql.NullBool); ok {
		return *b
	}
	value := *target.(*any)
	if b, ok := value.([]byte); ok && b == nil {
		return []byte{} // empty, not NULL
	}
	return value
}

// advanceSerials makes the numbers that PostgreSQL assigns follow those that were copied.
func (tx *Tx) advanceSerials(ctx context.Context, table string) error {
	serials, err := All(ctx, tx, Value[string], `SELECT attname::text FROM pg_attribute WHERE attrelid = ?::text::regclass AND attidentity <> ''`, table)
	if err != nil {
		return err
	}
	for _, column := range serials {
		if err := tx.Do(ctx, `SELECT setval(pg_get_serial_sequence(?, ?), max("`+column+`")) FROM `+table, table, column); err != nil {
			return err
		}
	}
	return nil
}
