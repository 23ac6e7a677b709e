package api

import (
	"context"
	"sync"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

const (
	maxStrangerSockets = 512
	// maxSocketsEach is for one user, or before sign-in for one address.
	maxSocketsEach = 64
)

// holder is whom a socket is counted against: a user, or else an address.
type holder struct{ userID, network string }

// sockets is the open sockets.
type sockets struct {
	mu        sync.Mutex
	open      map[*socket]holder
	counts    map[holder]int
	strangers int
	version   int64

	closing chan struct{}
	close   func()
}

func newSockets() *sockets {
	closing := make(chan struct{})
	return &sockets{
		open: map[*socket]holder{}, counts: map[holder]int{},
		closing: closing, close: sync.OnceFunc(func() { close(closing) }),
	}
}

// seat counts a socket against a user, or with "" against its address.
func (all *sockets) seat(s *socket, userID string) error {
	h := holder{userID: userID}
	if userID == "" {
		h.network = s.network()
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	if seated, ok := all.open[s]; ok && seated == h {
		return nil
	}
	if all.counts[h] >= maxSocketsEach || userID == "" && all.strangers >= maxStrangerSockets {
		refusal := fault.New(fault.RateLimited, "too many sockets: the limit is %d for each user, and before sign-in for each address", maxSocketsEach)
		refusal.RetryAfter = time.Second
		return refusal
	}
	all.remove(s)
	all.open[s] = h
	all.count(h, 1)
	return nil
}

func (all *sockets) leave(s *socket) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.remove(s)
}

func (all *sockets) remove(s *socket) {
	if h, ok := all.open[s]; ok {
		delete(all.open, s)
		all.count(h, -1)
	}
}

func (all *sockets) count(h holder, n int) {
	if all.counts[h] += n; all.counts[h] == 0 {
		delete(all.counts, h)
	}
	if h.userID == "" {
		all.strangers += n
	}
}

// PushConfigChanges tells the sockets if config has changed, on any instance.
func (a *API) PushConfigChanges(ctx context.Context) error {
	all := a.sockets
	all.mu.Lock()
	nobody := len(all.open) == all.strangers
	all.mu.Unlock()
	if nobody {
		return nil
	}
	version, err := a.config.Version(ctx)
	all.mu.Lock()
	defer all.mu.Unlock()
	if err != nil || version == all.version {
		return err
	}
	all.version = version
	for s := range all.open {
		select {
		case s.changed <- struct{}{}:
		default:
		}
	}
	return nil
}

// CloseSockets ends every socket, which a stopping HTTP server does not do itself.
func (a *API) CloseSockets() { a.sockets.close() }
