package server

import (
	"context"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"
)

const (
	ballastBytes = 24 << 20
	quietSpell   = 5 * time.Second
	// quietBytes is more than the chores allocate in a quietSpell.
	quietBytes = 1 << 20
)

// PaceCollector makes garbage collection rare under load, and gives memory back to
// the system when the load has gone. It acts on the whole process, until ctx ends.
func PaceCollector(ctx context.Context) {
	// Never touched, so not resident, but it counts as live when the next collection is planned.
	defer runtime.KeepAlive(make([]byte, ballastBytes))
	sample := []metrics.Sample{{Name: "/gc/heap/allocs:bytes"}}
	allocated := func() uint64 {
		metrics.Read(sample)
		return sample[0].Value.Uint64()
	}
	ticker := time.NewTicker(quietSpell)
	defer ticker.Stop()
	atLastTick := allocated()
	var atLastRelease uint64
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
		now := allocated()
		isQuiet := now-atLastTick < quietBytes
		hasGarbage := now-atLastRelease > quietBytes
		if isQuiet && hasGarbage {
			debug.FreeOSMemory()
			atLastRelease = now
		}
		atLastTick = now
	}
}
