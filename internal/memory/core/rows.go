package core

import (
	"encoding/json/v2"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

const (
	// PageBytes is how much content a page holds before it ends early.
	PageBytes = 1 << 20
	// BatchSize is how many rows are held in memory, or changed in one turn, by work that covers a whole library.
	BatchSize = 200
	// WaitForRest is how long a call waits for rebuilding or indexing, before it leaves the rest to the background.
	WaitForRest = 20 * time.Second
)

// ErrCursor refuses a cursor that leads nowhere.
var ErrCursor = fault.Invalid("cursor is not one that this list returned").WithHint("Pass next_cursor unchanged, or leave cursor out to start again.")

// Shown is the SQL condition that no quarantine hides a ledger row, given its table's alias.
func Shown(alias string) string {
	return `NOT EXISTS (SELECT 1 FROM hidden_writes h WHERE h.library_id = ` + alias + `.library_id AND h.seq = ` + alias + `.seq)`
}

// OpenBody unseals and decodes the body of a ledger row.
func OpenBody[T any](vault *keys.Vault, table, id string, sealed []byte) (body T, err error) {
	plain, err := ledger.OpenBody(vault, table, id, sealed)
	if err == nil {
		err = json.Unmarshal(plain, &body)
	}
	return body, err
}

// SourceRow makes the row that records what came in with a write.
func (b *Base) SourceRow(draft *ledger.Draft, kind string, body []byte) ledger.Row {
	return ledger.NewRow(b.Vault, "sources", keys.NewID("src", draft.At), body, ledger.Link{Column: "kind", Value: kind})
}
