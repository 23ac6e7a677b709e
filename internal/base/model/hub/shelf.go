// Package hub keeps pulled models on a [Shelf], and fetches them from Hugging Face.
//
// [Shelf.Pull] gathers a model's files in a folder of their own, where an interrupted
// download goes on from its last byte. Each file must have the hash that the hub
// gave for it. The folder then gets a [Manifest], and is renamed into place, so a
// model on the shelf is never half written. [Verify] finds later damage.
//
// The client of gomlx/go-huggingface was passed over because it neither resumes a
// download nor checks a hash.
package hub

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/gofrs/flock"
)

// Shelf is the folder of the pulled models. Each is in OWNER/NAME below it.
type Shelf string

// unfinished is the shelf within a shelf where downloads are gathered. No owner's name starts with a dot.
const unfinished = ".unfinished"

const namePart = `[A-Za-z0-9_]([A-Za-z0-9_.-]{0,94}[A-Za-z0-9_])?`

var namePattern = regexp.MustCompile(`^` + namePart + `/` + namePart + `$`)

func checkName(name string) error {
	if !namePattern.MatchString(name) {
		return fmt.Errorf("%q is neither a folder nor a Hugging Face name, which has the form OWNER/MODEL", name)
	}
	return nil
}

// Folder is where the model of a Hugging Face name is, or would be.
func (s Shelf) Folder(name string) (string, error) {
	return filepath.Join(string(s), filepath.FromSlash(name)), checkName(name)
}

func (s Shelf) staging(name string) string {
	return filepath.Join(string(s), unfinished, filepath.FromSlash(name))
}

// Entry is a model on the shelf, or a download of one.
type Entry struct {
	Name, Folder string
	Finished     bool
}

// List gives the entries by name.
func (s Shelf) List() (entries []Entry, err error) {
	for _, root := range []string{string(s), filepath.Join(string(s), unfinished)} {
		if _, err := os.ReadDir(root); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return nil, err
		}
		names, err := fs.Glob(os.DirFS(root), "*/*")
		if err != nil {
			return nil, err
		}
		for _, name := range names {
			dir := filepath.Join(root, filepath.FromSlash(name))
			if info, err := os.Stat(dir); err == nil && info.IsDir() && checkName(name) == nil {
				entries = append(entries, Entry{name, dir, root == string(s)})
			}
		}
	}
	slices.SortStableFunc(entries, func(a, b Entry) int { return strings.Compare(a.Name, b.Name) })
	return entries, nil
}

// Size is the bytes of the files below a folder that can be read.
func Size(dir string) (bytes int64) {
	_ = filepath.WalkDir(dir, func(path string, _ fs.DirEntry, _ error) error {
		if info, err := os.Stat(path); err == nil && info.Mode().IsRegular() {
			bytes += info.Size()
		}
		return nil
	})
	return bytes
}

// ErrNotPulled means that the shelf has nothing of a name.
var ErrNotPulled = errors.New("no such model has been pulled")

// Remove deletes a model, and any unfinished download of it.
func (s Shelf) Remove(ctx context.Context, name string) error {
	dir, err := s.Folder(name)
	if err != nil || !exists(dir) && !exists(s.staging(name)) {
		return ErrNotPulled
	}
	unlock, err := s.lock(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	return errors.Join(s.discard(dir), s.discard(s.staging(name)))
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// discard moves a folder away before it deletes it, so that an interruption leaves no part of a model in place.
func (s Shelf) discard(dir string) error {
	trash := filepath.Join(string(s), ".trash")
	if err := os.RemoveAll(trash); err != nil {
		return err
	}
	if err := os.Rename(dir, trash); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	_ = os.Remove(filepath.Dir(dir)) // stays if the owner has other models
	return os.RemoveAll(trash)
}

// lock waits until no other process is changing the shelf.
func (s Shelf) lock(ctx context.Context) (unlock func(), err error) {
	// This may make the data folder, which is private.
	if err := os.MkdirAll(filepath.Dir(string(s)), 0o700); err != nil {
		return nil, err
	}
	if err := os.MkdirAll(string(s), 0o755); err != nil {
		return nil, err
	}
	lock := flock.New(filepath.Join(string(s), ".lock"))
	if _, err := lock.TryLockContext(ctx, 100*time.Millisecond); err != nil {
		return nil, err
	}
	return func() { _ = lock.Unlock() }, nil
}
