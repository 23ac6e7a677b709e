// Package replay makes sure that a signed write is made once, across restarts and instances.
package replay

import (
	"context"
	"time"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// margin keeps a record past its signature's life, for instances whose clocks differ.
const margin = 5 * time.Minute

// Spend records a signature in the transaction of its write, and refuses one
// that was recorded before. It does nothing for an unsigned request.
func Spend(ctx context.Context, tx *store.Tx, agent *aauth.Agent) error {
	if agent == nil {
		return nil
	}
	added, err := tx.Exec(ctx, `INSERT INTO spent_signatures (purge_at, replay_key) VALUES (?, ?) ON CONFLICT DO NOTHING`,
		agent.ReplayUntil.Add(margin), agent.ReplayKey[:])
	if err != nil || added == 1 {
		return err
	}
	return &fault.Error{
		Code: fault.SignatureInvalid, SignatureError: "invalid_signature", Reason: "signature_replayed",
		Message: "this signed request has been made before",
		Hint:    "Sign each request anew. To send the same body twice in one second, add a nonce to the signature.",
	}
}
