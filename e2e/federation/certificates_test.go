package federation

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

const day = 24 * time.Hour

func TestRenewalBreaksNoRequest(t *testing.T) {
	t.Parallel()
	work, home := servertest.Start(t, listens(t)), servertest.Start(t)
	store(work.Admin(), "", "note", "work note")
	join(home, work.Admin().Call("create-federation-grant", m{"peer": "home", "scope": everything, "rate_limit_rpm": 1_000_000}).Get("enrollment_url"))
	fingerprint := func() string { return home.Admin().Call("list-federation-peers", nil).Get("peers.0.cert_fingerprint") }
	pass := func(d time.Duration) {
		work.Advance(d)
		home.Advance(d)
		must(t, home.App.FederationPeers.RenewDue(t.Context()))
	}
	first := fingerprint()
	if pass(23*day - time.Hour); fingerprint() != first {
		t.Fatal("the certificate was renewed with more than seven days left")
	}
	var over atomic.Bool
	var readers sync.WaitGroup
	for range 3 {
		readers.Go(func() {
			for last := false; !last; {
				last = over.Load()
				if r := home.Admin().Call("search", m{"source": peer, "query": "work"}); r.Get("results.#") != "1" {
					t.Error(r)
					return
				}
			}
		})
	}
	pass(2 * time.Hour)
	testenv.Eventually(t, func() error {
		if fingerprint() == first {
			return fmt.Errorf("the certificate is still %s", first)
		}
		return nil
	})
	over.Store(true)
	readers.Wait()
	pass(10 * day)
	wantNames(t, home.Admin().Call("retrieve_entities", m{"source": peer}), "work note")
}

func TestALostRenewalLocksNobodyOut(t *testing.T) {
	t.Parallel()
	work := servertest.Start(t, listens(t))
	_, late := invite(work.Admin(), everything)
	work.Advance(15 * time.Minute)
	servertest.NewRemote(t, late).Enrol().HasStatus(http.StatusUnauthorized)

	_, link := invite(work.Admin(), everything)
	remote := servertest.NewRemote(t, link)
	remote.Ask("list", nil).HasStatus(http.StatusUnauthorized)
	first := remote.Enrol().OK()
	remote.Renew().OK()
	work.Advance(day)
	remote.Ask("list", nil).OK()

	// Once a new one has been used, the old one ends.
	remote.Adopt(remote.Renew().OK())
	remote.Ask("list", nil).OK()
	work.Advance(day)
	remote.Adopt(first)
	remote.Ask("list", nil).HasStatus(http.StatusForbidden)
}

func TestCurlAndOpenSSL(t *testing.T) {
	t.Parallel()
	work := servertest.StartProcess(t, listens(t))
	ada := work.NewUser("ada", "writer")
	store(ada, "", "task", "work task")
	grant, link := invite(ada, m{"resources": []string{"tasks"}})
	remote := servertest.NewRemote(t, link)
	issued := remote.Enrol().OK()
	der, err := x509.MarshalPKCS8PrivateKey(remote.Key)
	must(t, err)
	ca, cert := write(t, "ca.pem", issued.Get("ca")), write(t, "cert.pem", issued.Get("certificate"))
	key := write(t, "key.pem", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der})))
	says := func(want, tool string, args ...string) string {
		t.Helper()
		out, _ := exec.Command(testenv.Tool(t, tool), args...).CombinedOutput() // it may be meant to fail
		if !strings.Contains(string(out), want) {
			t.Errorf("%s %q said:\n%s\nwant %q", tool, args, out, want)
		}
		return string(out)
	}
	curl := func(want, route string) string {
		t.Helper()
		return says(want, "curl", "-sS", "--noproxy", "*", "--cacert", ca, "--cert", cert, "--key", key, remote.URL+"/api/federation/v1/"+route)
	}
	verify := func(want string) {
		t.Helper()
		says(want, "openssl", "verify", "-purpose", "sslclient", "-crl_check", "-CAfile", ca, "-CRLfile", write(t, "crl.pem", curl("X509 CRL", "crl.pem")), cert)
	}
	curl("work task", "list?resource=tasks")
	verify("cert.pem: OK")
	for _, want := range []string{"grant-" + grant, "home.example", "1.3.6.1.4.1.99999.1::" + grant, "1.3.6.1.4.1.99999.2::" + ada.UserID} {
		// OpenSSL 3.2 writes one colon where earlier ones write two.
		if text := says("Subject", "openssl", "x509", "-in", cert, "-noout", "-text"); !strings.Contains(text, want) && !strings.Contains(text, strings.Replace(want, "::", ":", 1)) {
			t.Errorf("the certificate lacks %s:\n%s", want, text)
		}
	}

	remote.Ask("list", nil).OK()
	ada.Call("revoke-federation-grant", m{"grant_id": grant}).OK()
	remote.Ask("list", nil).HasStatus(http.StatusForbidden) // on the connection that is open
	curl("revoked", "list")
	verify("certificate revoked")
}

func TestOldRequestsMoveToTheArchive(t *testing.T) {
	t.Parallel()
	work := servertest.Start(t, listens(t))
	grant, link := invite(work.Admin(), everything)
	servertest.NewRemote(t, link).Enrol().OK()
	folder := filepath.Join(work.DataDir, "archive")
	for _, step := range []struct {
		pass time.Duration
		left string
	}{{89 * day, "1"}, {3 * day, "0"}} {
		work.Advance(step.pass)
		must(t, work.App.FederationGrants.Archive(t.Context(), folder, work.App.Config.Access.AuditRetention))
		work.Admin().Call("list-federation-requests", nil).Has("requests.#", step.left)
	}
	files, err := filepath.Glob(filepath.Join(folder, "*.jsonl"))
	if must(t, err); len(files) != 1 {
		t.Fatalf("the archive has %q", files)
	}
	if raw, err := os.ReadFile(files[0]); err != nil || !strings.Contains(string(raw), grant) {
		t.Errorf("the archive holds %s, %v", raw, err)
	}
}

func TestSpansJoinAcrossServers(t *testing.T) {
	t.Parallel()
	var mu sync.Mutex
	searches := map[string]servertest.Reply{}
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		if err != nil || r.URL.Path != "/v1/traces" || strings.Contains(string(body), marker) {
			t.Errorf("the collector got %q at %s, %v", body, r.URL, err)
		}
		mu.Lock()
		defer mu.Unlock()
		for _, raw := range (servertest.Reply{Body: body}).Each("resourceSpans.0.scopeSpans.0.spans", "") {
			if span := (servertest.Reply{Body: []byte(raw)}); span.Get("name") == "federation search" {
				searches[span.Get("kind")] = span
			}
		}
	}))
	defer collector.Close()
	exports := "COLOPHON_OTLP_ENDPOINT=" + collector.URL
	work, home := servertest.StartProcess(t, listens(t), exports), servertest.StartProcess(t, exports)
	grant, link := invite(work.Admin(), everything)
	join(home, link)
	home.Admin().Call("search", m{"source": "all", "query": marker}).OK()
	home.Stop()
	work.Stop()

	mu.Lock()
	defer mu.Unlock()
	const server, client = "2", "3"
	asked, answered := searches[client], searches[server]
	if asked.Get("traceId") == "" || answered.Get("traceId") != asked.Get("traceId") || answered.Get("parentSpanId") != asked.Get("spanId") ||
		!strings.Contains(answered.Get("attributes"), grant) {
		t.Errorf("the spans are\n%v\nand\n%v", asked, answered)
	}
}
