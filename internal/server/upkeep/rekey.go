package upkeep

import (
	"context"
	"errors"
	"io/fs"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory"
	"github.com/colophon-mcp/colophon/internal/memory/ledger"
)

// Rekeyed is the outcome of [Encrypt] and [Rotate].
type Rekeyed struct {
	// Changed is false if an earlier run had done the work.
	Changed   bool `json:"changed"`
	Encrypted bool `json:"encrypted"`
	// KeyFile holds the root key, unless that is a mnemonic.
	KeyFile string `json:"key_file,omitempty"`
	// RetiredKeyFile holds the old key, after a rotation in place.
	RetiredKeyFile string `json:"retired_key_file,omitempty"`
}

// Encrypt turns encryption on for an existing database.
func Encrypt(ctx context.Context, s config.Storage) (Rekeyed, error) {
	out := Rekeyed{Encrypted: true, KeyFile: s.KeySource().Path()}
	err := with(ctx, forUpkeep(s.Database()), func(db *store.DB) error {
		err := db.Alone(ctx, func(tx *store.Tx) error {
			from, err := Unlock(ctx, tx, s.KeySource())
			if err != nil || from.Encrypted {
				return err
			}
			out.Changed = true
			return rekey(ctx, tx, from, Binding{Root: from.Root, Encrypted: true})
		})
		if err != nil {
			return err
		}
		return Tidy(ctx, db)
	})
	return out, err
}

// Rotate seals the database under another root key: that of a mnemonic, or of a
// file, which is made if it is missing. With neither, the key's own file gets a new key.
func Rotate(ctx context.Context, s config.Storage, to keys.Source) (out Rekeyed, err error) {
	current, inPlace := s.KeySource(), to == keys.Source{}
	if inPlace && current.Path() == "" {
		return out, fault.Invalid("the root key is a mnemonic, so say what replaces it").
			WithHint("Give --to-file, or --to-mnemonic-file with a phrase from colophon key mnemonic.")
	}
	out.KeyFile = to.Path()
	if inPlace {
		out.KeyFile = current.Path()
		to.File = nextPath(current.Path())
	}
	err = with(ctx, forUpkeep(s.Database()), func(db *store.DB) error {
		err := db.Alone(ctx, func(tx *store.Tx) error {
			if !inPlace {
				// If the new key opens the database, an earlier run has done the work.
				if done, err := Unlock(ctx, tx, to); err == nil {
					out.Encrypted = done.Encrypted
					return nil
				}
			}
			from, err := Unlock(ctx, tx, current)
			if err != nil {
				return err
			}
			root, err := loadOrMake(to)
			if err != nil {
				return err
			}
			out.Changed, out.Encrypted = true, from.Encrypted
			if inPlace {
				out.RetiredKeyFile = retiredPath(current.Path(), from.Root)
			}
			return rekey(ctx, tx, from, Binding{Root: root, Encrypted: from.Encrypted})
		})
		if err == nil && inPlace {
			_, err = Unlock(ctx, db, current) // moves the new key into place
		}
		if err != nil {
			return err
		}
		return Tidy(ctx, db)
	})
	return out, err
}

// loadOrMake has the key on disk before anything is sealed under it.
func loadOrMake(source keys.Source) (keys.Root, error) {
	if source.Mnemonic != "" {
		return keys.FromMnemonic(source.Mnemonic, source.Passphrase)
	}
	root, err := keys.ReadFile(source.File)
	if !errors.Is(err, fs.ErrNotExist) {
		return root, err
	}
	root = keys.Generate()
	if err := keys.WriteFile(source.File, root); err != nil {
		return root, fault.Invalid("the new key cannot be written to %s: %s", source.File, err).WithHint("Name another place with --to-file.")
	}
	return root, nil
}

func rekey(ctx context.Context, tx *store.Tx, from, to Binding) error {
	columns, err := store.Columns(ctx, tx)
	if err != nil {
		return err
	}
	before, after := from.Vault(), to.Vault()
	for _, c := range columns {
		if strings.HasPrefix(c.Table, "search_") {
			continue // Reindex makes these anew
		}
		if err := reseal(ctx, tx, c, before, after); err != nil {
			return err
		}
	}
	if err := memory.Reindex(ctx, tx, after); err != nil {
		return err
	}
	if from.older {
		if err := ledger.Adopt(ctx, tx, from.Root.AuthKey(), time.Now()); err != nil {
			return err
		}
	}
	if err := ledger.HandOver(ctx, tx, from.Root.AuthKey(), to.Root.AuthKey(), time.Now()); err != nil {
		return err
	}
	if err := tx.SetFact(ctx, residueFact, "true"); err != nil {
		return err
	}
	return to.record(ctx, tx)
}

// reseal takes one value at a time, as a value may be a whole document.
func reseal(ctx context.Context, tx *store.Tx, c store.Column, from, to *keys.Vault) error {
	column := keys.Column(c.Table + "." + c.Name)
	// Without encryption, sealing leaves content as it is.
	staysClear := func() bool { return len(to.Seal(column, "", []byte{})) == 0 }
	if !column.Sealed() || staysClear() {
		return nil
	}
	next := `SELECT id, ` + c.Name + ` FROM ` + c.Table + ` WHERE id > ? AND ` + c.Name + ` IS NOT NULL ORDER BY id LIMIT 1`
	for id := ""; ctx.Err() == nil; {
		var stored []byte
		if err := tx.Row(ctx, next, id).Scan(&id, &stored); err != nil {
			return store.OrMissing(err, nil)
		}
		plain, err := from.Open(column, id, append([]byte{}, stored...)) // SQLite reads an empty value as nil
		if err != nil {
			return err
		}
		if err := tx.Do(ctx, `UPDATE `+c.Table+` SET `+c.Name+` = ? WHERE id = ?`, to.Seal(column, id, plain), id); err != nil {
			return err
		}
	}
	return ctx.Err()
}
