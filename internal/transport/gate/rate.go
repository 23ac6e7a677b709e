package gate

import (
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"golang.org/x/time/rate"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

const maxRateKeys = 10_000

type rateKey struct{ kind, id, userID string }

// limiter allows each key so many requests a second, on this instance. Zero allows any number.
type limiter struct {
	perSecond int
	mu        sync.Mutex
	buckets   *simplelru.LRU[rateKey, *rate.Limiter]
}

func newLimiter(perSecond int) *limiter {
	buckets, err := simplelru.NewLRU[rateKey, *rate.Limiter](maxRateKeys, nil)
	if err != nil {
		panic(err) // only for a size below one
	}
	return &limiter{perSecond: perSecond, buckets: buckets}
}

func (l *limiter) take(key rateKey, now time.Time) error {
	if l.perSecond == 0 {
		return nil
	}
	l.mu.Lock()
	bucket, ok := l.buckets.Get(key)
	if !ok {
		bucket = rate.NewLimiter(rate.Limit(l.perSecond), l.perSecond)
		l.buckets.Add(key, bucket)
	}
	l.mu.Unlock()
	if bucket.AllowN(now, 1) {
		return nil
	}
	refusal := fault.New(fault.RateLimited, "too many requests: the limit is %d a second for each credential", l.perSecond).
		WithHint("Try again in a second.")
	refusal.RetryAfter = time.Second
	return refusal
}
