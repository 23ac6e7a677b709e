package iam

import (
	"context"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
)

// Member is a user with a role in a shared library.
type Member struct {
	UserID   string     `json:"user_id"`
	Username string     `json:"username"`
	Role     MemberRole `json:"role"`
}

// MemberRef names a user in a library.
type MemberRef struct {
	LibraryRef
	UserID string `json:"user_id" jsonschema:"The user's id or user name."`
}

// AuditTarget is what the audit trail records of the input.
func (r MemberRef) AuditTarget() string { return r.Library + " " + r.UserID }

func membersOf(ctx context.Context, q store.Querier, uid string) ([]Member, error) {
	return store.All(ctx, q, func(s store.Scanner) (m Member, err error) {
		err = s.Scan(&m.UserID, &m.Username, &m.Role)
		return m, err
	}, `SELECT u.id, u.username, m.role FROM library_members m JOIN users u ON u.id = m.user_id
		WHERE m.library_id = ? ORDER BY u.username_key`, uid)
}

func putMember(ctx context.Context, tx *store.Tx, uid, userID string, role MemberRole) error {
	return tx.Do(ctx, `INSERT INTO library_members (library_id, user_id, role) VALUES (?, ?, ?)
		ON CONFLICT (library_id, user_id) DO UPDATE SET role = excluded.role`, uid, userID, string(role))
}

// Members lists the members of a library that the caller reaches.
func (s *Service) Members(ctx context.Context, id *Identity, ref LibraryRef) ([]Member, error) {
	lib, err := ref.find(ctx, s.db, id, LibraryReader)
	if err != nil {
		return nil, err
	}
	return membersOf(ctx, s.db, lib.UID)
}

// SetMember gives a user a role in a library.
func (s *Service) SetMember(ctx context.Context, id *Identity, ref MemberRef, role MemberRole) ([]Member, error) {
	role = MemberRole(strings.ToLower(string(role)))
	if !role.AtLeast(LibraryReader) {
		return nil, fault.Invalid("%s is not a library role; use one of: %s", fault.Quote(string(role)), strings.Join(memberRoles, ", "))
	}
	return s.changeMember(ctx, id, ref, role)
}

// RemoveMember takes a user out of a library. Anyone may take themselves out, also of an open one, and it then stays away.
func (s *Service) RemoveMember(ctx context.Context, id *Identity, ref MemberRef) ([]Member, error) {
	return s.changeMember(ctx, id, ref, "")
}

func (s *Service) changeMember(ctx context.Context, id *Identity, ref MemberRef, role MemberRole) (members []Member, err error) {
	err = s.change(ctx, func(tx *store.Tx) error {
		lib, err := ref.find(ctx, tx, id, LibraryReader)
		if err != nil {
			return err
		}
		if members, err = membersOf(ctx, tx, lib.UID); err != nil {
			return err
		}
		member, err := memberCandidate(ctx, tx, id, lib, members, ref.UserID)
		if err != nil {
			return err
		}
		if err := mayChangeMember(id, lib, member, role); err != nil {
			return err
		}
		otherOwner := slices.ContainsFunc(members, func(m Member) bool { return m.Role == LibraryOwner && m.UserID != member.UserID })
		switch {
		case member.Role == LibraryOwner && role != LibraryOwner && !otherOwner:
			err = notPermitted("a library needs an owner").WithHint("Make another member an owner first, or delete the library.")
		case role == "":
			err = tx.Do(ctx, `DELETE FROM library_members WHERE library_id = ? AND user_id = ?`, lib.UID, member.UserID)
		default:
			err = putMember(ctx, tx, lib.UID, member.UserID, role)
		}
		if err == nil && member.UserID == id.UserID {
			err = noteOwnChange(ctx, tx, id.UserID, lib.UID, role)
		}
		if err == nil {
			members, err = membersOf(ctx, tx, lib.UID)
		}
		return err
	})
	return members, err
}

// noteOwnChange remembers that a user has left a library, or has put themselves back in it.
func noteOwnChange(ctx context.Context, tx *store.Tx, userID, uid string, role MemberRole) error {
	if role == "" {
		return putChoice(ctx, tx, userID, uid, Left)
	}
	return tx.Do(ctx, `DELETE FROM library_choices WHERE user_id = ? AND library_id = ? AND choice = ?`, userID, uid, string(Left))
}

// memberCandidate finds a user with their present role. Users of other tenants
// do not exist for anyone but an admin.
func memberCandidate(ctx context.Context, q store.Querier, id *Identity, lib Library, members []Member, idOrName string) (Member, error) {
	user, err := findUser(ctx, q, idOrName)
	if err != nil {
		return Member{}, err
	}
	if i := slices.IndexFunc(members, func(m Member) bool { return m.UserID == user.ID }); i >= 0 {
		return members[i], nil
	}
	if user.Workspace != id.Workspace && user.Workspace != lib.Workspace && !id.Can(WorkspacesAdmin) {
		return Member{}, errNoUser
	}
	return Member{UserID: user.ID}, nil
}

// mayChangeMember lets an owner make any change, a manager change readers and writers, and anyone leave.
func mayChangeMember(id *Identity, lib Library, member Member, role MemberRole) error {
	need := LibraryManager
	if member.Role.AtLeast(LibraryManager) || role.AtLeast(LibraryManager) {
		need = LibraryOwner
	}
	if leaving := member.UserID == id.UserID && role == ""; !leaving && !standing(id, lib).AtLeast(need) {
		return fault.Denied("library_role_insufficient", "this needs the %s role in the library", need)
	}
	return nil
}
