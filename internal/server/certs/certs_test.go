package certs_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/letsencrypt/pebble/v2/ca"
	"github.com/letsencrypt/pebble/v2/db"
	"github.com/letsencrypt/pebble/v2/va"
	"github.com/letsencrypt/pebble/v2/wfe"
	"github.com/miekg/dns"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func over(s *servertest.Server, url string, transport *http.Transport) servertest.Client {
	c, transport := s.Admin(), transport.Clone()
	transport.DisableKeepAlives, transport.ForceAttemptHTTP2 = true, true
	c.URL, c.Transport = url, transport
	return c
}

func answers(c servertest.Client) func() error {
	return func() error {
		if r := c.Tool("get_session_identity", nil); r.IsError {
			return errors.New(r.String())
		}
		return nil
	}
}

func TestFilesAreReadAgainWhenRenewed(t *testing.T) {
	t.Parallel()
	first, second, plain := testenv.NewCertificate(t), testenv.NewCertificate(t), testenv.FreeAddr(t)
	s := servertest.Start(t, "COLOPHON_TLS_CERT_FILE="+first.CertFile, "COLOPHON_TLS_KEY_FILE="+first.KeyFile, "COLOPHON_REDIRECT_LISTEN="+plain)
	url := strings.Replace(s.URL, "http:", "https:", 1)
	before, after := over(s, url, first.Transport), over(s, url, second.Transport)
	if r := before.Tool("get_session_identity", nil).OK(); r.Header.Get("Strict-Transport-Security") == "" {
		t.Error("no HSTS header")
	}
	after.Call("get_session_identity", nil).HasStatus(0)

	browser := s.Client("")
	browser.URL = "http://" + plain
	if to := browser.With("Host", "evil.example").Do("GET", "//a/b?c=d", nil).HasStatus(308).Header.Get("Location"); to != url+"//a/b?c=d" {
		t.Errorf("redirected to %s", to)
	}
	browser.Do("POST", "/mcp", "{}").HasStatus(400).Contains(url)

	must(t, os.Rename(second.CertFile, first.CertFile))
	testenv.Eventually(t, func() error {
		if !strings.Contains(s.Output(), "are not a certificate and its key") {
			return errors.New("half a renewal was not logged")
		}
		return nil
	})
	must(t, answers(before)())
	key, err := os.ReadFile(second.KeyFile)
	must(t, err)
	must(t, os.WriteFile(first.KeyFile, []byte("\ufeff"+strings.ReplaceAll(string(key), "\n", "\r\n")), 0o600))
	testenv.Eventually(t, answers(after))
	before.Call("get_session_identity", nil).HasStatus(0)
}

// pebble runs Let's Encrypt's test authority, for which every name is 127.0.0.1.
// It checks challenges at the ports of tlsAddr and httpAddr.
func pebble(t *testing.T, tlsAddr, httpAddr string) (authority *httptest.Server, roots *x509.CertPool) {
	t.Setenv("PEBBLE_VA_NOSLEEP", "1")
	t.Setenv("PEBBLE_WFE_NONCEREJECT", "0")
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	go func() {
		_ = dns.ActivateAndServe(listener, nil, dns.HandlerFunc(func(w dns.ResponseWriter, query *dns.Msg) {
			reply := new(dns.Msg).SetReply(query)
			if q := query.Question[0]; q.Qtype == dns.TypeA {
				reply.Answer = []dns.RR{&dns.A{Hdr: dns.RR_Header{Name: q.Name, Rrtype: q.Qtype, Class: q.Qclass}, A: net.IPv4(127, 0, 0, 1)}}
			}
			_ = w.WriteMsg(reply)
		}))
	}()
	port := func(addr string) int { return int(netip.MustParseAddrPort(addr).Port()) }
	quiet, orders := log.New(io.Discard, "", 0), db.NewMemoryStore()
	issuer := ca.New(quiet, orders, "", "ecdsa", 0, 1, map[string]ca.Profile{"default": {}})
	validator := va.New(quiet, port(httpAddr), port(tlsAddr), false, listener.Addr().String(), orders)
	front := wfe.New(quiet, orders, validator, issuer, []string{"pebble.test"}, false, false, 0, 0)
	authority = httptest.NewTLSServer(front.Handler())
	t.Cleanup(authority.Close)
	roots = x509.NewCertPool()
	roots.AddCert(issuer.GetRootCert(0).Cert)
	return authority, roots
}

func TestACME(t *testing.T) {
	for _, challenge := range []string{"tls-alpn-01", "http-01"} {
		t.Run(challenge, func(t *testing.T) {
			const url = "https://memory.colophon.test"
			listen, plain := testenv.FreeAddr(t), testenv.FreeAddr(t)
			checkTLS, checkHTTP := listen, testenv.FreeAddr(t)
			if challenge == "http-01" {
				checkTLS, checkHTTP = checkHTTP, plain
			}
			authority, roots := pebble(t, checkTLS, checkHTTP)
			caFile := filepath.Join(t.TempDir(), "ca.pem")
			must(t, os.WriteFile(caFile, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: authority.Certificate().Raw}), 0o600))
			s := servertest.Start(t, "COLOPHON_ACME=true", "COLOPHON_ACME_DIRECTORY="+authority.URL+wfe.DirectoryPath, "COLOPHON_ACME_CA_FILE="+caFile,
				"COLOPHON_HOST_URL="+url, "COLOPHON_LISTEN="+listen, "COLOPHON_REDIRECT_LISTEN="+plain)
			transport := &http.Transport{
				TLSClientConfig: &tls.Config{RootCAs: roots},
				DialContext:     func(context.Context, string, string) (net.Conn, error) { return net.Dial("tcp", listen) },
			}
			c := over(s, url, transport)
			testenv.Eventually(t, func() error {
				if strings.Contains(s.Output(), "could not get a certificate") {
					t.Fatal("the order failed")
				}
				kept, err := store.All(t.Context(), s.App.DB, store.Value[string], `SELECT value_secret FROM acme_cache`)
				if strings.Contains(strings.Join(kept, ""), "PRIVATE KEY") {
					t.Fatal("a key is stored in the clear")
				}
				return errors.Join(err, answers(c)())
			})
			over(s, "https://other.colophon.test", transport).Call("get_session_identity", nil).HasStatus(0)

			authority.Close()
			s.Restart()
			must(t, answers(c)())
		})
	}
}
