package upkeep

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/memory"
)

// Copied is the outcome of [Backup], [Restore] and [Migrate].
type Copied struct {
	Encrypted bool `json:"encrypted"`
	// KeyFile holds the root key that the copy needs, unless that is a mnemonic.
	KeyFile string `json:"key_file,omitempty"`
}

// Backup writes the database, as of one moment, to a new file. A server may be
// running. The file is a SQLite database whichever the source is, so migrations
// bring an old backup up to date. The root key is not in it.
func Backup(ctx context.Context, s config.Storage, path string) (out Copied, err error) {
	if exists(path) {
		return out, fault.New(fault.Conflict, "%s exists, and a backup never overwrites", path).WithHint("Name a new file.")
	}
	err = with(ctx, s.Database(), func(db *store.DB) error {
		binding, err := unlock(ctx, db, s.KeySource())
		if err != nil {
			return err
		}
		out = Copied{binding.Encrypted, s.KeySource().Path()}
		return staged(filepath.Dir(path), func(draft string) (err error) {
			if db.Postgres() {
				err = db.View(ctx, func(q store.Querier) error { return fill(ctx, store.Options{Path: draft}, q, binding) })
			} else {
				err = db.Snapshot(ctx, draft)
			}
			if err != nil {
				return err
			}
			return publish(draft, path)
		})
	})
	return out, err
}

// Restore makes a backup the database of an installation that has none yet, on
// SQLite or PostgreSQL. It refuses unless the settings lead to the backup's root key.
func Restore(ctx context.Context, s config.Storage, path string) (out Copied, err error) {
	target := s.Database()
	for _, file := range []string{target.Path, target.Path + "-wal"} {
		if target.URL == "" && exists(file) {
			return out, fault.New(fault.Conflict, "%s exists, and a restore never overwrites", file).WithHint("Name a new folder with --data.")
		}
	}
	if err := os.MkdirAll(s.DataDir, 0o700); err != nil {
		return out, config.Errorf("data", "the data folder cannot be made: %w", err)
	}
	err = staged(s.DataDir, func(draft string) error {
		// Opening may migrate, so it is a copy that is opened.
		if err := copyBackup(path, draft); err != nil {
			return err
		}
		// Until the file is known to be a sound database, an error means that it is damaged.
		sound := false
		err := with(ctx, store.Options{Path: draft}, func(db *store.DB) error {
			if err := db.CheckFile(ctx); err != nil {
				return err
			}
			binding, err := unlock(ctx, db, s.KeySource())
			sound = !errors.Is(err, errEmpty)
			if err != nil {
				return err
			}
			out = Copied{binding.Encrypted, s.KeySource().Path()}
			if err := forget(ctx, db, movedFact); err != nil || target.URL == "" {
				return err
			}
			return fill(ctx, target, db, binding)
		})
		switch {
		case errors.Is(err, errEmpty):
			return notABackup(path)
		case err != nil && !sound:
			return fmt.Errorf("%s is damaged or cannot be read, so nothing was restored: %w", path, err)
		case err != nil || target.URL != "":
			return err
		}
		return publish(draft, target.Path)
	})
	return out, err
}

// Migrate copies the SQLite database to an empty PostgreSQL one, and marks it as
// moved, so that nobody goes on using the old data by mistake.
func Migrate(ctx context.Context, s config.Storage, url string) (out Copied, err error) {
	err = with(ctx, store.Options{Path: s.Database().Path, Upkeep: true}, func(db *store.DB) error {
		return db.Alone(ctx, func(tx *store.Tx) error {
			binding, err := Unlock(ctx, tx, s.KeySource())
			if err != nil {
				return err
			}
			out = Copied{binding.Encrypted, s.KeySource().Path()}
			if err := fill(ctx, store.Options{URL: url}, tx, binding); err != nil {
				return err
			}
			return tx.SetFact(ctx, movedFact, "true")
		})
	})
	return out, err
}

// fill gives an empty database all the data of another.
func fill(ctx context.Context, target store.Options, from store.Querier, binding Binding) error {
	return withNew(ctx, forUpkeep(target), func(db *store.DB) error {
		return db.Alone(ctx, func(tx *store.Tx) error {
			if check, err := store.Fact(ctx, tx, rootCheckFact); err != nil {
				return err
			} else if check != "" {
				return fault.New(fault.Conflict, "the PostgreSQL database holds Colophon data already, which is never overwritten").
					WithHint("Name an empty database. If an interrupted run of this command filled it, that copy is whole.")
			}
			if err := tx.Copy(ctx, from); err != nil {
				return err
			}
			return memory.Reindex(ctx, tx, binding.Vault())
		})
	})
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// staged lends fn the path of a draft: a database that is still being written, in
// a private folder on dir's file system. Unless fn publishes it, it is removed.
func staged(dir string, fn func(draft string) error) error {
	stage, err := os.MkdirTemp(dir, "colophon-unfinished-")
	if err != nil {
		return fmt.Errorf("cannot write in %s: %w", dir, errors.Unwrap(err))
	}
	return errors.Join(fn(filepath.Join(stage, "draft.db")), os.RemoveAll(stage))
}

// publish gives a closed draft its name, durably, unless that name is taken.
func publish(draft, path string) error {
	if exists(draft + "-wal") {
		return errors.New("the copy could not be finished; is the disk full?")
	}
	file, err := os.OpenFile(draft, os.O_RDWR, 0)
	if err != nil {
		return err
	}
	if err := errors.Join(file.Sync(), file.Close()); err != nil {
		return err
	}
	// Not every file system has hard links.
	if err = os.Link(draft, path); err != nil && !exists(path) {
		err = os.Rename(draft, path)
	}
	keys.SyncDir(filepath.Dir(path))
	return err
}

func notABackup(path string) error {
	return fault.Invalid("%s is not a file from colophon backup", path).
		WithHint("If it is compressed, unpack it first. For a file from colophon export, use colophon import.")
}

func copyBackup(path, draft string) error {
	const magic = "SQLite format 3\x00"
	from, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return fault.Invalid("there is no file %s", path)
	} else if err != nil {
		return err
	}
	defer func() { _ = from.Close() }()
	header := make([]byte, len(magic))
	if _, err := from.ReadAt(header, 0); err != nil || string(header) != magic {
		return notABackup(path)
	}
	if log, err := os.Stat(path + "-wal"); err == nil && log.Size() > 0 {
		return fault.Invalid("%s is a database in use, whose latest writes are in another file", path).WithHint("Copy it with colophon backup.")
	}
	to, err := os.OpenFile(draft, os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	_, err = io.Copy(to, from)
	return errors.Join(err, to.Close())
}
