package iam

import (
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/fault"
)

// Capability is leave to do one kind of thing.
type Capability string

// The capabilities. AnyUser is held by everyone who is signed in.
const (
	AnyUser         Capability = "authenticated"
	MemoryRead      Capability = "memory:read"
	MemoryWrite     Capability = "memory:write"
	ConfigRead      Capability = "config:read"
	ConfigWrite     Capability = "config:write"
	KeysSelf        Capability = "keys:self"
	KeysAdmin       Capability = "keys:admin"
	UsersRead       Capability = "users:read"
	UsersWrite      Capability = "users:write"
	UsersAdmin      Capability = "users:admin"
	WorkspacesAdmin Capability = "workspaces:admin"
	IAMAdmin        Capability = "iam:admin"
	MetricsRead     Capability = "metrics:read"
)

// Role is a named set of capabilities.
type Role string

// The roles, each of which includes the one before.
const (
	Reader Role = "reader"
	Writer Role = "writer"
	Admin  Role = "admin"
)

var (
	readerCan = []Capability{MemoryRead, ConfigRead, KeysSelf}
	writerCan = slices.Concat(readerCan, []Capability{MemoryWrite})
	adminCan  = slices.Concat(writerCan, []Capability{
		ConfigWrite, KeysAdmin, UsersRead, UsersWrite, UsersAdmin, WorkspacesAdmin, IAMAdmin, MetricsRead,
	})
	roleCan = map[Role][]Capability{Reader: readerCan, Writer: writerCan, Admin: adminCan}
)

// Enum lists the roles' names.
func (Role) Enum() []string { return []string{string(Reader), string(Writer), string(Admin)} }

// UnmarshalText accepts a role's name in any case.
func (r *Role) UnmarshalText(text []byte) error {
	*r = Role(strings.ToLower(strings.TrimSpace(string(text))))
	return r.check()
}

func (r Role) check() error {
	if roleCan[r] == nil {
		return fault.Invalid("%s is not a role; use reader, writer or admin", fault.Quote(string(r)))
	}
	return nil
}

func rolesCan(roles []Role, c Capability) bool {
	return c == AnyUser || slices.ContainsFunc(roles, func(r Role) bool { return slices.Contains(roleCan[r], c) })
}

// MemberRole is a user's standing in one shared library.
type MemberRole string

// The member roles, each of which includes the one before.
const (
	LibraryReader  MemberRole = "reader"
	LibraryWriter  MemberRole = "writer"
	LibraryManager MemberRole = "manager"
	LibraryOwner   MemberRole = "owner"
)

var memberRoles = []string{string(LibraryReader), string(LibraryWriter), string(LibraryManager), string(LibraryOwner)}

// Enum lists the member roles' names.
func (MemberRole) Enum() []string { return slices.Clone(memberRoles) }

// AtLeast reports whether r includes other. The empty role includes none.
func (r MemberRole) AtLeast(other MemberRole) bool {
	return slices.Index(memberRoles, string(r)) >= slices.Index(memberRoles, string(other))
}
