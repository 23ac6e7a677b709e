package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/colophon-mcp/colophon/internal/access/iam"
	"github.com/colophon-mcp/colophon/internal/client/admin"
)

func init() {
	register("user", userCreate, userList, userShow, userUpdate, userDisable, userEnable, userDelete,
		userResetPassword, userChangePassword, userSignOut)
}

// userFlags gives a command the flags that describe a user.
func userFlags(cmd *cobra.Command, roleUsage string) func() iam.UserFields {
	name := cmd.Flags().String("name", "", "the person's full name")
	email := cmd.Flags().String("email", "", "the person's email address")
	roles := cmd.Flags().StringSlice("role", nil, roleUsage)
	mustChange := cmd.Flags().Bool("must-change-password", false, "make them choose a new password when they sign in")
	return func() iam.UserFields {
		fields := iam.UserFields{
			Name: ifChanged(cmd, "name", name), Email: ifChanged(cmd, "email", email),
			MustChangePassword: ifChanged(cmd, "must-change-password", mustChange),
		}
		for _, role := range *roles {
			fields.Roles = append(fields.Roles, iam.Role(role))
		}
		return fields
	}
}

func rolesOf(u iam.User) string {
	var names []string
	for _, role := range u.Roles {
		names = append(names, string(role))
	}
	return strings.Join(names, ",")
}

func (c *cli) showUsers(users ...iam.User) {
	showRows(c, "USERNAME,NAME,EMAIL,WORKSPACE,ROLES,STATE,ID", users, func(u iam.User) []string {
		return []string{u.Username, u.Name, u.Email, u.Workspace, rolesOf(u), pickWord(u.Enabled, "enabled", "disabled"), u.ID}
	})
}

func userCreate(c *cli) *cobra.Command {
	cmd := newVerb("create USERNAME", "Add a user, with a personal library", "name", "email")
	cmd.Example = "  colophon user create ada --role writer"
	fields, password := userFlags(cmd, "`reader`, writer or admin (default: reader)"), c.newPassword(cmd)
	workspace := c.workspaceOption(cmd, "`id` of their home workspace; by default your own")
	noPassword := cmd.Flags().Bool("no-password", false, "for a user who needs only tokens")
	cmd.MarkFlagsMutuallyExclusive("no-password", "password-file")
	return c.adminVerb(cmd, func(r adminRun) (err error) {
		in := admin.UserRecord{Workspace: workspace(), User: fields()}
		in.User.Username = r.args[0]
		if !*noPassword {
			if in.User.Password, err = password(r.ctx); err != nil {
				return err
			}
		}
		return showCall(r, "create-user", in, func(out admin.UserReply) {
			c.showUsers(out.User)
			if out.User.HasPassword {
				c.note("They can sign in at %s/", r.op.URL())
			}
			r.next("To give them a token", "token create NAME --manage=false --user %s", out.User.Username)
		})
	})
}

func userList(c *cli) *cobra.Command {
	cmd := newVerb("list", "List users")
	workspace := c.workspaceOption(cmd, "only those of the workspace with this `id`")
	return c.adminVerb(cmd, func(r adminRun) error {
		return showCall(r, "list-users", inWorkspace{workspace()}, func(out struct {
			Users []iam.User `json:"users"`
		}) {
			c.showUsers(out.Users...)
		})
	})
}

func userShow(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("show [USER]", "Show a user, or yourself"), func(r adminRun) error {
		show := func(out admin.UserReply) { c.showUsers(out.User) }
		if len(r.args) == 0 {
			return showCall(r, "whoami", nil, show)
		}
		return showCall(r, "get-user", iam.UserRef{UserID: r.args[0]}, show)
	})
}

func userUpdate(c *cli) *cobra.Command {
	cmd := newVerb("update USER", "Change a user's name, email or roles", "name", "email")
	fields := userFlags(cmd, "`reader`, writer or admin, in place of the roles they have")
	return c.adminVerb(cmd, func(r adminRun) error {
		if err := needsAFlag(cmd, "name", "email", "role", "must-change-password"); err != nil {
			return err
		}
		return showCall(r, "update-user", admin.UserRecord{UserID: r.args[0], User: fields()}, func(out admin.UserReply) { c.showUsers(out.User) })
	})
}

func userDisable(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("disable USER", "Lock a user out, and revoke their credentials"), func(r adminRun) error {
		return showCall(r, "disable-user", iam.UserRef{UserID: r.args[0]}, func(out admin.UserReply) {
			c.say("Disabled %s, and revoked their tokens, connections and team JWTs.", out.User.Username)
			r.next("To let them in again", "user enable %s", out.User.Username)
		})
	})
}

func userEnable(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("enable USER", "Let a user sign in again"), func(r adminRun) error {
		return showCall(r, "enable-user", iam.UserRef{UserID: r.args[0]}, func(out admin.UserReply) {
			c.say("Enabled %s. Revoked credentials stay revoked.", out.User.Username)
			r.next("To give them a token", "token create NAME --manage=false --user %s", out.User.Username)
		})
	})
}

func userDelete(c *cli) *cobra.Command {
	cmd := newVerb("delete USER", "Delete a user, and erase their personal library")
	confirm := c.confirm(cmd)
	return c.adminVerb(cmd, func(r adminRun) error {
		user, err := admin.FindUser(r.ctx, r.op, r.args[0])
		if err != nil {
			return err
		}
		if err := confirm("delete %s and erase their personal library", user.Username); err != nil {
			return err
		}
		return showCall(r, "delete-user", iam.UserRef{UserID: user.ID}, func(struct{}) {
			c.say("Deleted %s. What they wrote in shared libraries stays.", user.Username)
		})
	})
}

func userResetPassword(c *cli) *cobra.Command {
	cmd := newVerb("reset-password USER", "Give a user a temporary password, and sign them out")
	revoke := cmd.Flags().Bool("revoke-credentials", false, "also end their tokens, team JWTs, connections and federation grants")
	return c.adminVerb(cmd, func(r adminRun) error {
		in := iam.PasswordReset{UserRef: iam.UserRef{UserID: r.args[0]}, RevokeCredentials: *revoke}
		return showCall(r, "reset-password", in, func(out iam.Reset) {
			c.say("%s", out.Password)
			c.note("This password is shown once. They must change it when they sign in at %s/", r.op.URL())
			if revoked := out.Revoked.String(); revoked != "" {
				c.note("Revoked: %s.", revoked)
			}
			if live := out.Live.String(); live != "" {
				c.note("These still act as the user, without any password: %s.", live)
				r.next("To end them, with another new password", "user reset-password %s --revoke-credentials", r.args[0])
			}
		})
	})
}

func userChangePassword(c *cli) *cobra.Command {
	cmd := newVerb("change-password", "Change your password; on a data folder, set anyone's with --as")
	password := c.newPassword(cmd)
	currentFile := cmd.Flags().String("current-password-file", "", "`file` with the current password, which a running server asks for (default: a prompt)")
	return c.adminVerb(cmd, func(r adminRun) error {
		current, err := admin.CurrentPassword(r.ctx, r.op, c.input(), *currentFile)
		if err != nil {
			return err
		}
		in := iam.PasswordChange{Current: current}
		if in.New, err = password(r.ctx); err != nil {
			return err
		}
		return showCall(r, "change-password", in, func(struct{}) {
			c.say("Changed the password. Browsers that were signed in are signed out.")
			c.note("Sign in at %s/", r.op.URL())
		})
	})
}

func userSignOut(c *cli) *cobra.Command {
	return c.adminVerb(newVerb("sign-out", "End all of your browser sessions and login JWTs"), func(r adminRun) error {
		return showCall(r, "sign-out-everywhere", nil, func(struct{}) {
			c.say("Signed out of every browser. Tokens and connections still work.")
			r.next("To see the tokens", "token list")
		})
	})
}
