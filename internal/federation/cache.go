package federation

import (
	"crypto/sha256"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

const (
	cacheLife       = 30 * time.Second
	maxCached       = 256
	maxCachedBytes  = 256 << 10
	maxReachTagSize = 64
)

// cacheKey has the certificate in it, so that a renewal by another instance empties this one's cache too.
type cacheKey struct {
	peerID, certificate, route string
	query                      [sha256.Size]byte
}

type cached struct {
	reply
	expires time.Time
}

// cache keeps replies in memory. The peer confirms each use of one, so a revocation bites at once.
type cache struct {
	entries *lru.Cache[cacheKey, cached]
}

func newCache() cache {
	entries, err := lru.New[cacheKey, cached](maxCached)
	if err != nil {
		panic(err) // only for a size below one
	}
	return cache{entries}
}

// get returns the zero reply if it has none.
func (c cache) get(key cacheKey, now time.Time) reply {
	if entry, ok := c.entries.Get(key); ok && now.Before(entry.expires) {
		return entry.reply
	}
	return reply{}
}

func (c cache) put(key cacheKey, r reply, now time.Time) {
	if len(r.body) <= maxCachedBytes && r.reach != "" && len(r.reach) <= maxReachTagSize {
		c.entries.Add(key, cached{r, now.Add(cacheLife)})
	}
}

func (c cache) drop(matches func(cacheKey, cached) bool) {
	for _, key := range c.entries.Keys() {
		if entry, ok := c.entries.Peek(key); ok && matches(key, entry) {
			c.entries.Remove(key)
		}
	}
}

func (c cache) flush(peer Peer) {
	c.drop(func(key cacheKey, _ cached) bool { return key.peerID == peer.ID })
}

func (c cache) sweep(now time.Time) {
	c.drop(func(_ cacheKey, entry cached) bool { return !now.Before(entry.expires) })
}
