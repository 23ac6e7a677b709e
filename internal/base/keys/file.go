package keys

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/colophon-mcp/colophon/internal/base/text"
)

// Source says where the root key comes from: a mnemonic, a named file, or
// failing both root.key in the data folder.
type Source struct {
	DataDir    string
	File       string
	Mnemonic   string
	Passphrase string
}

// Path is the key file, or "" for a mnemonic.
func (s Source) Path() string {
	switch {
	case s.Mnemonic != "":
		return ""
	case s.File != "":
		return s.File
	}
	return filepath.Join(s.DataDir, "root.key")
}

// Load returns the root key. With create, it makes root.key in the data folder
// if that is the source and is missing; a file that the operator named is never made.
func Load(s Source, create bool) (Root, error) {
	if s.Mnemonic != "" {
		root, err := FromMnemonic(s.Mnemonic, s.Passphrase)
		if err != nil {
			return Root{}, fmt.Errorf("COLOPHON_MNEMONIC: %w", err)
		}
		return root, nil
	}
	root, err := ReadFile(s.Path())
	if !errors.Is(err, fs.ErrNotExist) || !create || s.File != "" {
		return root, err
	}
	// Another process may win the race, so read back whichever key is there.
	if err := WriteFile(s.Path(), Generate()); err != nil && !errors.Is(err, fs.ErrExist) {
		return Root{}, fmt.Errorf("write the root key: %w", err)
	}
	return ReadFile(s.Path())
}

// ReadFile reads a key file, however an editor saved it.
func ReadFile(path string) (Root, error) {
	raw, err := os.ReadFile(path)
	if err != nil {
		return Root{}, fmt.Errorf("read the root key: %w", err)
	}
	content, err := text.Decode(raw, "")
	if err != nil {
		return Root{}, fmt.Errorf("root key %s is not a text file with 64 hex digits, or with an Ed25519 key in PEM", path)
	}
	root, err := Parse(content)
	if err != nil {
		return Root{}, fmt.Errorf("root key %s: %w", path, err)
	}
	return root, nil
}

// WriteFile writes a new key file, whole or not at all, readable by its owner
// only. It never replaces a file: then the error is fs.ErrExist.
func WriteFile(path string, root Root) error { return writeNew(path, []byte(root.Hex()+"\n")) }

// CopyFile is [WriteFile] for the key in another file, which keeps the form that it has there.
func CopyFile(path, from string) error {
	content, err := os.ReadFile(from)
	if err != nil {
		return err
	}
	return writeNew(path, content)
}

func writeNew(path string, content []byte) error {
	tmp, err := os.CreateTemp(filepath.Dir(path), ".root-*")
	if err != nil {
		return err
	}
	defer func() { _ = os.Remove(tmp.Name()) }()
	_, err = tmp.Write(content)
	if err := errors.Join(err, tmp.Sync(), tmp.Close()); err != nil {
		return err
	}
	if err := os.Link(tmp.Name(), path); err != nil {
		// Not every file system has hard links.
		if _, statErr := os.Lstat(path); statErr == nil {
			return &fs.PathError{Op: "create", Path: path, Err: fs.ErrExist}
		}
		if err := os.Rename(tmp.Name(), path); err != nil {
			return err
		}
	}
	SyncDir(filepath.Dir(path))
	return nil
}

// SyncDir makes a new or renamed file's name durable, where the system can.
func SyncDir(path string) {
	if dir, err := os.Open(path); err == nil {
		_ = dir.Sync()
		_ = dir.Close()
	}
}
