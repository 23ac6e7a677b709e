// Package userfile finds Colophon's folder in the user's configuration and
// writes files on the user's machine.
//
// A file written here is whole or absent: no reader, and no crash, sees half
// of it. Start with [Dir] and [Replace].
package userfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// DirVariable is the environment variable that overrides [Dir].
const DirVariable = "COLOPHON_CONFIG_DIR"

// Dir returns the folder that holds the user's logins and agent keys. It may
// not exist yet.
func Dir() (string, error) {
	if dir := os.Getenv(DirVariable); dir != "" {
		return filepath.Abs(dir)
	}
	base, err := os.UserConfigDir()
	if err != nil {
		return "", fmt.Errorf("no configuration folder (%w); set %s", err, DirVariable)
	}
	return filepath.Join(base, "colophon"), nil
}

// DirIsMoved reports whether [Dir] rests on a variable that a program started by
// a desktop application may not get.
func DirIsMoved() bool { return os.Getenv(DirVariable)+os.Getenv("XDG_CONFIG_HOME") != "" }

// Replace puts data at path in one step, making missing folders private to the
// user. If path is a symbolic link, the file it points to is replaced and the
// link stays.
func Replace(path string, data []byte, mode fs.FileMode) error {
	path, err := followLinks(path)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	tmp, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	if err = fill(tmp, data, mode); err == nil {
		err = os.Rename(tmp.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(tmp.Name()))
	}
	return nil
}

// Create writes a new file that only the user can read. It fails with
// [fs.ErrExist] rather than overwrite one.
func Create(path string, data []byte) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
		return err
	}
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	if err := fill(f, data, 0o600); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}

func fill(f *os.File, data []byte, mode fs.FileMode) error {
	_, err := f.Write(data)
	return errors.Join(err, f.Chmod(mode), f.Sync(), f.Close())
}

// followLinks is filepath.EvalSymlinks for a file that may not exist yet, as
// when a dotfile manager has made the link but not its target.
func followLinks(path string) (string, error) {
	const maxLinks = 40 // as on Linux
	for range maxLinks {
		target, err := os.Readlink(path)
		if err != nil {
			return path, nil //nolint:nilerr // Not a link.
		}
		if !filepath.IsAbs(target) {
			dir, err := filepath.EvalSymlinks(filepath.Dir(path))
			if err != nil {
				return "", err
			}
			target = filepath.Join(dir, target)
		}
		path = target
	}
	return "", fmt.Errorf("%s: too many symbolic links", path)
}

// WriteNew is [Create] for content that is streamed, into a folder that the user named and that must exist.
func WriteNew(path string, write func(io.Writer) error) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return fault.Invalid("%s", err).WithHint("Name a new file, in a folder that exists.")
	}
	if err := errors.Join(write(file), file.Sync(), file.Close()); err != nil {
		return errors.Join(err, os.Remove(path))
	}
	return nil
}
