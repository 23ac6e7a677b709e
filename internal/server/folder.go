package server

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"

	"github.com/colophon-mcp/colophon/attribution"
	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/logged"
	"github.com/colophon-mcp/colophon/internal/client/operator"
	"github.com/colophon-mcp/colophon/internal/memory/quarantine"
)

// Folder is a data folder, as a command other than serve works on it. A server may be running on it.
type Folder struct {
	// Settings and Env say where its database and root key are.
	Settings *config.Loader
	Env      config.Env
	// ErrorLog gets what the services log as errors.
	ErrorLog io.Writer
}

// Config reads the folder's settings.
func (f Folder) Config() (config.Config, error) {
	c, _, err := f.Settings.Load(f.Env)
	return c, err
}

// With opens the installation for fn, and closes it afterwards.
func (f Folder) With(ctx context.Context, fn func(*App) error) error {
	c, err := f.Config()
	if err != nil {
		return err
	}
	log := logged.NewLogger(f.ErrorLog, logged.Plain, slog.LevelError)
	app, err := Open(ctx, c, Options{Log: log})
	if err != nil {
		return err
	}
	return errors.Join(fn(app), app.Close())
}

// Operate gives run an operator for the target: the running server that it
// names, or else this folder, where writes are stamped with action.
func (f Folder) Operate(ctx context.Context, target operator.Target, action attribution.UserAction, run func(operator.Operator) error) error {
	if err := target.Check(); err != nil {
		return err
	}
	if !target.OnFolder() {
		op, err := target.Remote()
		if err != nil {
			return err
		}
		return run(op)
	}
	return f.With(ctx, func(app *App) error {
		op, err := operator.Local(ctx, app.IAM, app.Tools, app.PublicURL(), target.As, action)
		if err != nil {
			return err
		}
		return errors.Join(run(op), finishErasing(ctx, app))
	})
}

// finishErasing leaves no deleted library for a server to erase, as there may be none.
func finishErasing(ctx context.Context, app *App) error {
	err := app.EraseDeleted(ctx)
	if errors.Is(err, quarantine.ErrLogInUse) {
		// Then another process has the database open, and the log is emptied when that closes it, if not before.
		return nil
	}
	if err != nil {
		return fmt.Errorf("a deleted library is not wholly erased yet; the next command or server will go on with it: %w", err)
	}
	return nil
}
