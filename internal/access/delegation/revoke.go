package delegation

import (
	"context"
	"fmt"
	"strings"
	"time"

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

// Revoke ends a token, and returns what ended with it. Each request would find those ended anyway; marking them makes the lists and the CRL agree.
func Revoke(ctx context.Context, tx *store.Tx, tokenID string, now time.Time) (ended Credentials, err error) {
	if err := tx.Do(ctx, revokeTokens+`id = ?`, now, tokenID); err != nil {
		return ended, err
	}
	const dependant = `id IN ` + dependants
	if ended.Tokens, err = tx.Exec(ctx, revokeTokens+dependant, now, tokenID); err != nil {
		return ended, err
	}
	if ended.Teams, err = tx.Exec(ctx, endTeamJWTs+dependant, tokenID); err != nil {
		return ended, err
	}
	ended.Grants, err = tx.Exec(ctx, revokeGrants+dependant, now, tokenID)
	return ended, err
}

// RevokeAll ends a user's tokens, team JWTs and federation grants, and what those tokens made for other users.
func RevokeAll(ctx context.Context, tx *store.Tx, userID string, now time.Time) error {
	makers, err := store.All(ctx, tx, store.Value[string],
		`SELECT id FROM user_tokens WHERE user_id = ? AND revoked_at IS NULL AND id IN (SELECT maker_id FROM delegations)`, userID)
	if err != nil {
		return err
	}
	for _, tokenID := range makers {
		if _, err := Revoke(ctx, tx, tokenID, now); err != nil {
			return err
		}
	}
	if err := tx.Do(ctx, revokeTokens+`user_id = ?`, now, userID); err != nil {
		return err
	}
	if err := tx.Do(ctx, endTeamJWTs+`owner_id = ?`, userID); err != nil {
		return err
	}
	return tx.Do(ctx, revokeGrants+`subject_user_id = ?`, now, userID)
}

// Live counts what acts as a user without their password.
func Live(ctx context.Context, q store.Querier, userID string, now time.Time) (live Credentials, err error) {
	err = q.Row(ctx, `SELECT
		(SELECT COUNT(*) FROM user_tokens WHERE user_id = ? AND revoked_at IS NULL AND (expires_at IS NULL OR expires_at > ?)),
		(SELECT COUNT(*) FROM teams WHERE owner_id = ? AND active_jti <> ''),
		(SELECT COUNT(*) FROM connections WHERE user_id = ? AND revoked_at IS NULL AND purge_at > ?),
		(SELECT COUNT(*) FROM federation_grants WHERE subject_user_id = ? AND status <> 'revoked')`,
		userID, now, userID, userID, now, userID).Scan(&live.Tokens, &live.Teams, &live.Connections, &live.Grants)
	return live, err
}
