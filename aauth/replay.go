package aauth

import (
	"context"
	"errors"
	"maps"
	"sync"
	"time"
)

// maxReplayKeys is some 20 MB, or about 4,000 writes a second from signers with true clocks.
const maxReplayKeys = 250_000

var errReplayGuardFull = errors.New("the replay guard is full")

// A ReplayGuard remembers which signed requests were served. Several instances
// of a server must share one, in a database for instance.
type ReplayGuard interface {
	// Spend records the key until the given time, in one atomic step, and
	// reports whether this was its first use.
	Spend(ctx context.Context, key [32]byte, until time.Time) (first bool, err error)
}

// memoryGuard refuses requests when it is full, as forgetting a key early would let its replay in.
type memoryGuard struct {
	now      func() time.Time
	capacity int

	mu    sync.Mutex
	spent map[[32]byte]int64
	swept int64
}

func (g *memoryGuard) Spend(_ context.Context, key [32]byte, until time.Time) (bool, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	now := g.now().Unix()
	// The window can close between verifying and spending, and then the key may have been swept.
	if _, seen := g.spent[key]; seen || until.Unix() <= now {
		return false, nil
	}
	if full := len(g.spent) >= g.capacity; now-g.swept >= signatureWindow || (full && now != g.swept) {
		maps.DeleteFunc(g.spent, func(_ [32]byte, until int64) bool { return until <= now })
		g.swept = now
	}
	if len(g.spent) >= g.capacity {
		return false, errReplayGuardFull
	}
	g.spent[key] = until.Unix()
	return true, nil
}
