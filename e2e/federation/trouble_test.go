package federation

import (
	"crypto/tls"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

func offline(t *testing.T, home *servertest.Server, why string) {
	t.Helper()
	r := home.Admin().Tool("retrieve_entities", m{"source": "all"})
	wantNames(t, r.Has("notices.#", "1").Contains("federation offline for 127.0.0.1: "+why), "home note")
}

func TestAPeerThatIsDownOrSlow(t *testing.T) {
	t.Parallel()
	addr := testenv.FreeAddr(t)
	relay := testenv.NewRelay(t, "https://"+addr)
	work := servertest.StartProcess(t, "COLOPHON_FEDERATION_LISTEN="+addr, "COLOPHON_FEDERATION_URL="+relay.URL)
	home := servertest.StartProcess(t)
	store(work.Admin(), "", "note", "work note")
	store(home.Admin(), "", "note", "home note")
	_, link := invite(work.Admin(), everything)
	join(home, link)
	for why, fail := range map[string]func(){"it cannot be reached": relay.Cut, "it did not answer in time": relay.Stall} {
		fail()
		logged := strings.Count(home.Output(), `"msg":"federation offline"`)
		for range 3 {
			offline(t, home, why)
		}
		if n := strings.Count(home.Output(), `"msg":"federation offline"`) - logged; n > 1 {
			t.Errorf("the outage was logged %d times", n)
		}
		relay.Mend()
		until(t, "work note", func() servertest.Reply { return home.Admin().Tool("retrieve_entities", m{"source": "all"}) })
	}
}

// Here the test stands in for work, with its real certificate.
func TestAPeerThatTalksNonsense(t *testing.T) {
	t.Parallel()
	for why, answer := range map[string]func(http.ResponseWriter){
		"its reply was not valid":  func(w http.ResponseWriter) { _, _ = io.WriteString(w, `{"entities":[{"name":"`+marker+`"}]}`) },
		"its reply was not valid.": func(w http.ResponseWriter) { _, _ = io.WriteString(w, "<html>"+marker) },
		// This one is valid, but too long.
		"its reply was not valid. Its": func(w http.ResponseWriter) { _, _ = io.WriteString(w, `{"entities":[]}`+strings.Repeat(" ", 16<<20)) },
		"it is overloaded":             func(w http.ResponseWriter) { w.WriteHeader(http.StatusServiceUnavailable) },
		"its certificate is not":       nil,
	} {
		t.Run(why, func(t *testing.T) {
			t.Parallel()
			work, home := servertest.Start(t, listens(t)), servertest.Start(t)
			store(home.Admin(), "", "note", "home note")
			_, link := invite(work.Admin(), everything)
			join(home, link)
			u, err := url.Parse(link)
			must(t, err)
			secure, err := work.App.FederationGrants.Listen(t.Context(), "https://"+u.Host)
			must(t, err)
			cert := certificateOf(t, secure)
			work.Stop()

			var queries atomic.Int64
			fake := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				if !strings.HasSuffix(r.URL.Path, "/capabilities") {
					queries.Add(1)
				}
				answer(w)
			}))
			must(t, fake.Listener.Close())
			fake.Listener, err = net.Listen("tcp", u.Host)
			must(t, err)
			if fake.Config.ErrorLog = log.New(io.Discard, "", 0); answer != nil {
				fake.TLS = &tls.Config{Certificates: []tls.Certificate{cert}}
			}
			fake.StartTLS()
			defer fake.Close()
			for range 3 {
				offline(t, home, why)
			}
			if queries.Load() > 1 {
				t.Errorf("a degraded peer was asked %d times", queries.Load())
			}
			home.HoldsNo(marker)
		})
	}
}

func certificateOf(t *testing.T, config *tls.Config) tls.Certificate {
	cert, err := config.GetCertificate(&tls.ClientHelloInfo{})
	must(t, err)
	return *cert
}

func TestOverloadIs503(t *testing.T) {
	t.Parallel()
	relay := testenv.NewRelay(t, testenv.PostgresURL(t))
	work := servertest.Start(t, listens(t), "COLOPHON_FEDERATION_CONCURRENCY=1", "COLOPHON_DATABASE_URL="+relay.URL)
	_, link := invite(work.Admin(), everything)
	remote := servertest.NewRemote(t, link)
	remote.Enrol().OK()
	// One request takes the only place, and waits for the database.
	relay.Stall()
	replies := make(chan servertest.Reply)
	for range 2 {
		go func() { replies <- remote.Ask("list", nil) }()
	}
	refused := <-replies
	relay.Mend()
	(<-replies).OK()
	refused.HasStatus(http.StatusServiceUnavailable).Contains("overloaded")
}
