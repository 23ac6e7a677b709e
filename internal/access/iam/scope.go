package iam

import (
	"fmt"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
)

// Library is a library as one caller reaches it.
type Library struct {
	UID  string `json:"uid"`
	Name string `json:"name"`
	// Workspace is, for a personal library, its user's home workspace.
	Workspace string     `json:"workspace"`
	Personal  bool       `json:"personal"`
	Open      bool       `json:"open" jsonschema:"Whether everyone in its workspace reaches it."`
	Role      MemberRole `json:"role,omitzero"`
	Writable  bool       `json:"writable"`
	Muted     bool       `json:"muted,omitzero" jsonschema:"Whether reads pass over it unless they name it."`
	Left      bool       `json:"left,omitzero" jsonschema:"Whether the user has left it, though it is open."`

	// own is true if the user made it.
	own   bool
	types Types
}

// Types limits the entity types that can be reached in a library. Its zero value allows all.
type Types struct {
	// Only, if not nil, are the only types allowed.
	Only   []string
	Except []string
}

func (t Types) allows(entityType string) bool {
	return (t.Only == nil || slices.Contains(t.Only, entityType)) && !slices.Contains(t.Except, entityType)
}

func (t Types) all() bool { return t.Only == nil && len(t.Except) == 0 }

func (t Types) intersect(other Types) Types {
	only := t.Only
	if other.Only != nil {
		only = slices.DeleteFunc(slices.Clone(other.Only), func(name string) bool { return !t.allows(name) })
	}
	return Types{Only: only, Except: slices.Concat(t.Except, other.Except)}
}

// Scope is the libraries that one request may read, and may write. Every data
// query needs one. Only Authorize makes one, and the zero value reaches nothing.
type Scope struct {
	userID    string
	libraries []Library
}

// UserID is the user whose request this is.
func (s Scope) UserID() string { return s.userID }

// Libraries lists what the scope can read.
func (s Scope) Libraries() []Library { return slices.Clone(s.libraries) }

// Library returns a library that the scope can read.
func (s Scope) Library(uid string) (Library, bool) {
	for _, lib := range s.libraries {
		if lib.UID == uid {
			return lib, true
		}
	}
	return Library{}, false
}

// Reads reports whether the scope can read entities of a type in a library.
func (s Scope) Reads(uid, entityType string) bool {
	lib, ok := s.Library(uid)
	return ok && lib.types.allows(entityType)
}

// ReadsAllOf reports whether the scope can read every type in a library.
func (s Scope) ReadsAllOf(uid string) bool {
	lib, ok := s.Library(uid)
	return ok && lib.types.all()
}

// Writable returns a library that the scope can write entities of the types to.
func (s Scope) Writable(uid string, entityTypes ...string) (Library, error) {
	lib, ok := s.Library(uid)
	if !ok {
		return Library{}, fault.Missing("library")
	}
	if !lib.Writable {
		return Library{}, fault.Denied("library_read_only", "library %s is read-only for this caller", fault.Quote(lib.Name)).
			WithHint("list_libraries shows which libraries are writable.")
	}
	for _, entityType := range entityTypes {
		if !lib.types.allows(entityType) {
			return Library{}, fault.Denied("type_not_granted", "this caller may not write entities of type %s", fault.Quote(entityType)).
				WithHint("The user can widen this agent's grant.")
		}
	}
	return lib, nil
}

// Target is where a new entity goes: the personal library, or the only writable one.
func (s Scope) Target() (Library, error) {
	if len(s.libraries) == 1 {
		return s.Writable(s.libraries[0].UID)
	}
	var writable []Library
	for _, lib := range s.libraries {
		if lib.Writable && lib.Personal {
			return lib, nil
		}
		if lib.Writable && !lib.Muted {
			writable = append(writable, lib)
		}
	}
	switch len(writable) {
	case 0:
		return Library{}, fault.Denied("no_writable_library", "this caller can write to no library").
			WithHint("Use a credential that includes a library you may write to.")
	case 1:
		return writable[0], nil
	}
	return Library{}, choose("more than one library is writable", writable)
}

func choose(problem string, libraries []Library) error {
	choices := make([]string, len(libraries))
	for i, lib := range libraries {
		choices[i] = fmt.Sprintf("%s (%q)", lib.UID, lib.Name)
	}
	return fault.Invalid("%s: set library to one of %s", problem, strings.Join(choices, ", "))
}

// Narrow returns the part of the scope that keep accepts, limited to the types it returns.
func (s Scope) Narrow(keep func(Library) (Types, bool)) Scope {
	narrowed := Scope{userID: s.userID}
	for _, lib := range s.libraries {
		if types, ok := keep(lib); ok {
			lib.types = lib.types.intersect(types)
			narrowed.libraries = append(narrowed.libraries, lib)
		}
	}
	return narrowed
}

func (s Scope) withoutMuted() Scope {
	isMuted := func(lib Library) bool { return lib.Muted }
	if slices.ContainsFunc(s.libraries, isMuted) {
		s.libraries = slices.DeleteFunc(slices.Clone(s.libraries), isMuted)
	}
	return s
}

// Where returns the SQL condition, and its arguments, for the rows in the scope.
// The columns hold a row's library and entity type.
func (s Scope) Where(libraryColumn, typeColumn string) (string, []any) {
	var whole []string
	var limited strings.Builder
	var limitedArgs []any
	for _, lib := range s.libraries {
		if lib.types.all() {
			whole = append(whole, lib.UID)
			continue
		}
		limited.WriteString(" OR " + libraryColumn + " = ?")
		limitedArgs = append(limitedArgs, lib.UID)
		if lib.types.Only != nil {
			list, args := store.In(lib.types.Only)
			limited.WriteString(" AND " + typeColumn + " IN " + list)
			limitedArgs = append(limitedArgs, args...)
		}
		if len(lib.types.Except) > 0 {
			list, args := store.In(lib.types.Except)
			limited.WriteString(" AND " + typeColumn + " NOT IN " + list)
			limitedArgs = append(limitedArgs, args...)
		}
	}
	list, args := store.In(whole)
	return "(" + libraryColumn + " IN " + list + limited.String() + ")", append(args, limitedArgs...)
}

// Find returns the library of the scope with this uid, or failing that this name.
func (s Scope) Find(ref string) (Library, error) { return findLibrary(s.libraries, ref) }

func findLibrary(libraries []Library, ref string) (Library, error) {
	if i := slices.IndexFunc(libraries, func(lib Library) bool { return lib.UID == ref }); i >= 0 {
		return libraries[i], nil
	}
	key := text.NameKey(ref)
	named := slices.DeleteFunc(slices.Clone(libraries), func(lib Library) bool { return text.NameKey(lib.Name) != key })
	if key == text.NameKey(personalName) {
		// A credential that lacks the personal library must not send what was meant for it to a colleague.
		named = slices.DeleteFunc(named, func(lib Library) bool { return !lib.Personal && !lib.own })
	}
	nearest := 0
	for _, lib := range named {
		nearest = max(nearest, lib.nearness())
	}
	named = slices.DeleteFunc(named, func(lib Library) bool { return lib.nearness() < nearest })
	switch len(named) {
	case 0:
		return Library{}, fault.Missing("library").WithHint("list_libraries shows the libraries within reach.")
	case 1:
		return named[0], nil
	}
	return Library{}, choose("more than one library has that name", named)
}

// nearness orders libraries of one name, so that nobody can take a name from a user by sharing a library with them.
func (lib Library) nearness() int {
	switch {
	case lib.Personal:
		return 3
	case lib.own:
		return 2
	case !lib.Muted && !lib.Left:
		return 1
	}
	return 0
}
