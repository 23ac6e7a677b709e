// Package upkeep works on an installation as a whole: it binds a database to
// its root key, changes that key, and backs up, restores and moves the data.
//
// Each change is one transaction or one new file, so a kill at any moment leaves
// the state before or the state after. Nothing here overwrites data. Start with [Unlock].
package upkeep

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

const (
	rootCheckFact = "root_key_check"
	encryptedFact = "encrypted"
	movedFact     = "moved"
	// residueFact is set while the files may hold values from before a change of keys.
	residueFact = "residue"
)

// Binding is how a database is sealed. Whether content is encrypted is the
// database's to say, so that a forgotten setting cannot put clear text beside sealed.
type Binding struct {
	Root      keys.Root
	Encrypted bool
	// older is true until [Upgrade] has had the ledger adopted.
	older bool
}

// Vault returns the vault that opens the database's columns.
func (b Binding) Vault() *keys.Vault { return keys.NewVault(b.Root, b.Encrypted) }

func (b Binding) record(ctx context.Context, tx *store.Tx) error {
	if err := tx.SetFact(ctx, encryptedFact, strconv.FormatBool(b.Encrypted)); err != nil {
		return err
	}
	return tx.SetFact(ctx, rootCheckFact, b.Root.VouchingCheck())
}

// Bind gives a new database the root key of the settings, making root.key if
// need be. It does nothing to a database that has a key.
func Bind(ctx context.Context, db *store.DB, s config.Storage) error {
	if check, err := store.Fact(ctx, db, rootCheckFact); err != nil || check != "" {
		return err
	}
	root, err := keys.Load(s.KeySource(), true)
	if err != nil {
		return err
	}
	return db.Write(ctx, func(tx *store.Tx) error {
		if err := tx.Lock(ctx, rootCheckFact); err != nil {
			return err
		}
		// Another instance may have been first.
		if check, err := store.Fact(ctx, tx, rootCheckFact); err != nil || check != "" {
			return err
		}
		return Binding{Root: root, Encrypted: s.Encrypt}.record(ctx, tx)
	})
}

var errEmpty = errors.New("the database holds no Colophon data: start a server on it with colophon serve")

// Unlock loads the root key, and refuses one that is not the database's, or a
// database whose data has been moved.
func Unlock(ctx context.Context, q store.Querier, source keys.Source) (Binding, error) {
	if moved, err := store.Fact(ctx, q, movedFact); err != nil {
		return Binding{}, err
	} else if moved != "" {
		return Binding{}, fault.New(fault.Conflict, "colophon migrate has moved this data to PostgreSQL, so the SQLite file is out of date").
			WithHint("Set COLOPHON_DATABASE_URL. To go back to SQLite, use colophon backup and colophon restore.")
	}
	return unlock(ctx, q, source)
}

func unlock(ctx context.Context, q store.Querier, source keys.Source) (b Binding, err error) {
	check, err := store.Fact(ctx, q, rootCheckFact)
	if err != nil || check == "" {
		return b, cmp.Or(err, errEmpty)
	}
	if err := promoteNext(source.Path(), check); err != nil {
		return b, err
	}
	b.Root, err = keys.Load(source, false)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return b, fault.Invalid("this data needs its root key, and %s is missing", source.Path()).
			WithHint("Put the key's file there, or set COLOPHON_KEY_FILE_PATH or COLOPHON_MNEMONIC.")
	case err != nil:
		return b, err
	case !opens(b.Root, check):
		return b, fault.Invalid("wrong root key: the one from %s does not open this data", cmp.Or(source.Path(), "COLOPHON_MNEMONIC and its passphrase")).
			WithHint("Nothing was changed. After colophon key rotate, the database needs the new key, and earlier backups the old one.")
	}
	encrypted, err := store.Fact(ctx, q, encryptedFact)
	b.Encrypted, b.older = encrypted == "true", check == b.Root.Check()
	return b, err
}

func opens(root keys.Root, check string) bool {
	return check == root.VouchingCheck() || check == root.Check()
}

// Upgrade does what a migration cannot do without the key: once, it has the server
// sign the ledger that an older release wrote. Call it before anything is written.
func Upgrade(ctx context.Context, db *store.DB, b Binding, now time.Time) error {
	if !b.older {
		return nil
	}
	return db.Write(ctx, func(tx *store.Tx) error {
		if err := tx.Lock(ctx, rootCheckFact); err != nil {
			return err
		}
		// Another instance may have been first.
		if check, err := store.Fact(ctx, tx, rootCheckFact); err != nil || check != b.Root.Check() {
			return err
		}
		if err := ledger.Adopt(ctx, tx, b.Root.AuthKey(), now); err != nil {
			return err
		}
		return b.record(ctx, tx)
	})
}

// nextPath is where a rotation in place keeps the new key until the database has it.
func nextPath(path string) string { return path + ".next" }

// retiredPath is where it then keeps the old key, which earlier backups need.
func retiredPath(path string, old keys.Root) string { return path + ".retired-" + old.Check()[:8] }

// promoteNext is the last step of a rotation in place. Whoever next needs the
// key takes it, so the rotation may be killed before.
func promoteNext(path, check string) error {
	if path == "" {
		return nil
	}
	if next, err := keys.ReadFile(nextPath(path)); err != nil || !opens(next, check) {
		return nil //nolint:nilerr // no rotation has got this far
	}
	old, err := keys.ReadFile(path)
	if err == nil && !opens(old, check) {
		err = keys.CopyFile(retiredPath(path, old), path)
	}
	if err == nil || errors.Is(err, fs.ErrExist) || errors.Is(err, fs.ErrNotExist) {
		err = os.Rename(nextPath(path), path)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) { // another process was first
		return fmt.Errorf("the root key is now the one in %s, which could not be moved to %s: %w", nextPath(path), path, err)
	}
	keys.SyncDir(filepath.Dir(path))
	return nil
}

// Tidy clears the files of what a change of keys left there, if that is still to do.
func Tidy(ctx context.Context, db *store.DB) error {
	if residue, err := store.Fact(ctx, db, residueFact); err != nil || residue == "" {
		return err
	}
	if err := db.Compact(ctx); err != nil {
		return fmt.Errorf("the keys are changed, but earlier values are still in the database's files; the next start will try again to clear them: %w", err)
	}
	return forget(ctx, db, residueFact)
}

func forget(ctx context.Context, db *store.DB, fact string) error {
	_, err := db.Exec(ctx, `DELETE FROM facts WHERE name = ?`, fact)
	return err
}

// with opens a database that exists, for fn.
func with(ctx context.Context, o store.Options, fn func(*store.DB) error) error {
	if _, err := os.Stat(o.Path); o.URL == "" && errors.Is(err, fs.ErrNotExist) {
		return fault.Invalid("there is no Colophon data in %s", filepath.Dir(o.Path)).WithHint("Name the data folder with --data.")
	}
	return withNew(ctx, o, fn)
}

func withNew(ctx context.Context, o store.Options, fn func(*store.DB) error) error {
	db, err := store.Open(ctx, o)
	if err != nil {
		return err
	}
	if err = fn(db); errors.Is(err, store.ErrInUse) {
		err = fault.New(fault.Conflict, "%s", err).WithHint("Nothing was changed. Stop every instance of the server, and try again.")
	}
	return errors.Join(err, db.Close())
}

func forUpkeep(o store.Options) store.Options {
	o.Upkeep = true
	return o
}
