package agents

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// use is some requests of one agent.
type use struct {
	Identity
	tier        attribution.Tier
	first, last time.Time
	requests    int64
}

// Saw counts a request in memory, so that a read costs no write.
func (s *Service) Saw(userID string, a attribution.Attribution) {
	who, ok := identify(a)
	if !ok {
		return
	}
	id, now := who.id(userID), s.now()
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.unsaved[userID] == nil {
		s.unsaved[userID] = map[string]*use{}
	}
	u := s.unsaved[userID][id]
	if u == nil {
		if len(s.unsaved[userID]) >= MaxSeen+MaxKept {
			return
		}
		u = &use{first: now}
		s.unsaved[userID][id] = u
	}
	who.ClientName = cmp.Or(who.ClientName, u.ClientName)
	u.Identity, u.tier, u.last = who, a.Tier, now
	u.requests++
}

// SaveUse writes what Saw has counted. Counts that cannot be written are dropped.
func (s *Service) SaveUse(ctx context.Context) (err error) {
	s.mu.Lock()
	users := slices.Collect(maps.Keys(s.unsaved))
	s.mu.Unlock()
	for i := 0; err == nil && i < len(users); i++ {
		err = s.saveUseOf(ctx, users[i])
	}
	return err
}

func (s *Service) saveUseOf(ctx context.Context, userID string) error {
	s.saving.Lock()
	defer s.saving.Unlock()
	s.mu.Lock()
	used := s.unsaved[userID]
	delete(s.unsaved, userID)
	s.mu.Unlock()
	if len(used) == 0 {
		return nil
	}
	return s.change(ctx, userID, func(tx *store.Tx) error {
		if exists, err := store.Exists(ctx, tx, `SELECT 1 FROM users WHERE id = ?`, userID); !exists {
			return err
		}
		for id, u := range used {
			err := tx.Do(ctx, insertAgent+`DO UPDATE SET requests = agents.requests + excluded.requests, tier = excluded.tier,
				thumbprint = excluded.thumbprint, algorithm = excluded.algorithm, issuer = excluded.issuer, subject = excluded.subject,
				client_name = COALESCE(NULLIF(excluded.client_name, ''), agents.client_name),
				first_used_at = CASE WHEN agents.first_used_at < excluded.first_used_at THEN agents.first_used_at ELSE excluded.first_used_at END,
				last_used_at = CASE WHEN agents.last_used_at > excluded.last_used_at THEN agents.last_used_at ELSE excluded.last_used_at END`,
				u.row(id, userID)...)
			if err != nil {
				return err
			}
		}
		// Those seen once go first, but for the newest, so that a client with a key for each request pushes no other out.
		return tx.Do(ctx, `DELETE FROM agents WHERE user_id = ? AND NOT kept AND id NOT IN (
			SELECT id FROM agents WHERE user_id = ? AND NOT kept ORDER BY (requests > 1 OR id IN (
				SELECT id FROM agents WHERE user_id = ? AND NOT kept ORDER BY last_used_at DESC LIMIT 20)) DESC, last_used_at DESC LIMIT ?)`,
			userID, userID, userID, MaxSeen)
	})
}

const insertAgent = `INSERT INTO agents (id, user_id, kind, thumbprint, algorithm, issuer, subject, client_name, tier, first_used_at, last_used_at, requests)
	VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) `

func (u use) row(id, userID string) []any {
	return []any{id, userID, string(u.Kind), u.Thumbprint, u.Algorithm, u.Issuer, u.Subject, u.ClientName, string(u.tier), u.first, u.last, u.requests}
}

// change makes all that write to a user's registry take turns.
func (s *Service) change(ctx context.Context, userID string, fn func(tx *store.Tx) error) error {
	return s.db.Write(ctx, func(tx *store.Tx) error {
		if err := tx.Lock(ctx, "agents "+userID); err != nil {
			return err
		}
		return fn(tx)
	})
}
