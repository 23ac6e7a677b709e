package server

import (
	"context"
	"fmt"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/audit"
)

// openAudit opens the trail, and scrubs one that an earlier release wrote before anyone can read it.
func (a *App) openAudit(ctx context.Context) error {
	a.Audit = audit.New(a.DB, a.Vault, a.Log, a.Now, a.Config.Access.BearerToken.Reveal())
	a.every(audit.Interval, "write the audit trail", a.Audit.Flush)
	a.every(10*time.Minute, "trim the audit trail", func(ctx context.Context) error { return a.Audit.Trim(ctx, a.Config.Access.AuditRetention) })
	a.closers = append(a.closers, a.Audit.Flush)
	exposed, err := a.Audit.Scrub(ctx)
	if err != nil {
		return fmt.Errorf("scrub the audit trail: %w", err)
	}
	for _, secret := range exposed {
		id, err := a.IAM.TokenID(ctx, secret)
		if err != nil {
			return err
		}
		if id != secret {
			a.Log.Error("the audit trail held the secret of a token, and earlier logs and backups still do; end it with colophon token revoke", "key_id", id)
		}
	}
	return nil
}
