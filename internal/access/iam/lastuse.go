package iam

import (
	"context"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/store"
)

type usedCredential struct{ table, id string }

var lastUseTables = map[Kind]string{KindUserToken: "user_tokens", KindOAuth: "connections"}

// noteUse remembers a use in memory, so that a read costs no write.
func (s *Service) noteUse(c Credential, now time.Time) {
	if table, ok := lastUseTables[c.Kind]; ok {
		s.usedMu.Lock()
		s.used[usedCredential{table, c.ID}] = now
		s.usedMu.Unlock()
	}
}

// SaveLastUse writes when tokens and connections were last used.
func (s *Service) SaveLastUse(ctx context.Context) error {
	s.usedMu.Lock()
	used := s.used
	s.used = map[usedCredential]time.Time{}
	s.usedMu.Unlock()
	if len(used) == 0 {
		return nil
	}
	return s.db.Write(ctx, func(tx *store.Tx) error {
		for c, at := range used {
			err := tx.Do(ctx, `UPDATE `+c.table+` SET last_used_at = ? WHERE id = ? AND COALESCE(last_used_at, 0) < ?`, at, c.id, at)
			if err != nil {
				return err
			}
		}
		return nil
	})
}
