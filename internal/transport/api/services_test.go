package api_test

import (
	"crypto/ed25519"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"net/http"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func TestEachLevelHasItsRoute(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	post := func(c servertest.Client, path string, body M) servertest.Reply {
		return c.Do("POST", "/api/v1/"+path, body)
	}
	admin, ada := s.Admin(), s.NewUser("ada", "writer")

	post(admin, "workspaces", M{"operation": "create-workspace", "workspace_record": M{"id": "beta"}}).OK()
	post(admin, "workspaces", M{"operation": "list"}).Has("workspaces.0.id", "beta")
	post(admin, "users", M{"operation": "create", "workspace": "beta", "user": M{"username": "bob"}}).Has("user.workspace", "beta")
	post(admin, "users", M{"operation": "list-users", "workspace": "beta"}).Has("users.#", "1")
	post(admin, "config", M{"operation": "put", "workspace": "beta", "values": []M{{"type": "prompt", "key": "k", "value": "v"}}}).OK()
	post(admin, "workspaces/beta/config", M{"operation": "list", "type": "prompt"}).Has("keys", `["k"]`)
	post(ada, "config", M{"operation": "list", "type": "prompt"}).Has("keys", "[]")

	const library = "workspaces/beta/library"
	post(admin, library, M{"operation": "create", "name": "Papers"}).Has("library.workspace", "beta")
	post(admin, library, M{"operation": "list"}).Has("libraries.#", "1").Has("libraries.0.name", "Papers")
	post(admin.Signed(aauth.Ed25519), library, M{"operation": "ingest_document", "title": "Plan", "content": "Launch in May."}).OK()
	post(admin, library, M{"operation": "list-documents"}).Has("items.0.title", "Plan")
	post(admin, "workspaces/default/library", M{"operation": "list-documents"}).Has("items", "[]")
	admin.Call("verify-ledger", nil).Has("ok", "true")
	post(admin, library, M{"operation": "delete-library", "library": "Papers"}).HasStatus(400).Contains("within a workspace")
	post(admin, library, M{"operation": "list", "workspace": "default"}).HasStatus(400)

	for path, body := range map[string]M{
		"users": {"operation": "list"}, "workspaces": {"operation": "list"}, library: {"operation": "list"},
		"config": {"operation": "list", "type": "prompt", "workspace": "beta"},
	} {
		masked(t, post(ada, path, body), 403)
		masked(t, post(s.Client(""), path, body), 401)
	}
}

func TestThePublicSigningKeyVerifiesALogin(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		ada := s.NewUser("ada", "reader")
		iam(s.Admin(), "rotate-signing-key", nil).OK()
		block, _ := pem.Decode([]byte(iam(ada, "get-signing-key-public", nil).OK().Get("signing_key_public")))
		key, err := x509.ParsePKIXPublicKey(block.Bytes)
		if err != nil {
			t.Fatal(err)
		}
		jwt := login(s, "ada", servertest.Password).Get("token")
		dot := strings.LastIndexByte(jwt, '.')
		signature, err := base64.RawURLEncoding.DecodeString(jwt[dot+1:])
		if err != nil || !ed25519.Verify(key.(ed25519.PublicKey), []byte(jwt[:dot]), signature) {
			t.Errorf("the key does not verify the login: %v", err)
		}
	})
}

func TestABrowsersSessionOnTheTeamRoutes(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	ada := s.NewUser("ada", "writer")
	ada.Do("POST", teams, M{"name": "Kottos"}).OK()
	tab := s.Tab().SignIn("ada")
	_, form := tab.Get("/teams/").Form("/teams/")
	reader := s.Client("").With("Cookie", tab.Cookies())
	writer := reader.With("X-CSRFToken", form.Get("csrf_token"))

	reader.Do("GET", teams, nil).Has("teams.0.name", "Kottos")
	reader.Do("GET", workspaces, nil).OK()
	for _, forged := range []servertest.Client{
		reader, reader.With("X-CSRFToken", "guess"), writer.With("Sec-Fetch-Site", "same-site"), writer.With("Origin", "https://example.com"),
	} {
		forged.Do("POST", teams, M{"name": "Forged"}).HasStatus(http.StatusForbidden)
	}
	writer.Do("POST", teams, M{"name": "Mentor"}).HasStatus(http.StatusCreated)
	ada.Do("GET", teams, nil).Has("teams.#", "2")
	if allowed := reader.With("Origin", "https://claude.ai").Do("GET", teams, nil).Header.Get("Access-Control-Allow-Credentials"); allowed != "" {
		t.Error("another site may read with the cookie")
	}

	// A token wins, and no other route takes the cookie.
	writer.With("Authorization", "Bearer wrong").Do("GET", teams, nil).HasStatus(http.StatusUnauthorized)
	writer.Call("list-teams", nil).HasStatus(http.StatusUnauthorized)
	writer.Tool("get_health", nil).HasStatus(http.StatusUnauthorized)
	tab.Post("/sign-out", form)
	reader.Do("GET", teams, nil).HasStatus(http.StatusUnauthorized)
}
