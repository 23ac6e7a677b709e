package server

import (
	"context"
	"errors"
	"log/slog"
	"os"
)

// MakeIfNew makes an installation in a folder that has no database, as a first start would, and reports whether it did.
// It leaves a PostgreSQL database to the server.
func (f Folder) MakeIfNew(ctx context.Context) (made bool, err error) {
	c, err := f.Config()
	if err != nil {
		return false, err
	}
	if _, err := os.Stat(c.Database().Path); c.DatabaseURL != "" || !errors.Is(err, os.ErrNotExist) {
		return false, nil
	}
	app, err := Open(ctx, c, Options{Log: slog.New(slog.DiscardHandler), Create: true})
	if err != nil {
		return false, err
	}
	return true, app.Close()
}
