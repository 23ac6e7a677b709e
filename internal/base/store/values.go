package store

import (
	"database/sql"
	"database/sql/driver"
	"encoding/json/v2"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// bind converts arguments to what both databases store alike.
func bind(args []any) ([]any, error) {
	bound := slices.Clone(args)
	for i, arg := range args {
		switch v := arg.(type) {
		case time.Time:
			if bound[i] = any(v.UnixMicro()); v.IsZero() {
				bound[i] = nil
			}
		case []byte:
			if v == nil {
				bound[i] = nil
			}
		case string:
			// PostgreSQL refuses these in text. Content is stored as bytes, so this is an id or a label.
			if strings.IndexByte(v, 0) >= 0 || !utf8.ValidString(v) {
				return nil, fault.Invalid("an id or label may not contain a NUL or invalid UTF-8")
			}
		}
	}
	return bound, nil
}

type scanner struct{ rows *sql.Rows }

func (s scanner) Scan(dest ...any) error {
	targets := slices.Clone(dest)
	for i, d := range dest {
		if t, ok := d.(*time.Time); ok {
			targets[i] = (*micros)(t)
		}
	}
	return s.rows.Scan(targets...)
}

type micros time.Time

func (m *micros) Scan(src any) error {
	switch v := src.(type) {
	case nil:
		*m = micros{}
	case int64:
		*m = micros(time.UnixMicro(v).UTC())
	default:
		return fmt.Errorf("a time is stored as an integer, not %T", src)
	}
	return nil
}

// JSON stores *v as JSON in a TEXT column, as an argument or in Scan.
func JSON[T any](v *T) interface {
	sql.Scanner
	driver.Valuer
} {
	return jsonColumn[T]{v}
}

type jsonColumn[T any] struct{ v *T }

func (c jsonColumn[T]) Value() (driver.Value, error) {
	raw, err := json.Marshal(c.v, json.Deterministic(true))
	return string(raw), err
}

func (c jsonColumn[T]) Scan(src any) error {
	var s sql.NullString
	if err := s.Scan(src); err != nil || !s.Valid {
		return err
	}
	return json.Unmarshal([]byte(s.String), c.v)
}
