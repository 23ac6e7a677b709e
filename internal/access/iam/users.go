package iam

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"
	"uuid"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/label"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
)

// User is an account.
type User struct {
	ID                 string    `json:"id"`
	Username           string    `json:"username"`
	Name               string    `json:"name"`
	Email              string    `json:"email"`
	Workspace          string    `json:"workspace"`
	Roles              []Role    `json:"roles"`
	Enabled            bool      `json:"enabled"`
	MustChangePassword bool      `json:"must_change_password"`
	HasPassword        bool      `json:"has_password"`
	MutesNewLibraries  bool      `json:"mutes_new_libraries,omitzero"`
	Created            time.Time `json:"created"`

	passwordHash string
	epoch        int64
	hasSignedIn  bool
}

// UserFields is the user record as a caller sends it. What is left out keeps its value or default.
type UserFields struct {
	Username           string  `json:"username,omitzero"`
	Name               *string `json:"name,omitzero"`
	Email              *string `json:"email,omitzero"`
	Password           string  `json:"password,omitzero" jsonschema:"Without one, the user cannot sign in by password."`
	Roles              []Role  `json:"roles,omitzero" jsonschema:"Default: reader."`
	Enabled            *bool   `json:"enabled,omitzero"`
	MustChangePassword *bool   `json:"must_change_password,omitzero"`
}

// UserRef names the user that an operation is about.
type UserRef struct {
	UserID    string `json:"user_id" jsonschema:"The user's id or user name."`
	Workspace string `json:"workspace,omitzero" jsonschema:"If given, it must be the user's workspace."`
}

// AuditTarget is what the audit trail records of the input.
func (r UserRef) AuditTarget() string { return r.UserID }

func (r UserRef) find(ctx context.Context, q store.Querier) (User, error) {
	user, err := findUser(ctx, q, r.UserID)
	if err == nil && r.Workspace != "" && r.Workspace != user.Workspace {
		return User{}, notPermitted("the user is not in workspace %s", fault.Quote(r.Workspace))
	}
	return user, err
}

// ReasonNotPermitted is the reason given for a change that a caller with the right capability still may not make.
const ReasonNotPermitted = "operation_not_permitted"

func notPermitted(format string, args ...any) *fault.Error {
	return fault.New(fault.Conflict, format, args...).Because(ReasonNotPermitted)
}

var errNoUser = fault.Missing("user")

const selectUser = `SELECT id, username, name, email, workspace_id, roles, enabled, must_change_password,
	mutes_new_libraries, password_hash, epoch, has_signed_in, created_at FROM users `

func scanUser(s store.Scanner) (u User, err error) {
	err = s.Scan(&u.ID, &u.Username, &u.Name, &u.Email, &u.Workspace, store.JSON(&u.Roles), &u.Enabled,
		&u.MustChangePassword, &u.MutesNewLibraries, &u.passwordHash, &u.epoch, &u.hasSignedIn, &u.Created)
	u.HasPassword = u.passwordHash != ""
	return u, store.OrMissing(err, errNoUser)
}

func userByID(ctx context.Context, q store.Querier, id string) (User, error) {
	return scanUser(q.Row(ctx, selectUser+`WHERE id = ?`, id))
}

func userByName(ctx context.Context, q store.Querier, username string) (User, error) {
	if label.Required("username", &username) != nil {
		return User{}, errNoUser
	}
	return scanUser(q.Row(ctx, selectUser+`WHERE username_key = ?`, text.NameKey(username)))
}

func findUser(ctx context.Context, q store.Querier, idOrName string) (User, error) {
	user, err := userByID(ctx, q, idOrName)
	if errors.Is(err, errNoUser) {
		return userByName(ctx, q, idOrName)
	}
	return user, err
}

const activeAdmins = `WHERE enabled AND roles LIKE '%"admin"%' AND workspace_id IN (SELECT id FROM workspaces WHERE enabled) `

// oldestAdmin returns the first of the admins who are not locked out.
func oldestAdmin(ctx context.Context, q store.Querier) (User, error) {
	return scanUser(q.Row(ctx, selectUser+activeAdmins+`ORDER BY created_at, id LIMIT 1`))
}

// adminCanSignIn reports whether an admin has a password, a passkey, an upstream account or the root key.
func adminCanSignIn(ctx context.Context, q store.Querier) (bool, error) {
	return store.Exists(ctx, q, `SELECT 1 FROM users `+activeAdmins+`AND (password_hash <> ''
		OR id IN (SELECT value FROM facts WHERE name = ?)
		OR id IN (SELECT user_id FROM passkeys)
		OR id IN (SELECT user_id FROM upstream_accounts))`, firstAdminFact)
}

var errLastAdmin = notPermitted("this would leave no admin who can sign in").WithHint("Make another user an admin first, and give them a password.")

// KeepingAnAdmin runs a management write, unless it would leave nobody able to administer the server.
func (s *Service) KeepingAnAdmin(ctx context.Context, fn func(tx *store.Tx) error) error {
	return s.change(ctx, func(tx *store.Tx) error {
		before, err := adminCanSignIn(ctx, tx)
		if err != nil {
			return err
		}
		if err := fn(tx); err != nil {
			return err
		}
		after, err := adminCanSignIn(ctx, tx)
		if err != nil || after {
			return err
		}
		// A server whose admins have only tokens can still be managed, as long as one of them remains.
		if _, err = oldestAdmin(ctx, tx); before || errors.Is(err, errNoUser) {
			return errLastAdmin
		}
		return err
	})
}

// personalName is the name of every personal library.
const personalName = "Personal"

// insertUser adds a user and their personal library.
func insertUser(ctx context.Context, tx *store.Tx, u User) error {
	err := tx.Do(ctx, `INSERT INTO users (id, username, username_key, name, email, workspace_id, roles, password_hash,
		must_change_password, enabled, epoch, created_at) VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, 0, ?)`,
		u.ID, u.Username, text.NameKey(u.Username), u.Name, u.Email, u.Workspace, store.JSON(&u.Roles), u.passwordHash,
		u.MustChangePassword, u.Enabled, u.Created)
	if errors.Is(err, store.ErrDuplicate) {
		return fault.New(fault.Conflict, "the user name %s is taken", fault.Quote(u.Username))
	}
	if err != nil {
		return err
	}
	return tx.Do(ctx, `INSERT INTO libraries (id, name, personal_to, is_open, created_at) VALUES (?, ?, ?, FALSE, ?)`,
		keys.NewID("lib", u.Created), personalName, u.ID, u.Created)
}

func assign[T any](field, value *T) {
	if value != nil {
		*field = *value
	}
}

func (f UserFields) applyTo(u *User) error {
	assign(&u.Name, f.Name)
	assign(&u.Email, f.Email)
	assign(&u.Enabled, f.Enabled)
	assign(&u.MustChangePassword, f.MustChangePassword)
	if f.Roles != nil {
		u.Roles = slices.Compact(slices.Sorted(slices.Values(f.Roles)))
	}
	for _, role := range u.Roles {
		if err := role.check(); err != nil {
			return err
		}
	}
	return cmp.Or(label.Required("username", &u.Username), label.Optional("name", &u.Name), label.Optional("email", &u.Email))
}

// newUser checks the fields, and returns the user that they describe.
func (s *Service) newUser(ctx context.Context, workspace string, f UserFields) (u User, err error) {
	u = User{
		ID: uuid.NewV4().String(), Username: f.Username, Workspace: workspace,
		Roles: []Role{Reader}, Enabled: true, HasPassword: f.Password != "", Created: s.time(),
	}
	if err := f.applyTo(&u); err != nil {
		return User{}, err
	}
	if u.HasPassword {
		u.passwordHash, err = s.passwords.Hash(ctx, u.Username, f.Password)
	}
	return u, err
}

// CreateUser adds a user to a workspace.
func (s *Service) CreateUser(ctx context.Context, workspace string, f UserFields) (User, error) {
	return s.Join(ctx, workspace, f, func(*store.Tx, string) error { return nil })
}

// User returns one user.
func (s *Service) User(ctx context.Context, ref UserRef) (User, error) { return ref.find(ctx, s.db) }

// Users lists the users of a workspace, or with "" of all.
func (s *Service) Users(ctx context.Context, workspace string) ([]User, error) {
	return store.All(ctx, s.db, scanUser, selectUser+`WHERE ? IN ('', workspace_id) ORDER BY username_key`, workspace)
}

// UpdateUser changes a user. Disabling one also revokes every credential they hold.
func (s *Service) UpdateUser(ctx context.Context, id *Identity, ref UserRef, f UserFields) (user User, err error) {
	if f.Password != "" {
		return User{}, fault.Invalid("a password cannot be set here").WithHint("Use change-password or reset-password.")
	}
	if f.Roles != nil || f.Enabled != nil {
		if err := id.Permits(Need{Capability: UsersAdmin, Manage: true}); err != nil {
			return User{}, err
		}
	}
	err = s.KeepingAnAdmin(ctx, func(tx *store.Tx) (err error) {
		if user, err = ref.find(ctx, tx); err != nil {
			return err
		}
		if f.Username != "" && f.Username != user.Username {
			return fault.Invalid("a user name cannot be changed")
		}
		if err := f.applyTo(&user); err != nil {
			return err
		}
		err = tx.Do(ctx, `UPDATE users SET name = ?, email = ?, roles = ?, enabled = ?, must_change_password = ? WHERE id = ?`,
			user.Name, user.Email, store.JSON(&user.Roles), user.Enabled, user.MustChangePassword, user.ID)
		if err == nil && !user.Enabled {
			err = s.revokeCredentials(ctx, tx, user.ID)
		}
		return err
	})
	return user, err
}

// revokeCredentials ends all that a user holds, so that enabling them again revives none of it.
func (s *Service) revokeCredentials(ctx context.Context, tx *store.Tx, userID string) error {
	if err := delegation.RevokeAll(ctx, tx, userID, s.time()); err != nil {
		return err
	}
	if err := s.revokeConnections(ctx, tx, userID); err != nil {
		return err
	}
	return endSignIns(ctx, tx, userID, "")
}

// DeleteUser removes a user with their credentials, teams and personal library.
// What they wrote in shared libraries stays, and their workspaces pass to an admin.
func (s *Service) DeleteUser(ctx context.Context, ref UserRef) error {
	return s.KeepingAnAdmin(ctx, func(tx *store.Tx) error {
		user, err := ref.find(ctx, tx)
		if err != nil {
			return err
		}
		if err := s.revokeCredentials(ctx, tx, user.ID); err != nil {
			return err
		}
		if err := tx.Do(ctx, `DELETE FROM users WHERE id = ?`, user.ID); err != nil {
			return err
		}
		heir, err := oldestAdmin(ctx, tx)
		if errors.Is(err, errNoUser) {
			return errLastAdmin
		}
		if err != nil {
			return err
		}
		if err := tx.Do(ctx, `UPDATE workspaces SET owner_id = ? WHERE owner_id = ?`, heir.ID, user.ID); err != nil {
			return err
		}
		return s.markDeleted(ctx, tx, `personal_to = ?`, user.ID)
	})
}
