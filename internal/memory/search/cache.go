package search

import (
	"maps"
	"sync"
	"time"
)

const (
	// cacheBytes holds the segments of about two million short notes.
	cacheBytes = 256 << 20
	// A segment that no search has used is dropped after keptFor, or after keptWhenFull if room is needed.
	keptFor, keptWhenFull = 5 * time.Minute, 30 * time.Second
)

// cache keeps the segments that searches use. When it is full of those it takes no more: a search goes
// through its segments in order, so dropping the least recently used would drop each before its next use.
type cache struct {
	mu       sync.Mutex
	segments map[cacheKey]*cached
	bytes    int
}

// A cacheKey is the same for a span and for what it becomes, so that the one takes the other's place.
type cacheKey struct {
	library string
	after   int64
}

type cached struct {
	*segment
	id   string
	used time.Time
}

func (c *cache) get(s span) *segment {
	c.mu.Lock()
	defer c.mu.Unlock()
	found := c.segments[cacheKey{s.library, s.after}]
	if found == nil || found.id != s.id {
		return nil
	}
	found.used = time.Now()
	return found.segment
}

func (c *cache) put(s span, loaded *segment) {
	c.mu.Lock()
	defer c.mu.Unlock()
	key := cacheKey{s.library, s.after}
	if old := c.segments[key]; old != nil {
		c.bytes -= old.bytes()
		delete(c.segments, key)
	}
	if c.bytes+loaded.bytes() > cacheBytes {
		c.dropUnused(keptWhenFull)
	}
	if c.bytes+loaded.bytes() > cacheBytes {
		return
	}
	if c.segments == nil {
		c.segments = map[cacheKey]*cached{}
	}
	c.segments[key] = &cached{loaded, s.id, time.Now()}
	c.bytes += loaded.bytes()
}

func (c *cache) expire() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.dropUnused(keptFor)
}

func (c *cache) dropUnused(since time.Duration) {
	maps.DeleteFunc(c.segments, func(_ cacheKey, s *cached) bool {
		unused := time.Since(s.used) > since
		if unused {
			c.bytes -= s.bytes()
		}
		return unused
	})
}
