// Package throttle counts attempts in the database, so that a limit holds
// across restarts and instances.
package throttle

import (
	"context"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Limit allows Most attempts in each Window for one key.
type Limit struct {
	// Name tells limits apart, and completes "too many …" in the refusal.
	Name   string
	Most   int
	Window time.Duration
}

// Counter applies limits.
type Counter struct {
	DB  *store.DB
	Now func() time.Time
}

// Usage is the state of one key's current window.
type Usage struct {
	Attempts int
	Resets   time.Time
}

// A key may be a mistyped password, so only its hash is stored.
func (l Limit) id(key string) string { return keys.HashToken(l.Name + "\x00" + key) }

// Usage reads a key's window without counting an attempt.
func (c Counter) Usage(ctx context.Context, l Limit, key string) (u Usage, err error) {
	err = c.DB.Row(ctx, `SELECT attempts, purge_at FROM throttles WHERE id = ? AND purge_at > ?`, l.id(key), c.Now()).
		Scan(&u.Attempts, &u.Resets)
	return u, store.OrMissing(err, nil)
}

// Take counts an attempt, or refuses it with RATE_LIMITED. Call it before the
// work, so that parallel attempts all count.
func (c Counter) Take(ctx context.Context, l Limit, key string) error {
	// A key that is over its limit costs a read, not a write.
	u, err := c.Usage(ctx, l, key)
	if err != nil {
		return err
	}
	now := c.Now()
	if u.Attempts++; u.Attempts <= l.Most {
		err = c.DB.Write(ctx, func(tx *store.Tx) error {
			return tx.Row(ctx, `INSERT INTO throttles (id, attempts, purge_at) VALUES (?, 1, ?)
				ON CONFLICT (id) DO UPDATE SET
					attempts = CASE WHEN throttles.purge_at > ? THEN throttles.attempts + 1 ELSE 1 END,
					purge_at = CASE WHEN throttles.purge_at > ? THEN throttles.purge_at ELSE excluded.purge_at END
				RETURNING attempts, purge_at`, l.id(key), now.Add(l.Window), now, now).Scan(&u.Attempts, &u.Resets)
		})
	}
	if err != nil || u.Attempts <= l.Most {
		return err
	}
	wait := max(u.Resets.Sub(now), time.Second)
	refusal := fault.New(fault.RateLimited, "too many %s: the limit is %d in %s", l.Name, l.Most, l.Window).
		WithHint("Try again in %s.", wait.Round(time.Second))
	refusal.RetryAfter = wait
	return refusal
}

// Refund takes back an attempt that turned out to be an honest one.
func (c Counter) Refund(ctx context.Context, l Limit, key string) error {
	_, err := c.DB.Exec(ctx, `UPDATE throttles SET attempts = attempts - 1 WHERE id = ? AND attempts > 0`, l.id(key))
	return err
}
