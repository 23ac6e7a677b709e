package server

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"strconv"

	"github.com/colophon-mcp/colophon/internal/keys"
	"github.com/colophon-mcp/colophon/internal/store"
)

const (
	rootCheckFact = "root_key_check"
	encryptedFact = "encrypted"
)

// openKeys loads the root key, and refuses one that is not this database's.
// Whether content is encrypted is the database's to say, so that a forgotten
// setting cannot put clear text beside sealed.
func (a *App) openKeys(ctx context.Context, create bool) error {
	check, err := store.Fact(ctx, a.DB, rootCheckFact)
	if err != nil {
		return err
	}
	source := a.Config.KeySource()
	a.Root, err = keys.Load(source, create && check == "")
	if errors.Is(err, fs.ErrNotExist) && check != "" {
		return fmt.Errorf("%w; this database has a root key already: put its file back, or set COLOPHON_KEY_FILE_PATH or COLOPHON_MNEMONIC", err)
	}
	if err == nil && check == "" {
		check, err = a.adoptKey(ctx)
	}
	if err != nil {
		return err
	}
	if check != a.Root.Check() {
		return fmt.Errorf("wrong root key: the one from %s is not the key that this database was made with; nothing was changed",
			cmp.Or(source.Path(), "COLOPHON_MNEMONIC and its passphrase"))
	}
	fact, err := store.Fact(ctx, a.DB, encryptedFact)
	encrypted := fact == "true"
	switch {
	case err != nil:
		return err
	case a.Config.Encrypt && !encrypted:
		return errors.New("COLOPHON_ENCRYPTION_ENABLED is set, but this database was made without encryption: stop the server and run colophon key encrypt")
	case a.Config.Access.Dev && encrypted:
		return errors.New("--dev serves without credentials, so it cannot open an encrypted database")
	}
	a.Vault = keys.NewVault(a.Root, encrypted)
	return nil
}

// adoptKey binds a new database to the root key, unless another instance has just bound it.
func (a *App) adoptKey(ctx context.Context) (check string, err error) {
	err = a.DB.Write(ctx, func(tx *store.Tx) (err error) {
		if err := tx.Lock(ctx, rootCheckFact); err != nil {
			return err
		}
		if check, err = store.Fact(ctx, tx, rootCheckFact); err != nil || check != "" {
			return err
		}
		check = a.Root.Check()
		if err := tx.SetFact(ctx, encryptedFact, strconv.FormatBool(a.Config.Encrypt)); err != nil {
			return err
		}
		return tx.SetFact(ctx, rootCheckFact, check)
	})
	return check, err
}
