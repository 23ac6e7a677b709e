package agents_test

import (
	"crypto/tls"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/aauth"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

type M = servertest.M

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newKey(t *testing.T) *aauth.Key {
	key, err := aauth.GenerateKey(aauth.Ed25519)
	must(t, err)
	return key
}

func signing(s *servertest.Server, c servertest.Client, key *aauth.Key, token aauth.TokenSource) servertest.Client {
	c.Transport = &aauth.Transport{Key: key, Token: token, Now: s.Now}
	return c
}

func store(c servertest.Client, entityType string) servertest.Reply {
	return c.Tool("store", M{"entities": []M{{"entity_type": entityType, "text": "word"}}})
}

func TestAnIssuerOverLoopbackTLS(t *testing.T) {
	t.Parallel()
	var provider atomic.Pointer[aauth.Provider]
	site := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		files, _ := provider.Load().Files() // without them, the test fails below
		_, _ = w.Write(files[strings.TrimPrefix(r.URL.Path, "/")])
	}))
	cert := testenv.NewCertificate(t)
	pair, err := tls.LoadX509KeyPair(cert.CertFile, cert.KeyFile)
	must(t, err)
	site.TLS = &tls.Config{Certificates: []tls.Certificate{pair}}
	site.StartTLS()
	defer site.Close()
	host := strings.Replace(site.Listener.Addr().String(), "127.0.0.1", "localhost", 1)
	issuer, subject := "https://"+host, "aauth:builder@localhost"

	s := servertest.Start(t, "COLOPHON_OUTBOUND_CA_FILE="+cert.CertFile, "COLOPHON_OUTBOUND_ALLOW_HOSTS="+host, "COLOPHON_REGISTERED_AGENTS_ONLY=true")
	s.Admin().Call("register-agent", M{"iss": issuer, "sub": subject}).OK()
	for range 2 {
		provider.Store(&aauth.Provider{Issuer: issuer, Key: newKey(t), Now: s.Now})
		key := newKey(t)
		store(signing(s, s.Admin().NewToken(M{"manage": false}), key, provider.Load().Source(subject, key)), "note").OK().Has("attribution.issuer_verified", "true").Has("attribution.agent_sub", subject)
		s.Advance(2 * time.Minute)
	}
}

func TestAClaimedNameGetsNoRights(t *testing.T) {
	t.Parallel()
	const issuer, subject = "https://agents.example", "aauth:builder@agents.example"
	provider := aauth.Provider{Issuer: issuer, Key: newKey(t)}
	set, err := provider.KeySet()
	must(t, err)
	file := filepath.Join(t.TempDir(), "jwks.json")
	must(t, os.WriteFile(file, set, 0o600))
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		key, other := newKey(t), newKey(t)
		s.Admin().Call("register-agent", M{"iss": issuer, "sub": subject, "label": "Builder"}).OK()
		bound := s.Admin().NewToken(M{"name": "bound"})
		s.Admin().Call("bind-credential", M{"credential_id": "bound", "agent_id": "Builder"}).OK()
		store(signing(s, bound, key, provider.Source(subject, key)), "note").OK()

		claim := aauth.SelfSigned(other, issuer, subject)
		client := s.Admin().NewToken(M{"manage": false})
		signing(s, client, other, claim).Do(http.MethodGet, "/session", nil).
			Has("attribution.agent_sub", subject).Has("attribution.issuer_verified", "false").Has("eligible_for_trusted_writes", "false")
		store(signing(s, client, other, claim).Named("Builder"), "note").Refused("ATTRIBUTION_REQUIRED")
		signing(s, bound, other, claim).Tool("retrieve_entities", nil).Refused("FORBIDDEN")
		s.Admin().Call("get-agent", M{"agent_id": subject}).Has("thumbprint", key.Thumbprint()).Has("writes", "1")
		s.Admin().Call("retrieve_entities", nil).Has("entities.#", "1")
	}, "COLOPHON_AAUTH_PINNED_ISSUERS="+issuer+"="+file, "COLOPHON_REGISTERED_AGENTS_ONLY=true")
}

func TestAGrantNarrowsAndABindingHoldsIt(t *testing.T) {
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *servertest.Server) {
		admin, key := s.Admin(), newKey(t)
		shared := admin.Call("create-library", M{"name": "Shared"}).OK().Get("library.uid")
		private := store(admin, "note").OK().Get("entities.0.entity_id")
		admin.Call("store", M{"library": shared, "entities": []M{{"entity_type": "note", "text": "word"}, {"entity_type": "diary", "text": "word"}}}).OK()
		admin.Call("ingest_document", M{"library": shared, "content": "word"}).OK()
		app := s.Client("").Register(nil)
		tokens := app.Redeem(app.Code(s.AdminTab()))
		agent, ref := signing(s, app.Using(tokens), key, nil), key.Thumbprint()
		agent.Tool("search", M{"query": "word"}).Has("results.#", "4")

		admin.Call("set-agent-grant", M{"agent_id": ref, "grant": M{
			"libraries": []string{"Shared"}, "entity_types": []string{"Note"}, "operations": []string{"store", "search", "retrieve_entity_snapshot"},
		}}).OK()
		agent.Tool("search", M{"query": "word"}).Has("results.#", "1").Has("results.0.entity_type", "note")
		agent.Tool("retrieve_entity_snapshot", M{"entity_id": private}).Refused("NOT_FOUND")
		agent.Call("retrieve_entities", nil).Refused("FORBIDDEN")
		agent.RPC("tools/list", nil).Has("result.tools.#", "5")
		store(agent, "note").Has("library", shared)
		store(agent, "diary").Refused("FORBIDDEN")
		signing(s, admin, key, nil).Call("set-agent-grant", M{"agent_id": ref, "remove": true}).Refused("FORBIDDEN")
		// A grant adds nothing to a credential.
		store(signing(s, admin.NewToken(M{"read_only": true}), key, nil), "note").Refused("FORBIDDEN")

		admin.Call("bind-credential", M{"agent_id": ref, "credential_id": admin.Call("list-connections", nil).Get("connections.0.id")}).OK()
		unsigned := app.Using(app.Refresh(tokens))
		unsigned.Tool("search", M{"query": "word"}).Refused("SIGNATURE_INVALID")
		signing(s, unsigned, newKey(t), nil).Tool("search", M{"query": "word"}).Refused("FORBIDDEN")
		s.Client("").Socket().Exchange(M{"type": "auth", "token": unsigned.Token}).Has("type", "auth-failed")
		store(agent, "note").OK()

		admin.Call("update-agent", M{"agent_id": ref, "state": "suspended"}).Has("writes", "2")
		agent.Tool("search", M{"query": "word"}).Refused("FORBIDDEN")
		// That is one user's word, and holds for no other.
		store(signing(s, s.NewUser("ada", "writer"), key, nil), "diary").OK()
	})
}
