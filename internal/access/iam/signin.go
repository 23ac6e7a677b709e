package iam

import (
	"context"
	"crypto/rand"
	"errors"
	"net/netip"
	"strings"
	"time"

	"github.com/colophon-mcp/colophon/internal/access/delegation"
	"github.com/colophon-mcp/colophon/internal/access/password"
	"github.com/colophon-mcp/colophon/internal/base/fault"
	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/base/text"
	"github.com/colophon-mcp/colophon/internal/base/throttle"
)

// The limit on one account from everywhere is the loosest, so that a stranger
// at one address cannot lock its owner out.
var (
	perAddress        = throttle.Limit{Name: "failed sign-ins from this address", Most: 50, Window: 5 * time.Minute}
	perAccountAddress = throttle.Limit{Name: "failed sign-ins", Most: 10, Window: 5 * time.Minute}
	perAccount        = throttle.Limit{Name: "failed sign-ins to this account", Most: 100, Window: 5 * time.Minute}
)

// Network returns the key under which a client address is throttled: the
// address, or for IPv6 its /64, all of which one host can use.
func Network(remoteAddr string) string {
	addr, err := netip.ParseAddr(remoteAddr)
	if err != nil {
		addrPort, err := netip.ParseAddrPort(remoteAddr)
		if err != nil {
			return remoteAddr
		}
		addr = addrPort.Addr()
	}
	if addr = addr.Unmap().WithZone(""); addr.Is6() {
		return netip.PrefixFrom(addr, 64).Masked().String()
	}
	return addr.String()
}

// Throttled runs a sign-in attempt under the shared limits. Only failures count.
// account is "" when the attempt names none.
func (s *Service) Throttled(ctx context.Context, remoteAddr, account string, attempt func() error) error {
	type count struct {
		limit throttle.Limit
		key   string
	}
	network := Network(remoteAddr)
	counts := []count{{perAddress, network}, {perAccountAddress, network + " " + account}}
	if account != "" {
		counts = append(counts, count{perAccount, account})
	}
	for _, c := range counts {
		if err := s.throttle.Take(ctx, c.limit, c.key); err != nil {
			return err
		}
	}
	if err := attempt(); err != nil {
		return err
	}
	for _, c := range counts {
		if err := s.throttle.Refund(ctx, c.limit, c.key); err != nil {
			return err
		}
	}
	return nil
}

func wrongPassword(reason string) error {
	return fault.New(fault.AuthInvalid, "the user name or password is wrong").Because(reason)
}

// SignIn checks a password. An unknown name costs the same as a wrong password, and reads the same.
func (s *Service) SignIn(ctx context.Context, remoteAddr, username, password string) (user User, err error) {
	err = s.Throttled(ctx, remoteAddr, text.NameKey(username), func() error {
		found, err := userByName(ctx, s.db, username)
		if err != nil && !errors.Is(err, errNoUser) {
			return err
		}
		switch matches, err := s.passwords.Matches(ctx, found.passwordHash, password); {
		case err != nil:
			return err
		case found.ID == "":
			return wrongPassword("unknown_user")
		case !matches:
			return wrongPassword("wrong_password")
		}
		user, err = s.activeUser(ctx, found.ID)
		if e, ok := errors.AsType[*fault.Error](err); ok && e.Code != fault.Internal {
			return wrongPassword("login_" + e.Reason)
		}
		return err
	})
	return user, err
}

// KeyProof is the root key as a person enters it: in hex, or as a mnemonic.
type KeyProof struct {
	Hex, Mnemonic, Passphrase string
}

// SignInWithKey checks the root key, and returns the first admin.
func (s *Service) SignInWithKey(ctx context.Context, remoteAddr string, proof KeyProof) (user User, err error) {
	err = s.Throttled(ctx, remoteAddr, "", func() error {
		var root keys.Root
		var err error
		switch {
		case strings.TrimSpace(proof.Hex) != "":
			root, err = keys.Parse(proof.Hex)
		case strings.TrimSpace(proof.Mnemonic) != "":
			root, err = keys.FromMnemonic(proof.Mnemonic, proof.Passphrase)
		default:
			err = errors.New("enter the root key or its mnemonic")
		}
		if err != nil {
			return fault.Invalid("%s", err).Because("malformed_root_key")
		}
		if !root.Equal(s.root) {
			return fault.New(fault.AuthInvalid, "that is not this server's root key").Because("wrong_root_key")
		}
		userID, err := s.FirstAdmin(ctx)
		if err == nil {
			user, err = s.activeUser(ctx, userID)
		}
		return err
	})
	return user, err
}

// PasswordChange is the input of change-password.
type PasswordChange struct {
	Current string `json:"current_password,omitzero" jsonschema:"May be left out in the console by a user who has no password yet."`
	New     string `json:"new_password"`
}

// ChangePassword sets the caller's password, and ends their other browser sessions and login JWTs.
func (s *Service) ChangePassword(ctx context.Context, id *Identity, remoteAddr string, in PasswordChange) error {
	user, err := userByID(ctx, s.db, id.UserID)
	if err != nil {
		return err
	}
	// A token must not turn itself into a password, but the person may set a first one.
	kind := id.Credential.Kind
	if kind != KindLocal && (kind != KindBrowser || user.HasPassword) {
		err := s.Throttled(ctx, remoteAddr, text.NameKey(user.Username), func() error {
			matches, err := s.passwords.Matches(ctx, user.passwordHash, in.Current)
			if err == nil && !matches {
				err = fault.New(fault.AuthInvalid, "the current password is wrong").Because("wrong_password")
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	if in.New == in.Current {
		return fault.Invalid("the new password must differ from the current one").Because(password.ReasonWeak)
	}
	hash, err := s.passwords.Hash(ctx, user.Username, in.New)
	if err != nil {
		return err
	}
	return s.change(ctx, func(tx *store.Tx) error { return setPassword(ctx, tx, user.ID, hash, false, id.Credential.ID) })
}

// PasswordReset is the input of reset-password.
type PasswordReset struct {
	UserRef
	RevokeCredentials bool `json:"revoke_credentials,omitzero" jsonschema:"Also end their tokens, team JWTs, connections and federation grants."`
}

// Reset is the result of reset-password.
type Reset struct {
	Password string                 `json:"temporary_password" jsonschema:"Shown once. The user must change it."`
	Live     delegation.Credentials `json:"live_credentials" jsonschema:"What still acts as the user, without any password."`
	Revoked  delegation.Credentials `json:"revoked_credentials,omitzero"`
	Hint     string                 `json:"hint,omitzero"`
}

// ResetPassword gives a user a temporary password, which they must change.
func (s *Service) ResetPassword(ctx context.Context, in PasswordReset) (out Reset, err error) {
	user, err := in.find(ctx, s.db)
	if err != nil {
		return out, err
	}
	out.Password = rand.Text()
	hash, err := s.passwords.Hash(ctx, user.Username, out.Password)
	if err != nil {
		return Reset{}, err
	}
	err = s.change(ctx, func(tx *store.Tx) (err error) {
		if out.Live, err = delegation.Live(ctx, tx, user.ID, s.time()); err != nil {
			return err
		}
		if in.RevokeCredentials {
			out.Revoked, out.Live = out.Live, delegation.Credentials{}
			if err := s.revokeCredentials(ctx, tx, user.ID); err != nil {
				return err
			}
		}
		// A reset takes an account back, so whoever had it must not keep a way to sign in.
		if err := tx.Do(ctx, `DELETE FROM passkeys WHERE user_id = ?`, user.ID); err != nil {
			return err
		}
		return setPassword(ctx, tx, user.ID, hash, true, "")
	})
	if out.Live != (delegation.Credentials{}) {
		out.Hint = "These still act as the user: " + out.Live.String() + ". To end them, reset again with revoke_credentials."
	}
	return out, err
}

func setPassword(ctx context.Context, tx *store.Tx, userID, hash string, temporary bool, keepSession string) error {
	if err := tx.Do(ctx, `UPDATE users SET password_hash = ?, must_change_password = ? WHERE id = ?`, hash, temporary, userID); err != nil {
		return err
	}
	return endSignIns(ctx, tx, userID, keepSession)
}
