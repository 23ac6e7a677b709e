// Package page is how every list is cut into pages: a limit, and an opaque
// cursor that holds the sort key of the last row shown.
package page

import (
	"encoding/base64"
	"encoding/json/v2"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// DefaultSize is the number of rows in a page when the caller names no limit.
const DefaultSize = 50

// Request is the paging part of a list's input.
type Request struct {
	Limit  int    `json:"limit,omitzero" jsonschema:"Most rows to return. Default 50."`
	Cursor string `json:"cursor,omitzero" jsonschema:"The next_cursor of the previous page."`
}

// Paging lets the registry check the limit of any input that embeds a Request.
func (r *Request) Paging() *Request { return r }

// Check refuses a limit above most, and fills in the default.
func (r *Request) Check(most int) error {
	switch {
	case r.Limit < 0:
		return fault.Invalid("limit must be between 1 and %d", most)
	case r.Limit > most:
		return fault.Invalid("limit %d is above the page limit of %d rows", r.Limit, most).
			WithHint("Ask for at most %d, and follow next_cursor.", most)
	case r.Limit == 0:
		r.Limit = min(DefaultSize, most)
	}
	return nil
}

// Size is the number of rows to show. Fetch one more, and let [Cut] drop it.
func (r Request) Size() int {
	if r.Limit <= 0 {
		return DefaultSize
	}
	return r.Limit
}

// After returns the sort key in the cursor, or first when there is no cursor.
func After[K any](r Request, first K) (K, error) {
	if r.Cursor == "" {
		return first, nil
	}
	var key K
	raw, err := base64.RawURLEncoding.DecodeString(r.Cursor)
	if err != nil || json.Unmarshal(raw, &key) != nil {
		return first, fault.Invalid("cursor is not one that this list returned").
			WithHint("Pass next_cursor unchanged, or leave cursor out to start again.")
	}
	return key, nil
}

// Cursor encodes a sort key, which must be a plain JSON value.
func Cursor[K any](key K) string {
	raw, err := json.Marshal(key)
	if err != nil {
		panic(err)
	}
	return base64.RawURLEncoding.EncodeToString(raw)
}

// Cut trims rows to the page, and returns the next cursor if there were more.
func Cut[T, K any](r Request, rows []T, key func(T) K) ([]T, string) {
	size := r.Size()
	if len(rows) <= size {
		return rows, ""
	}
	return rows[:size], Cursor(key(rows[size-1]))
}
