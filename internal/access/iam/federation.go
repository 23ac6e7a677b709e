package iam

import (
	"context"
	"slices"
)

// GrantSubject returns the user whom a federation grant is to act as, and the libraries
// that they reach. With "" it is the caller; naming another user takes an admin.
func (s *Service) GrantSubject(ctx context.Context, id *Identity, user string) (User, []Library, error) {
	subject, err := tokenOwner(ctx, s.db, id, UserRef{UserID: user})
	if err != nil {
		return User{}, nil, err
	}
	if !subject.Enabled {
		return User{}, nil, notPermitted("the user is disabled")
	}
	reach, err := reachOf(ctx, s.db, subject.ID, subject.Workspace)
	return subject, reach, err
}

// MayLendPersonal reports whether the caller may be handed a way into a user's personal
// library: they read it themselves, or they hold the data folder and so the root key.
func (id *Identity) MayLendPersonal(userID string) bool {
	reads := slices.ContainsFunc(id.libraries, func(lib Library) bool { return lib.Personal })
	return id.Credential.Kind == KindLocal || id.UserID == userID && reads
}

// Within returns the identity with only the libraries of a scope, so that a call cannot even name another.
func (id *Identity) Within(scope Scope) *Identity {
	narrowed := *id
	narrowed.libraries = slices.DeleteFunc(slices.Clone(id.libraries), func(lib Library) bool {
		_, ok := scope.Library(lib.UID)
		return !ok
	})
	return &narrowed
}

// TypesOnPeer returns the entity types that narrow leaves in a library that it cannot
// know, as those of a federation peer are. It leaves none if it lists libraries.
func TypesOnPeer(narrow func(Scope) Scope) (types Types, ok bool) {
	const remote = "federated"
	lib, ok := narrow(Scope{libraries: []Library{{UID: remote}}}).Library(remote)
	return lib.types, ok
}

// FindLibrary returns the one of the libraries with this uid, or failing that this name.
func FindLibrary(libraries []Library, ref string) (Library, error) {
	return findLibrary(libraries, ref)
}
