package store

import (
	"context"
	"errors"
	"strings"
)

// Querier reads: a [DB], a [Tx], or the snapshot of [DB.View].
//
// A time.Time is stored as microseconds since 1970, and its zero value as NULL,
// in arguments and in Scan alike.
type Querier interface {
	// Row runs a query when Scan is called. With no row, Scan returns ErrNoRow.
	Row(ctx context.Context, query string, args ...any) Scanner
	// Postgres reports the dialect.
	Postgres() bool
	each(ctx context.Context, query string, args []any, fn func(Scanner) error) error
}

// Scanner copies a row's columns into variables.
type Scanner interface {
	Scan(dest ...any) error
}

// Each calls fn for every row. fn must not use the database.
func Each(ctx context.Context, q Querier, fn func(Scanner) error, query string, args ...any) error {
	return q.each(ctx, query, args, fn)
}

// All returns every row, as read by scan.
func All[T any](ctx context.Context, q Querier, scan func(Scanner) (T, error), query string, args ...any) ([]T, error) {
	var all []T
	err := q.each(ctx, query, args, func(s Scanner) error {
		v, err := scan(s)
		all = append(all, v)
		return err
	})
	if err != nil {
		return nil, err
	}
	return all, nil
}

// Value scans a row of one column, for use with [All] and [Querier.Row].
func Value[T any](s Scanner) (T, error) {
	var v T
	err := s.Scan(&v)
	return v, err
}

// Exists reports whether the query gives a row.
func Exists(ctx context.Context, q Querier, query string, args ...any) (bool, error) {
	return Value[bool](q.Row(ctx, "SELECT EXISTS ("+query+")", args...))
}

// In returns "(?, ?, …)" for values, and the values as arguments. With no
// values the list matches nothing, so do not use it after NOT.
func In[T any](values []T) (string, []any) {
	if len(values) == 0 {
		return "(NULL)", nil
	}
	args := make([]any, len(values))
	for i, v := range values {
		args[i] = v
	}
	return "(?" + strings.Repeat(", ?", len(values)-1) + ")", args
}

func each(ctx context.Context, e executor, query string, args []any, fn func(Scanner) error) error {
	args, err := bind(args)
	if err != nil {
		return err
	}
	rows, err := e.query(ctx, query, args)
	if err != nil {
		return classify(err)
	}
	defer func() { _ = rows.Close() }()
	for rows.Next() {
		if err := fn(scanner{rows}); err != nil {
			return err
		}
	}
	return classify(rows.Err())
}

type row struct {
	ctx   context.Context
	q     Querier
	query string
	args  []any
}

func (r row) Scan(dest ...any) error {
	found := false
	err := r.q.each(r.ctx, r.query, r.args, func(s Scanner) error {
		if found {
			return nil
		}
		found = true
		return s.Scan(dest...)
	})
	if err == nil && !found {
		return ErrNoRow
	}
	return err
}

// OrMissing replaces ErrNoRow with the error that the caller should see.
func OrMissing(err, missing error) error {
	if errors.Is(err, ErrNoRow) {
		return missing
	}
	return err
}
