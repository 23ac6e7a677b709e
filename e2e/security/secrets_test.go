package security

import (
	"crypto/ed25519"
	"net/http"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

func TestNoSecretIsStoredEvenWithoutEncryption(t *testing.T) {
	t.Parallel()
	servertest.EachDatabase(t, func(t *testing.T, database string) {
		s := servertest.Start(t, database, "COLOPHON_FEDERATION_LISTEN="+testenv.FreeAddr(t), "COLOPHON_LOG_LEVEL=debug")
		ctx, ada := t.Context(), s.NewUser("ada", "writer")
		app := s.Client("").Register(m{"token_endpoint_auth_method": "client_secret_post"})
		code := app.Code(s.Tab().SignIn("ada"))
		tokens := app.Redeem(code).OK()
		session, err := s.App.IAM.StartSession(ctx, ada.UserID, "password")
		must(t, err)
		setup, err := s.App.IAM.NewSetupSecret(ctx)
		must(t, err)
		grant := ada.Call("create-federation-grant", m{"peer": "home", "scope": m{"resources": []string{"notes"}}}).OK()
		secrets := []string{
			servertest.Password, servertest.AdminToken, ada.Token, session, setup, app.Secret, code,
			tokens.Get("access_token"), tokens.Get("refresh_token"), path.Base(grant.Get("enrollment_url")),
			login(s, "ada", servertest.Password).Get("token"), ada.Call("create-team", m{"name": "crew"}).Get("jwt"),
			s.Client("").Do(http.MethodPost, "/mcp/oauth/initiate", nil).Get("device_code"),
			s.Admin().Call("reset-password", m{"user_id": "ada"}).Get("temporary_password"),
		}
		var public, stored []byte
		must(t, s.App.DB.Row(ctx, `SELECT public_key, key_secret FROM signing_keys`).Scan(&public, &stored))
		for ; len(stored) >= ed25519.SeedSize; stored = stored[1:] {
			if ed25519.PublicKey(public).Equal(ed25519.NewKeyFromSeed(stored[:ed25519.SeedSize]).Public()) {
				t.Error("the signing key is stored in the clear")
			}
		}
		must(t, s.App.Audit.Flush(ctx))
		if !s.App.DB.Postgres() {
			s.CLI("backup", filepath.Join(s.DataDir, "backup.db"))
		}
		for _, secret := range secrets {
			s.HoldsNo(secret) // which fails for an empty one
		}
		if places := s.Traces(s.RootKey()); !slices.Equal(places, []string{"root.key"}) {
			t.Errorf("the root key is in %q", places)
		}
	})
}

func TestAResetPasswordIsAuditedAndSignsTheOwnerOut(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	ada := s.NewUser("ada", "writer")
	tab, signedIn := s.Tab().SignIn("ada"), s.Client(login(s, "ada", servertest.Password).Get("token"))
	signedIn.Call("whoami", nil).OK()
	s.Admin().Call("reset-password", m{"user_id": "ada"}).OK()

	signedIn.Call("whoami", nil).HasStatus(http.StatusUnauthorized)
	if page := tab.Get("/"); !strings.HasPrefix(page.URL.Path, "/mcp/oauth/") {
		t.Errorf("the browser is still signed in, at %s", page.URL)
	}
	s.Admin().Call("list-audit-events", m{"event_operation": "reset-password"}).Has("events.0.username", "admin").Has("events.0.target", ada.UserID)
}
