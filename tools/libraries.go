package tools

import (
	"context"

	"github.com/colophon-mcp/colophon/internal/access/iam"
)

type oneLibrary struct {
	Library iam.Library `json:"library"`
}

func (l oneLibrary) AuditTarget() string { return l.Library.UID }

func libraryResult(lib iam.Library, err error) (oneLibrary, error) { return oneLibrary{lib}, err }

type memberList struct {
	Members []iam.Member `json:"members"`
}

func membersResult(members []iam.Member, err error) (memberList, error) {
	return memberList{members}, err
}

type memberChange struct {
	iam.MemberRef
	Role iam.MemberRole `json:"role"`
}

func (r *Registry) declareLibraries() {
	s := r.s.IAM
	declare(r, Operation{
		Name: "list-managed-libraries", need: manage(iam.MemoryRead), ReadOnly: true,
		Description: "List the libraries that the caller's user reaches, whatever the credential's limits. An admin also sees the other shared ones.",
	}, func(ctx context.Context, c *call, _ none) (out libraryList, err error) {
		out.Libraries, err = s.ManagedLibraries(ctx, c.User)
		return out, err
	})

	declare(r, Operation{
		Name: "create-library", need: manage(iam.MemoryWrite), Description: "Make a shared library that the caller owns.",
	}, func(ctx context.Context, c *call, in iam.NewLibrary) (oneLibrary, error) {
		return libraryResult(s.CreateLibrary(ctx, c.User, in))
	})

	declare(r, Operation{
		Name: "update-library", need: manage(iam.MemoryWrite), Description: "Rename a shared library, or open or close it to its workspace.",
	}, func(ctx context.Context, c *call, in iam.LibraryChange) (oneLibrary, error) {
		return libraryResult(s.UpdateLibrary(ctx, c.User, in))
	})

	declare(r, Operation{
		Name: "delete-library", need: manage(iam.MemoryWrite), Destructive: true, Description: "Delete a shared library, and erase all that is in it.",
	}, func(ctx context.Context, c *call, in iam.LibraryRef) (none, error) {
		return none{}, s.DeleteLibrary(ctx, c.User, in)
	})

	declare(r, Operation{
		Name: "list-members", need: manage(iam.MemoryRead), ReadOnly: true, Description: "List the members of a shared library.",
	}, func(ctx context.Context, c *call, in iam.LibraryRef) (memberList, error) {
		return membersResult(s.Members(ctx, c.User, in))
	})

	declare(r, Operation{
		Name: "set-member", need: manage(iam.MemoryRead), Idempotent: true, Description: "Add a user to a shared library, or change their role in it.",
	}, func(ctx context.Context, c *call, in memberChange) (memberList, error) {
		return membersResult(s.SetMember(ctx, c.User, in.MemberRef, in.Role))
	})

	declare(r, Operation{
		Name: "remove-member", need: manage(iam.MemoryRead), Idempotent: true, Description: "Take a user out of a shared library. Any member may leave.",
	}, func(ctx context.Context, c *call, in iam.MemberRef) (memberList, error) {
		return membersResult(s.RemoveMember(ctx, c.User, in))
	})

	r.declareLibraryChoices()
}

type mutingNew struct {
	Enabled bool `json:"enabled"`
}

func (r *Registry) declareLibraryChoices() {
	s, own := r.s.IAM, manage(iam.MemoryRead)
	choose := func(choice iam.Choice) handler[iam.LibraryRef, oneLibrary] {
		return func(ctx context.Context, c *call, in iam.LibraryRef) (oneLibrary, error) {
			return libraryResult(s.Choose(ctx, c.User, in, choice))
		}
	}
	declare(r, Operation{
		Name: "mute-library", need: own, Idempotent: true,
		Description: "Keep a shared library out of the searches and lists of the caller's agents, unless they name it.",
	}, choose(iam.Muted))

	declare(r, Operation{
		Name: "unmute-library", need: own, Idempotent: true, Description: "Undo muting a library, or leaving an open one.",
	}, choose(iam.Heard))

	declare(r, Operation{
		Name: "leave-library", need: own, Destructive: true,
		Description: "Put a shared library out of the caller's reach, even an open one. If they are made a member again, it is muted.",
	}, func(ctx context.Context, c *call, in iam.LibraryRef) (none, error) {
		_, err := s.RemoveMember(ctx, c.User, iam.MemberRef{LibraryRef: in, UserID: c.User.UserID})
		return none{}, err
	})

	declare(r, Operation{
		Name: "mute-new-libraries", need: own, Idempotent: true,
		Description: "Set whether the libraries that others share with the caller from now on start muted.",
	}, func(ctx context.Context, c *call, in mutingNew) (mutingNew, error) {
		return in, s.MuteNewLibraries(ctx, c.User, in.Enabled)
	})
}
