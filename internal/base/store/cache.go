package store

import lru "github.com/hashicorp/golang-lru/v2"

// Cache keeps a bounded number of answers, each good for one access version.
type Cache[K comparable, V any] struct {
	entries *lru.Cache[K, versioned[V]]
}

type versioned[V any] struct {
	version int64
	value   V
}

// NewCache returns a cache of at most size entries.
func NewCache[K comparable, V any](size int) *Cache[K, V] {
	entries, err := lru.New[K, versioned[V]](size)
	if err != nil {
		panic(err) // only for a size below one
	}
	return &Cache[K, V]{entries}
}

// Get returns the value kept for key at this version, or loads it. The version
// must have been read before the call, so that a value is never older than its
// label. Failures are not kept.
func (c *Cache[K, V]) Get(version int64, key K, load func() (V, error)) (V, error) {
	if e, ok := c.entries.Get(key); ok && e.version == version {
		return e.value, nil
	}
	value, err := load()
	if err == nil {
		c.entries.Add(key, versioned[V]{version, value})
	}
	return value, err
}
