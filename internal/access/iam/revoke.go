package iam

import (
	"context"
	"fmt"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Credentials counts some credentials by their kind.
type Credentials struct {
	Tokens      int64 `json:"tokens"`
	Teams       int64 `json:"team_jwts"`
	Connections int64 `json:"connections"`
	Grants      int64 `json:"federation_grants"`
}

// String lists the counts in words. It is "" if there are none.
func (c Credentials) String() string {
	var parts []string
	add := func(n int64, what string) {
		if n > 1 {
			what += "s"
		}
		if n > 0 {
			parts = append(parts, fmt.Sprint(n, " ", what))
		}
	}
	add(c.Tokens, "token")
	add(c.Teams, "team JWT")
	add(c.Connections, "connection")
	add(c.Grants, "federation grant")
	return strings.Join(parts, ", ")
}

const (
	revokeTokens = `UPDATE user_tokens SET revoked_at = ? WHERE revoked_at IS NULL AND `
	endTeamJWTs  = `UPDATE teams SET active_jti = '' WHERE active_jti <> '' AND `
	revokeGrants = `UPDATE federation_grants SET status = 'revoked', revoked_at = ?, token_hash = NULL, token_expires_at = NULL
		WHERE status <> 'revoked' AND `
)

// revokeDependants ends all that a token made. Each request would find it ended anyway; this makes the lists and the CRL agree.
func (s *Service) revokeDependants(ctx context.Context, tx *store.Tx, tokenID string) (ended Credentials, err error) {
	const dependant = `id IN ` + delegation.Dependants
	if ended.Tokens, err = tx.Exec(ctx, revokeTokens+dependant, s.time(), tokenID); err != nil {
		return ended, err
	}
	if ended.Teams, err = tx.Exec(ctx, endTeamJWTs+dependant, tokenID); err != nil {
		return ended, err
	}
	ended.Grants, err = tx.Exec(ctx, revokeGrants+dependant, s.time(), tokenID)
	return ended, err
}

// revokeCredentials ends all that a user holds, and what their tokens made for others. Enabling the user again revives none of it.
func (s *Service) revokeCredentials(ctx context.Context, tx *store.Tx, userID string) error {
	makers, err := store.All(ctx, tx, store.Value[string],
		`SELECT id FROM user_tokens WHERE user_id = ? AND revoked_at IS NULL AND id IN (SELECT maker_id FROM delegations)`, userID)
	if err != nil {
		return err
	}
	for _, tokenID := range makers {
		if _, err := s.revokeDependants(ctx, tx, tokenID); err != nil {
			return err
		}
	}
	if err := tx.Do(ctx, revokeTokens+`user_id = ?`, s.time(), userID); err != nil {
		return err
	}
	if err := tx.Do(ctx, endTeamJWTs+`owner_id = ?`, userID); err != nil {
		return err
	}
	if err := s.revokeConnections(ctx, tx, userID); err != nil {
		return err
	}
	if err := tx.Do(ctx, revokeGrants+`subject_user_id = ?`, s.time(), userID); err != nil {
		return err
	}
	return endSignIns(ctx, tx, userID, "")
}

// liveCredentials counts what acts as a user without their password.
func (s *Service) liveCredentials(ctx context.Context, q store.Querier, userID string) (live Credentials, err error) {
	now := s.time()
	err = q.Row(ctx, `SELECT
		(SELECT COUNT(*) FROM user_tokens WHERE user_id = ? AND revoked_at IS NULL AND (expires_at IS NULL OR expires_at > ?)),
		(SELECT COUNT(*) FROM teams WHERE owner_id = ? AND active_jti <> ''),
		(SELECT COUNT(*) FROM connections WHERE user_id = ? AND revoked_at IS NULL AND purge_at > ?),
		(SELECT COUNT(*) FROM federation_grants WHERE subject_user_id = ? AND status <> 'revoked')`,
		userID, now, userID, userID, now, userID).Scan(&live.Tokens, &live.Teams, &live.Connections, &live.Grants)
	return live, err
}
