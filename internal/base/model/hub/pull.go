package hub

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
)

// Source is a model that can be pulled.
type Source interface {
	// identity gives the model's name, and its revision once a file has been described.
	identity() (name, revision string)
	// describe fails with fs.ErrNotExist if the model has no such file.
	describe(ctx context.Context, path string) (File, error)
	// open reads a file from an offset, or else from its start, and says from where.
	open(ctx context.Context, f File, offset int64) (r io.ReadCloser, start int64, err error)
}

// Want is a file to pull.
type Want struct {
	Path     string
	Optional bool
	// Check, if set, is given the folder once this file and those before it are in it. An error ends the pull.
	Check func(dir string) error
}

// Progress is told how many of a model's bytes are here.
type Progress func(done, total int64)

// Pull puts a model on the shelf, and reports whether that changed anything. After
// a failure the shelf has what it had, and the next pull goes on from where this one was.
func (s Shelf) Pull(ctx context.Context, source Source, wants []Want, progress Progress) (m Manifest, changed bool, err error) {
	if m, err = plan(ctx, source, wants); err != nil {
		return m, false, err
	}
	dir, err := s.Folder(m.Name)
	if err != nil {
		return m, false, err
	}
	unlock, err := s.lock(ctx)
	if err != nil {
		return m, false, err
	}
	defer unlock()
	staging := s.staging(m.Name)
	if have, err := Verify(dir); err == nil && slices.Equal(have.Files, m.Files) {
		return have, false, s.discard(staging)
	}

	if err := s.gather(ctx, source, m, wants, progress); err != nil {
		return m, false, err
	}
	if err := m.write(staging); err != nil {
		return m, false, err
	}
	if err := s.discard(dir); err != nil {
		return m, false, err
	}
	if err := os.MkdirAll(filepath.Dir(dir), 0o755); err != nil {
		return m, false, err
	}
	return m, true, os.Rename(staging, dir)
}

// plan finds out which of the wanted files the model has.
func plan(ctx context.Context, source Source, wants []Want) (m Manifest, err error) {
	for _, want := range wants {
		f, err := source.describe(ctx, want.Path)
		switch missing := errors.Is(err, fs.ErrNotExist); {
		case missing && want.Optional:
		case missing && len(m.Files) == 0:
			return m, fmt.Errorf("there is no such model, or it has no %s", want.Path)
		case missing:
			return m, fmt.Errorf("it has no %s", want.Path)
		case err != nil:
			return m, err
		default:
			m.Files = append(m.Files, f)
		}
	}
	m.Name, m.Revision = source.identity()
	return m, nil
}

// gather fills a model's staging folder.
func (s Shelf) gather(ctx context.Context, source Source, m Manifest, wants []Want, progress Progress) error {
	staging := s.staging(m.Name)
	if err := sweep(staging, m); err != nil {
		return err
	}
	var done, total int64
	for _, f := range m.Files {
		total += f.Size
	}
	current, _ := s.Folder(m.Name)
	for _, f := range m.Files {
		if err := os.MkdirAll(filepath.Dir(f.in(staging)), 0o755); err != nil {
			return err
		}
		// A file that is whole in the model being replaced need not be fetched again.
		reused := f.verify(f.in(staging)) == nil || f.verify(f.in(current)) == nil && os.Link(f.in(current), f.in(staging)) == nil
		if !reused {
			if err := fetch(ctx, source, f, staging, func(n int64) { progress(done+n, total) }); err != nil {
				return err
			}
		}
		done += f.Size
		progress(done, total)

		want := wants[slices.IndexFunc(wants, func(w Want) bool { return w.Path == f.Path })]
		if want.Check == nil {
			continue
		}
		if err := want.Check(staging); err != nil {
			return errors.Join(err, s.discard(staging))
		}
	}
	return nil
}

// partial has the hash in its name, so that a download never goes on from a part of another revision.
func (f File) partial(dir string) string { return f.in(dir) + "." + f.Hash + ".part" }

// sweep deletes what an earlier pull left that is no part of this one.
func sweep(staging string, m Manifest) error {
	if err := os.MkdirAll(staging, 0o755); err != nil {
		return err
	}
	return filepath.WalkDir(staging, func(path string, entry fs.DirEntry, err error) error {
		belongs := slices.ContainsFunc(m.Files, func(f File) bool { return path == f.in(staging) || path == f.partial(staging) })
		if err != nil || belongs || entry.IsDir() {
			return err
		}
		return os.Remove(path)
	})
}

func fetch(ctx context.Context, source Source, f File, dir string, progress func(done int64)) error {
	partial := f.partial(dir)
	for mayRestart := exists(partial); ; mayRestart = false {
		if err := download(ctx, source, f, partial, progress); err != nil {
			return err
		}
		err := f.verify(partial)
		if err == nil {
			return os.Rename(partial, f.in(dir))
		}
		// The fault may lie in the part that an earlier pull left.
		if removeErr := os.Remove(partial); removeErr != nil || !mayRestart {
			return errors.Join(err, removeErr)
		}
	}
}

// download brings a partial file to its full size. It asks again after a break, for as long as each try gets further.
func download(ctx context.Context, source Source, f File, partial string, progress func(done int64)) (err error) {
	file, err := os.OpenFile(partial, os.O_CREATE|os.O_WRONLY, 0o644)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Sync(), file.Close()) }()
	w := &countingWriter{file: file, progress: progress}
	if w.at, err = file.Seek(0, io.SeekEnd); err != nil {
		return err
	}
	for w.at < f.Size {
		before := w.at
		err := w.copyRest(ctx, source, f)
		switch {
		case ctx.Err() != nil:
			return fmt.Errorf("it was interrupted, and the next pull will go on from here: %w", ctx.Err())
		case w.at <= before:
			return fmt.Errorf("%s stopped at %d of %d bytes, and the next pull will go on from there: %w", f.Path, w.at, f.Size, err)
		}
	}
	return nil
}

type countingWriter struct {
	file     *os.File
	at       int64
	progress func(done int64)
}

func (w *countingWriter) Write(p []byte) (int, error) {
	n, err := w.file.WriteAt(p, w.at)
	w.at += int64(n)
	w.progress(w.at)
	return n, err
}

func (w *countingWriter) copyRest(ctx context.Context, source Source, f File) error {
	body, start, err := source.open(ctx, f, w.at)
	if err != nil {
		return err
	}
	defer func() { _ = body.Close() }()
	w.at = start
	_, err = io.CopyN(w, body, f.Size-start)
	return err
}
