package hub

import (
	"crypto/sha1"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"errors"
	"fmt"
	"hash"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

const manifestFile = "colophon-model.json"

// Manifest records what was pulled.
type Manifest struct {
	Name     string `json:"name"`
	Revision string `json:"revision,omitempty"`
	Files    []File `json:"files"`
}

// File is one of a model's files.
type File struct {
	Path string `json:"path"`
	Size int64  `json:"size"`
	// Hash is as the hub gives it, in hex: the SHA-256 of a large file, or Git's id for a small one.
	Hash string `json:"hash"`
}

// Hash is the SHA-256 of one of the files, or "" if the manifest does not have that.
func (m Manifest) Hash(path string) string {
	for _, f := range m.Files {
		if f.Path == path && len(f.Hash) == 2*sha256.Size {
			return f.Hash
		}
	}
	return ""
}

// ReadManifest gives an empty manifest for a folder that was not pulled.
func ReadManifest(dir string) (m Manifest, err error) {
	data, err := os.ReadFile(filepath.Join(dir, manifestFile))
	if errors.Is(err, fs.ErrNotExist) {
		return m, nil
	} else if err != nil {
		return m, err
	}
	if err := json.Unmarshal(data, &m); err != nil {
		return Manifest{}, fmt.Errorf("%s is damaged", manifestFile)
	}
	return m, nil
}

func (m Manifest) write(dir string) error {
	data, err := json.Marshal(m, jsontext.WithIndent("  "))
	if err != nil {
		return err
	}
	file, err := os.Create(filepath.Join(dir, manifestFile))
	if err != nil {
		return err
	}
	_, err = file.Write(append(data, '\n'))
	return errors.Join(err, file.Sync(), file.Close())
}

// Verify checks the files of a folder against its manifest, if it has one.
func Verify(dir string) (Manifest, error) {
	m, err := ReadManifest(dir)
	for i := 0; i < len(m.Files) && err == nil; i++ {
		err = m.Files[i].verify(m.Files[i].in(dir))
	}
	return m, err
}

func (f File) in(dir string) string { return filepath.Join(dir, filepath.FromSlash(f.Path)) }

var errDamaged = errors.New("is damaged: it does not have the hash that it was published with")

// verify checks that the file at a path is this one.
func (f File) verify(path string) error {
	h := sha256.New()
	if len(f.Hash) == 2*sha1.Size {
		h = sha1.New()
		_, _ = fmt.Fprintf(h, "blob %d\x00", f.Size)
	}
	switch sum, err := hashFile(h, path); {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s is missing", f.Path)
	case err != nil:
		return err
	case sum != f.Hash:
		return fmt.Errorf("%s %w", f.Path, errDamaged)
	}
	return nil
}

// HashFile is the SHA-256 of a file, in hex.
func HashFile(path string) (string, error) { return hashFile(sha256.New(), path) }

func hashFile(h hash.Hash, path string) (string, error) {
	file, err := os.Open(path)
	if err != nil {
		return "", err
	}
	_, err = io.Copy(h, file)
	return hex.EncodeToString(h.Sum(nil)), errors.Join(err, file.Close())
}
