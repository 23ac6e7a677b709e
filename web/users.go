package web

import (
	"crypto/rand"
	"slices"
	"strings"

	"github.com/colophon-mcp/colophon/internal/access/iam"
)

const usersPath = "/admin/users/"

var (
	usersView = newView("users")
	userView  = newView("user")
)

type oneUser struct {
	User iam.User `json:"user"`
}

func (v *visit) users() []iam.User {
	return ask[struct {
		Users []iam.User `json:"users"`
	}](v, "list-users", nothing).Users
}

func usersPage(v *visit) {
	wanted := strings.ToLower(v.field("q"))
	users := slices.DeleteFunc(v.users(), func(u iam.User) bool {
		return !strings.Contains(strings.ToLower(u.Username+"\n"+u.Name+"\n"+u.Email), wanted)
	})
	v.show(usersView, "Users", struct {
		sheaf[iam.User]
		Workspaces []iam.Workspace
		Home       string
	}{paged(v, users), v.myWorkspaces(), v.user.Workspace})
}

func (v *visit) userFields() iam.UserFields {
	return iam.UserFields{Name: new(v.field("name")), Email: new(v.field("email")), Roles: []iam.Role{iam.Role(v.field("role"))}}
}

func (v *visit) showPassword(user iam.User, password, warning string) {
	v.answer(secretView, "A temporary password for "+user.Username, secret{
		Text: "Pass it on in private. They sign in at " + v.PublicURL + "/ and must then choose their own.", Secret: password, Warning: warning,
		Back: link{user.Username, pathTo(usersPath+"%s/", user.ID)},
	})
}

func createUser(v *visit) {
	fields := v.userFields()
	fields.Username, fields.Password, fields.MustChangePassword = v.field("username"), rand.Text(), new(true)
	made := ask[oneUser](v, "create-user", struct {
		Workspace string         `json:"workspace,omitzero"`
		User      iam.UserFields `json:"user"`
	}{v.field("workspace"), fields})
	v.showPassword(made.User, fields.Password, "")
}

func (v *visit) userRef() iam.UserRef { return iam.UserRef{UserID: v.id()} }

func userPage(v *visit) {
	user := ask[oneUser](v, "get-user", v.userRef()).User
	v.show(userView, user.Username, struct {
		iam.User
		Role   iam.Role
		Tokens sheaf[iam.Token]
	}{user, widestRole(user.Roles), paged(v, v.tokensOf(user.ID, false))})
}

func widestRole(roles []iam.Role) iam.Role {
	for _, role := range []iam.Role{iam.Admin, iam.Writer} {
		if slices.Contains(roles, role) {
			return role
		}
	}
	return iam.Reader
}

func updateUser(v *visit) {
	v.do("update-user", struct {
		iam.UserRef
		User iam.UserFields `json:"user"`
	}{v.userRef(), v.userFields()})
	v.done(pathTo(usersPath+"%s/", v.id()), "The user is saved.")
}

func enableUser(v *visit) {
	v.do("enable-user", v.userRef())
	v.done(pathTo(usersPath+"%s/", v.id()), "The user can sign in again.")
}

func disableUser(v *visit) {
	v.do("disable-user", v.userRef())
	v.done(pathTo(usersPath+"%s/", v.id()), "The user is locked out, and their credentials are revoked.")
}

func deleteUser(v *visit) {
	v.do("delete-user", v.userRef())
	v.done(usersPath, "The user is deleted.")
}

func resetPassword(v *visit) {
	user := ask[oneUser](v, "get-user", v.userRef()).User
	reset := ask[iam.Reset](v, "reset-password", iam.PasswordReset{UserRef: v.userRef(), RevokeCredentials: v.ticked("revoke_credentials")})
	var warning string
	if live := reset.Live.String(); live != "" {
		warning = "These still act as the user, without any password: " + live + ". To end them, reset the password again and tick the box."
	}
	v.showPassword(user, reset.Password, warning)
}

func revokeUsersToken(v *visit) {
	v.do("get-user", v.userRef())
	v.done(pathTo(usersPath+"%s/", v.id()), v.revoke(v.r.PathValue("token")))
}
