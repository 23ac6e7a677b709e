package hub

import (
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

type folderSource struct {
	dir      string
	manifest Manifest
}

var notInName = regexp.MustCompile(`[^A-Za-z0-9_.-]+`)

// FolderSource is a model on this machine. One that was pulled elsewhere keeps
// its name, and any other is called local/ and the name of its folder.
func FolderSource(dir string) (Source, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	manifest, err := Verify(dir)
	if manifest.Name == "" {
		manifest.Name = "local/" + strings.Trim(notInName.ReplaceAllString(filepath.Base(dir), "-"), ".-")
		if checkName(manifest.Name) != nil {
			manifest.Name = "local/model"
		}
	}
	return folderSource{dir, manifest}, err
}

func (s folderSource) identity() (name, revision string) { return s.manifest.Name, s.manifest.Revision }

func (s folderSource) describe(_ context.Context, path string) (File, error) {
	f := File{Path: path}
	info, err := os.Stat(f.in(s.dir))
	if err != nil {
		return f, err
	}
	f.Size = info.Size()
	f.Hash, err = HashFile(f.in(s.dir))
	return f, err
}

func (s folderSource) open(_ context.Context, f File, offset int64) (io.ReadCloser, int64, error) {
	file, err := os.Open(f.in(s.dir))
	if err != nil {
		return nil, 0, err
	}
	if _, err := file.Seek(offset, io.SeekStart); err != nil {
		return nil, 0, errors.Join(err, file.Close())
	}
	return file, offset, nil
}
