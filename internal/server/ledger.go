package server

import (
	"context"
	"errors"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/core"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
	"github.com/colophon-mcp/colophon/tools"
)

func (a *App) openLedger(context.Context) error {
	a.Ledger = ledger.New(ledger.Options{DB: a.DB, Vault: a.Vault, Now: a.Now, Match: tools.MatchSigned, CheckDerived: a.checkDerived})
	a.Memory.Quarantine.Proved = tools.ProvedActions()
	a.every(a.Config.Agents.CheckpointInterval, "sign the ledger", a.Ledger.CheckpointChanged)
	a.every(5*time.Second, "erase deleted libraries", a.EraseDeleted)
	return nil
}

func (a *App) checkDerived(ctx context.Context, library string) (unchecked []string, err error) {
	unchecked, err = a.Memory.Verify(ctx, library)
	if m, ok := errors.AsType[*core.Mismatch](err); ok {
		return unchecked, &ledger.Problem{Seq: m.Seq, What: m.What}
	}
	return unchecked, err
}

func (a *App) signDeletion(ctx context.Context, tx *store.Tx, library string) error {
	return a.Ledger.SignDeletion(ctx, tx, library)
}

// EraseDeleted erases the libraries that the server has deleted. One that somebody
// else marked as deleted is kept, and verifying reports it.
func (a *App) EraseDeleted(ctx context.Context) error {
	return a.IAM.ReapLibraries(ctx, func(ctx context.Context, library string) error {
		signed, err := a.Ledger.DeletionSigned(ctx, library)
		if err != nil {
			return err
		}
		if !signed {
			return iam.ErrKeepLibrary
		}
		return a.Memory.Quarantine.EraseLibrary(ctx, library)
	})
}
