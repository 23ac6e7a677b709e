package iam

import (
	"context"
	"errors"

	"github.com/colophon-mcp/colophon/internal/base/store"
)

// markDeleted puts the libraries that meet a SQL condition out of reach, and leaves them for [Service.ReapLibraries].
func (s *Service) markDeleted(ctx context.Context, tx *store.Tx, where string, arg any) error {
	uids, err := store.All(ctx, tx, store.Value[string], `SELECT id FROM libraries WHERE deleted_at IS NULL AND `+where+` ORDER BY id`, arg)
	if err != nil {
		return err
	}
	for _, uid := range uids {
		if err := s.signDeletion(ctx, tx, uid); err != nil {
			return err
		}
	}
	return tx.Do(ctx, `UPDATE libraries SET deleted_at = ? WHERE deleted_at IS NULL AND `+where, s.time(), arg)
}

// ErrKeepLibrary is how the eraser of [Service.ReapLibraries] passes over a library.
var ErrKeepLibrary = errors.New("the library is not to be erased")

// ReapLibraries calls erase for each deleted library, and then forgets it.
func (s *Service) ReapLibraries(ctx context.Context, erase func(ctx context.Context, uid string) error) error {
	uids, err := store.All(ctx, s.db, store.Value[string], `SELECT id FROM libraries WHERE deleted_at IS NOT NULL`)
	for _, uid := range uids {
		failure := erase(ctx, uid)
		if failure == nil {
			_, failure = s.db.Exec(ctx, `DELETE FROM libraries WHERE id = ?`, uid)
		}
		if !errors.Is(failure, ErrKeepLibrary) {
			err = errors.Join(err, failure)
		}
	}
	return err
}
