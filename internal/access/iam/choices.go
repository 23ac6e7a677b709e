package iam

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Choice is what a user has chosen about a library that is shared with them.
type Choice string

// The choices.
const (
	Heard Choice = "heard"
	// Muted keeps the library out of every read that does not name it.
	Muted Choice = "muted"
	// Left puts it out of reach. If someone makes the user a member again, it is only muted.
	Left Choice = "left"
)

func putChoice(ctx context.Context, tx *store.Tx, userID, uid string, choice Choice) error {
	return tx.Do(ctx, `INSERT INTO library_choices (user_id, library_id, choice) VALUES (?, ?, ?)
		ON CONFLICT (user_id, library_id) DO UPDATE SET choice = excluded.choice`, userID, uid, string(choice))
}

// Choose mutes a shared library for the caller, or undoes muting or leaving it.
func (s *Service) Choose(ctx context.Context, id *Identity, ref LibraryRef, choice Choice) (lib Library, err error) {
	find := func(q store.Querier, ref string) (Library, error) {
		offered, err := offeredTo(ctx, q, id.UserID, id.Workspace)
		if err != nil {
			return Library{}, err
		}
		return findLibrary(offered, ref)
	}
	err = s.change(ctx, func(tx *store.Tx) (err error) {
		if lib, err = find(tx, ref.Library); err != nil {
			return err
		}
		if lib.Personal {
			return notPermitted("a personal library cannot be muted")
		}
		if err := putChoice(ctx, tx, id.UserID, lib.UID, choice); err != nil {
			return err
		}
		lib, err = find(tx, lib.UID)
		return err
	})
	return lib, err
}

// MuteNewLibraries sets whether what others share with the caller from now on starts muted.
func (s *Service) MuteNewLibraries(ctx context.Context, id *Identity, enabled bool) error {
	return s.change(ctx, func(tx *store.Tx) error {
		reach, err := reachOf(ctx, tx, id.UserID, id.Workspace)
		if err != nil {
			return err
		}
		// The libraries that they reach now stay as they are.
		for _, lib := range reach {
			choice := Heard
			if lib.Muted {
				choice = Muted
			}
			err := tx.Do(ctx, `INSERT INTO library_choices (user_id, library_id, choice) VALUES (?, ?, ?) ON CONFLICT DO NOTHING`,
				id.UserID, lib.UID, string(choice))
			if err != nil {
				return err
			}
		}
		return tx.Do(ctx, `UPDATE users SET mutes_new_libraries = ? WHERE id = ?`, enabled, id.UserID)
	})
}
