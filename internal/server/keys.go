package server

import (
	"context"
	"errors"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/server/upkeep"
)

// openKeys loads the root key, and refuses one that is not this database's.
func (a *App) openKeys(ctx context.Context, create bool) error {
	if create {
		if err := upkeep.Bind(ctx, a.DB, a.Config.Storage); err != nil {
			return err
		}
	}
	binding, err := upkeep.Unlock(ctx, a.DB, a.Config.KeySource())
	switch {
	case err != nil:
		return err
	case a.Config.Encrypt && !binding.Encrypted:
		return errors.New("COLOPHON_ENCRYPTION_ENABLED is set, but this database was made without encryption: stop the server and run colophon key encrypt")
	case a.Config.Access.Dev && binding.Encrypted:
		return errors.New("--dev serves without credentials, so it cannot open an encrypted database")
	}
	a.Root, a.Vault = binding.Root, binding.Vault()
	if err := upkeep.Upgrade(ctx, a.DB, binding, a.Now()); err != nil {
		return err
	}
	if create {
		return upkeep.Tidy(ctx, a.DB)
	}
	return nil
}

// DerivedToken returns the first admin's bearer token that comes from the root key.
func (a *App) DerivedToken() (string, error) {
	if !a.Vault.Encrypted() {
		return "", fault.Invalid("the server accepts this token only when encryption is on").
			WithHint("Make an ordinary token with colophon token create, or run colophon key encrypt.")
	}
	return a.Root.BearerToken(), nil
}
