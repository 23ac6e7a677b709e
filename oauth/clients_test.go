package oauth_test

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json/jsontext"
	"encoding/json/v2"
	"encoding/pem"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/base/jose"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

// A site serves clients' documents over TLS on loopback.
type site struct {
	*httptest.Server
	// settings let a server fetch from it.
	settings []string

	mu      sync.Mutex
	files   map[string]any
	fetches int
}

func newSite(t *testing.T) *site {
	s := &site{files: map[string]any{}}
	s.Server = httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.fetches++; s.files[r.URL.Path] == nil {
			http.Error(w, "down", http.StatusBadGateway)
			return
		}
		w.Header().Set("Cache-Control", "public, max-age=300")
		_ = json.MarshalWrite(w, s.files[r.URL.Path])
	}))
	t.Cleanup(s.Close)
	ca := filepath.Join(t.TempDir(), "ca.pem")
	must(t, os.WriteFile(ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: s.Certificate().Raw}), 0o600))
	s.settings = []string{"COLOPHON_OUTBOUND_CA_FILE=" + ca, "COLOPHON_OUTBOUND_ALLOW_HOSTS=" + s.Listener.Addr().String()}
	return s
}

func (s *site) put(path string, file any) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.files[path] = file
	return s.URL + path
}

func (s *site) publish(path string, metadata M) string {
	document := M{"client_id": s.URL + path, "client_name": "Documented", "redirect_uris": []string{"http://localhost/callback"}}
	maps.Copy(document, metadata)
	return s.put(path, document)
}

func (s *site) count() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.fetches
}

// A signer is a client that uses private_key_jwt.
type signer struct {
	t   *testing.T
	key *rsa.PrivateKey
	set jsontext.Value
}

func newSigner(t *testing.T) signer {
	key, err := rsa.GenerateKey(rand.Reader, 2048)
	must(t, err)
	public, err := jose.NewKey(key.Public(), "k")
	must(t, err)
	set, err := jose.MarshalKeySet([]jose.Key{public})
	must(t, err)
	return signer{t, key, set}
}

func (k signer) proof(s *servertest.Server, clientID string, changes M) []string {
	claims := M{"iss": clientID, "sub": clientID, "aud": s.URL + "/mcp/oauth/token", "jti": rand.Text(), "exp": s.Now().Unix() + 300}
	maps.Copy(claims, changes)
	token, err := jose.Sign(jose.Header{KeyID: "k"}, claims, k.key)
	must(k.t, err)
	return []string{"client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer", "client_assertion", token}
}

// These programs cannot run in a test, so each row is what one of them is known to send.
func TestWhatRealClientsSend(t *testing.T) {
	t.Parallel()
	web, key := newSite(t), newSigner(t)
	s := servertest.Start(t, web.settings...)
	user := s.AdminTab()
	cursor := []string{"cursor://anysphere.cursor-mcp/oauth/callback", "https://www.cursor.com/agents/mcp/oauth/callback", "http://localhost:8787/callback"}
	claude := []string{"https://claude.ai/api/mcp/auth_callback", "https://claude.com/api/mcp/auth_callback"}
	vscode := []string{"https://vscode.dev/redirect", "http://127.0.0.1:33418/"}
	chatgpt := []string{"https://chatgpt.com/connector_platform_oauth_redirect", "https://chatgpt.com/connector/oauth/x7Yb"}
	device := []string{"authorization_code", "refresh_token", "urn:ietf:params:oauth:grant-type:device_code"}
	for name, c := range map[string]struct {
		metadata M
		document bool
		uses     []string
	}{
		"cursor":          {M{"redirect_uris": cursor}, false, cursor},
		"cursor-web":      {M{"redirect_uris": cursor, "application_type": "web", "logo_uri": nil}, false, cursor},
		"claude":          {M{"redirect_uris": claude, "token_endpoint_auth_method": "client_secret_post", "scope": "claudeai"}, false, claude},
		"claude-doc":      {M{"redirect_uris": claude, "token_endpoint_auth_method": "none"}, true, claude},
		"claude-code":     {M{"redirect_uris": []string{"http://localhost/callback"}}, false, []string{"http://localhost:53117/callback"}},
		"claude-code-doc": {M{"redirect_uris": []string{"http://localhost/callback"}}, true, []string{"http://localhost:53117/callback"}},
		"vscode":          {M{"redirect_uris": vscode, "grant_types": device}, false, append(vscode, "http://127.0.0.1:40001/")},
		"vscode-doc":      {M{"redirect_uris": vscode, "grant_types": device}, true, append(vscode, "http://127.0.0.1:40001")},
		"chatgpt-doc": {M{
			"redirect_uris": chatgpt, "token_endpoint_auth_method": "private_key_jwt", "token_endpoint_auth_signing_alg": "RS256",
			"jwks_uri": web.put("/jwks.json", key.set),
		}, true, chatgpt},
		"codex":     {M{"redirect_uris": []string{"http://127.0.0.1:41234/callback/Zk3"}}, false, []string{"http://127.0.0.1:41234/callback/Zk3"}},
		"codex-doc": {M{"redirect_uris": []string{"http://127.0.0.1/callback/Zk3"}}, true, []string{"http://127.0.0.1:41234/callback/Zk3"}},
	} {
		app := s.Client("").NewApp(web.publish("/"+name, c.metadata), "")
		if !c.document {
			app = s.Client("").Register(c.metadata)
		}
		proof := func() []string {
			if c.metadata["jwks_uri"] == nil {
				return nil
			}
			return key.proof(s, app.ID, nil)
		}
		for _, app.Redirect = range c.uses {
			page := user.Get(app.Link("resource", s.URL+"/mcp")).Approve()
			if to := page.Header.Get("Location"); !strings.HasPrefix(to, app.Redirect+"?code=") {
				t.Fatalf("%s was sent to %s", name, to)
			}
			tokens := app.Redeem(page.Away().Query().Get("code"), proof()...).OK()
			app.Using(app.Refresh(tokens, proof()...)).Tool("store", note).OK()
		}
	}
}

func TestDiscovery(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, "COLOPHON_HOST_URL=https://Memory.example:443/")
	const public = "https://memory.example"
	c := s.Client("").With("X-Forwarded-Host", "other.example").With("Origin", "https://any.example")
	get := func(path string) servertest.Reply { return c.Do(http.MethodGet, "/.well-known/"+path, nil) }
	get("oauth-protected-resource").Has("resource", public).Has("authorization_servers.0", public).Lacks("offline_access")
	get("oauth-protected-resource/mcp").Has("resource", public+"/mcp")
	get("oauth-authorization-server").Has("issuer", public).Has("code_challenge_methods_supported", `["S256"]`).Contains("offline_access").
		Has("authorization_response_iss_parameter_supported", "true").Has("client_id_metadata_document_supported", "true")
	s.Client("").With("Accept", "text/html").Do(http.MethodGet, "/.well-known/openid-configuration", nil).Refused("NOT_FOUND")
	for _, path := range []string{"/.well-known/oauth-authorization-server", "/register", "/token", "/mcp/oauth/token", "/mcp/oauth/revoke"} {
		h := c.Do(http.MethodOptions, path, nil).HasStatus(http.StatusNoContent).Header
		if h.Get("Access-Control-Allow-Origin") != "*" || h.Get("Access-Control-Allow-Credentials") != "" {
			t.Errorf("the preflight of %s has %v", path, h)
		}
	}
	s.Restart("COLOPHON_OAUTH_ADVERTISE_ISS=false", "COLOPHON_OAUTH_CLIENT_DOCUMENTS=false")
	get("oauth-authorization-server").OK().Lacks("iss_parameter").Lacks("metadata_document")
}

func TestRegistration(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	register := func(body any) servertest.Reply { return s.Client("").Do(http.MethodPost, "/register", body) }
	unusable := []string{
		"javascript:alert(1)", "data:text/html,x", "file:///etc/passwd", "http://site.example/", "https://site.example/#x", "https:///x",
		"https://a@site.example/", `https://site.example\@x/`, "unknown-app://x", "site.example:8080/back", "com.example.app:/back#x", "web+a.b:/x",
		"/relative", "",
	}
	register(M{"redirect_uris": unusable}).HasStatus(http.StatusBadRequest).Has("error", "invalid_redirect_uri")
	register(M{"redirect_uris": append(unusable, "https://site.example/ok"), "client_name": nil, "jwks": nil, "software_id": 5}).
		Has("redirect_uris", `["https://site.example/ok"]`).Has("token_endpoint_auth_method", "client_secret_basic").
		Has("client_secret_expires_at", "0").Lacks("null").Lacks(`""`)
	ok := []string{"https://site.example/ok"}
	for _, bad := range []any{
		"{", "[]", M{"redirect_uris": "one"}, M{"redirect_uris": ok, "token_endpoint_auth_method": "tls_client_auth"},
		M{"redirect_uris": ok, "token_endpoint_auth_method": "private_key_jwt"},
		M{"redirect_uris": ok, "token_endpoint_auth_method": "private_key_jwt", "jwks": M{"keys": []M{{"kty": "oct", "k": "c2VjcmV0"}}}},
	} {
		register(bad).HasStatus(http.StatusBadRequest).Has("error", "invalid_client_metadata")
	}
	register(M{"client_name": strings.Repeat("x", 70<<10)}).HasStatus(http.StatusRequestEntityTooLarge)

	// Narrowing also holds for clients that registered before.
	app := s.Client("").Register(nil)
	s.Restart("COLOPHON_OAUTH_ALLOWED_REDIRECTS=https://claude.ai, myapp:")
	s.Tab().Get(app.Link()).Is(http.StatusBadRequest)
	register(M{"redirect_uris": append(ok, "https://claude.ai/back", "myapp://x", "cursor://x", "com.example.app:/back")}).Has("redirect_uris", `["https://claude.ai/back","myapp://x"]`)
}

func TestClientSecret(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	app := s.Client("").Register(M{"token_endpoint_auth_method": "client_secret_basic"})
	basic := func(secret string) servertest.App {
		a := app
		a.ID, a.Secret, a.Client = "", "", app.With("Authorization", "Basic "+base64.StdEncoding.EncodeToString([]byte(app.ID+":"+secret)))
		return a
	}
	code := app.Code(s.AdminTab())
	app.Redeem(code, "client_secret", "").HasStatus(http.StatusUnauthorized).Has("error", "invalid_client")
	if basic("wrong").Redeem(code).Has("error", "invalid_client").Header.Get("WWW-Authenticate") == "" {
		t.Error("a wrong Basic secret got no challenge")
	}
	tokens := basic(app.Secret).Redeem(code).OK()
	app.Refresh(tokens, "client_secret", "wrong").Has("error", "invalid_client")
	app.Refresh(tokens).OK()
	s.HoldsNo(app.Secret)
}

func TestClientAssertion(t *testing.T) {
	t.Parallel()
	web, key, next := newSite(t), newSigner(t), newSigner(t)
	s := servertest.Start(t, web.settings...)
	user := s.AdminTab()
	inline := s.Client("").Register(M{"token_endpoint_auth_method": "private_key_jwt", "jwks": key.set})
	code := inline.Code(user)
	for _, proof := range [][]string{
		nil, next.proof(s, inline.ID, nil), key.proof(s, inline.ID, M{"aud": "https://other.example"}), key.proof(s, inline.ID, M{"iss": "other"}),
		key.proof(s, inline.ID, M{"exp": s.Now().Unix() - 100}), key.proof(s, inline.ID, M{"exp": s.Now().Unix() + 7200}), key.proof(s, inline.ID, M{"jti": ""}),
	} {
		inline.Redeem(code, proof...).Has("error", "invalid_client")
	}
	once := append(key.proof(s, inline.ID, M{"aud": []string{"https://other.example", s.URL}}), "client_id", "")
	inline.Refresh(inline.Redeem(code, once...).OK(), once...).Has("error", "invalid_client")

	// Published keys can be rotated, and outlast an outage of their site.
	app := s.Client("").Register(M{"token_endpoint_auth_method": "private_key_jwt", "jwks_uri": web.put("/keys", key.set)})
	tokens := app.Redeem(app.Code(user), key.proof(s, app.ID, nil)...).OK()
	web.put("/keys", next.set)
	s.Advance(time.Minute)
	tokens = app.Refresh(tokens, next.proof(s, app.ID, nil)...).OK()
	app.Refresh(tokens, key.proof(s, app.ID, nil)...).Has("error", "invalid_client")
	web.put("/keys", nil)
	s.Advance(time.Hour)
	app.Refresh(tokens, next.proof(s, app.ID, nil)...).OK()
}

func TestMetadataDocuments(t *testing.T) {
	t.Parallel()
	servertest.EachDatabase(t, func(t *testing.T, database string) {
		web := newSite(t)
		s := servertest.Start(t, database)
		app, user := s.Client("").NewApp(web.publish("/app.json", nil), "http://localhost:9/callback"), s.AdminTab()
		if user.Get(app.Link()).Is(http.StatusBadRequest).Lacks("private"); web.count() != 0 {
			t.Fatal("a private address was fetched")
		}
		s.Restart(web.settings...)
		user.Get(app.Link()).Says("Documented", web.Listener.Addr().String())
		tokens := app.Redeem(app.Code(user)).OK()
		web.publish("/app.json", M{"client_name": "Renamed"})
		if user.Get(app.Link()).Says("Documented"); web.count() != 1 {
			t.Errorf("a fresh document was fetched %d times", web.count())
		}
		s.Advance(301 * time.Second)
		user.Get(app.Link()).Says("Renamed")

		web.put("/app.json", nil)
		s.Restart()
		s.Advance(time.Hour)
		app.Refresh(tokens).OK()

		for why, id := range map[string]string{
			"is not its URL":       web.publish("/copy.json", M{"client_id": app.ID}),
			"shared secret":        web.publish("/secret.json", M{"token_endpoint_auth_method": "client_secret_post"}),
			"has no URI":           web.publish("/script.json", M{"redirect_uris": []string{"javascript:x"}}),
			"could not be fetched": web.URL + "/missing.json",
			"does not know":        web.URL + "/a/../app.json",
		} {
			user.Get(app.Link("client_id", id)).Is(http.StatusBadRequest).Says(why)
		}

		file, before := filepath.Join(t.TempDir(), "a pinned.json"), web.count()
		pinned := s.Client("").NewApp(web.URL+"/pinned.json", app.Redirect)
		must(t, os.WriteFile(file, []byte("\ufeff{\r\n\"client_id\":\""+pinned.ID+`","redirect_uris":["http://localhost/callback"]}`), 0o600))
		s.Restart("COLOPHON_OAUTH_CLIENT_DOCUMENTS=false", "COLOPHON_OAUTH_PINNED_CLIENTS="+file)
		session(pinned.Connect(user)).OK()
		if user.Get(app.Link("client_id", web.publish("/new.json", nil))).Is(http.StatusBadRequest); web.count() != before {
			t.Error("a document was fetched, though that is turned off")
		}
	})
}
