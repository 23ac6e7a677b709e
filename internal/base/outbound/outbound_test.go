package outbound

import (
	"compress/gzip"
	"context"
	"encoding/pem"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

var errNotDialled = errors.New("the fake dialer connects to nothing")

// fakeNetwork gives its answers in turn, and records dials without making them.
type fakeNetwork struct {
	mu      sync.Mutex
	answers []string
	dialled []string
}

func (n *fakeNetwork) LookupNetIP(context.Context, string, string) (addrs []netip.Addr, _ error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.answers) == 0 {
		return nil, errors.New("no such host")
	}
	for addr := range strings.FieldsSeq(n.answers[0]) {
		addrs = append(addrs, netip.MustParseAddr(addr))
	}
	n.answers = n.answers[1:]
	return addrs, nil
}

func (n *fakeNetwork) dial(_ context.Context, _, address string) (net.Conn, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.dialled = append(n.dialled, address)
	return nil, errNotDialled
}

func newClient(t *testing.T, o Options) *Client {
	t.Helper()
	c, err := New(o)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func (n *fakeNetwork) get(t *testing.T, url string, allow ...string) error {
	_, _, err := newClient(t, Options{AllowHosts: allow, Resolver: n, Dial: n.dial, Timeout: time.Minute}).Get(t.Context(), url)
	return err
}

func TestPrivateAddressesAreNeverDialled(t *testing.T) {
	for addr := range strings.FieldsSeq(`0.0.0.0 10.1.2.3 100.64.0.1 127.0.0.1 169.254.1.1 172.31.255.255 192.0.0.8 192.168.1.1
		198.18.0.1 224.0.0.1 255.255.255.255 :: ::1 ::10.0.0.1 ::ffff:10.0.0.1 64:ff9b::10.0.0.1 64:ff9b:1::1 2001::1 2002:a00:1:: fd00::1 fe80::1 ff02::1`) {
		n := &fakeNetwork{answers: []string{addr, "93.184.215.14 " + addr}}
		for _, host := range []string{"issuer.example", "mixed.example", net.JoinHostPort(addr, "443")} {
			if err := n.get(t, "https://"+host); !errors.Is(err, ErrRefused) || n.dialled != nil {
				t.Errorf("%s as %s: got %v, dialled %v", addr, host, err, n.dialled)
			}
		}
	}
}

func TestTheCheckedAddressIsTheOneDialled(t *testing.T) {
	n := &fakeNetwork{answers: []string{"93.184.215.14 2606:2800::1 64:ff9b::93.184.215.14", "10.0.0.1"}}
	want := []string{"93.184.215.14:443", "[2606:2800::1]:443", "[64:ff9b::5db8:d70e]:443"}
	if err := n.get(t, "https://issuer.example"); !errors.Is(err, errNotDialled) {
		t.Errorf("got %v", err)
	}
	if err := n.get(t, "https://issuer.example"); !errors.Is(err, ErrRefused) || !slices.Equal(n.dialled, want) {
		t.Errorf("after the answer changed: got %v, dialled %v", err, n.dialled)
	}
}

func TestURLsAndAllowedHosts(t *testing.T) {
	for url, want := range map[string]error{
		"https://sso.corp:9000/a":    errNotDialled,
		"https://SSO.corp./a":        errNotDialled,
		"https://agents.corp:8443/a": errNotDialled,
		"https://agents.corp/a":      ErrRefused,
		"https://x.sso.corp/a":       ErrRefused,
		"http://sso.corp/a":          ErrRefused,
		"https://user:pw@sso.corp/a": ErrRefused,
		"ftp://sso.corp/a":           ErrRefused,
		"://":                        ErrRefused,
	} {
		n := &fakeNetwork{answers: []string{"10.0.0.1"}}
		if err := n.get(t, url, "Sso.Corp", "agents.corp:8443"); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", url, err, want)
		}
	}
}

func writeFile(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestBadOptions(t *testing.T) {
	for want, o := range map[string]Options{
		"no scheme":          {AllowHosts: []string{"https://sso.corp"}},
		"wildcard":           {AllowHosts: []string{"*.corp"}},
		"read CA file":       {CAFile: filepath.Join(t.TempDir(), "missing")},
		"no PEM certificate": {CAFile: writeFile(t, "hello")},
	} {
		if _, err := New(o); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestAgainstAServer(t *testing.T) {
	mux := http.NewServeMux()
	mux.HandleFunc("/doc", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Cache-Control", "max-age=60")
		_, _ = io.WriteString(w, "{}")
	})
	mux.HandleFunc("/bomb", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Encoding", "gzip")
		z := gzip.NewWriter(w)
		_, _ = z.Write(make([]byte, defaultMaxBytes+1))
		_ = z.Close()
	})
	mux.HandleFunc("/stall", func(w http.ResponseWriter, r *http.Request) {
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	server := httptest.NewTLSServer(mux)
	defer server.Close()
	for path, to := range map[string]string{
		"/moved": "/doc", "/loop": "/loop", "/away": "https://other.example/doc",
		"/plain": strings.Replace(server.URL, "https", "http", 1) + "/doc",
	} {
		mux.Handle(path, http.RedirectHandler(to, http.StatusFound))
	}
	ca := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
	// As Windows saves it: UTF-16 with a byte order mark, and CRLF.
	windows := "\xff\xfe" + strings.Join(strings.Split(strings.ReplaceAll(ca, "\n", "\r\n"), ""), "\x00") + "\x00"
	o := Options{AllowHosts: []string{"127.0.0.1", "other.example"}, Resolver: &fakeNetwork{}, Timeout: time.Minute}

	if _, _, err := newClient(t, o).Get(t.Context(), server.URL+"/doc"); err == nil || !strings.Contains(err.Error(), "certificate") {
		t.Errorf("without the CA: got %v", err)
	}
	for _, file := range []string{ca, windows} {
		o.CAFile = writeFile(t, file)
		body, header, err := newClient(t, o).Get(t.Context(), server.URL+"/moved")
		if err != nil || string(body) != "{}" || header.Get("Cache-Control") != "max-age=60" {
			t.Errorf("got %q, %v, %v", body, header, err)
		}
	}
	for path, want := range map[string]string{
		"/bomb": "too large", "/loop": "3 redirects", "/away": "another host", "/plain": "must be https", "/missing": "status 404",
	} {
		if body, _, err := newClient(t, o).Get(t.Context(), server.URL+path); err == nil || !strings.Contains(err.Error(), want) || body != nil {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
	o.Timeout = 50 * time.Millisecond
	_, _, err := newClient(t, o).Get(t.Context(), server.URL+"/stall")
	if timeout, ok := errors.AsType[net.Error](err); !ok || !timeout.Timeout() {
		t.Errorf("/stall: got %v", err)
	}
}

// Go reads the proxy's variables once for a process and never applies them to loopback, so this looks at the client itself.
func TestTheDefaultsAreThoseOfTheManual(t *testing.T) {
	client := newClient(t, Options{}).HTTP()
	guard := client.Transport.(*transport)
	if client.Timeout != 5*time.Second || guard.maxBytes != 256<<10 || guard.base.(*http.Transport).Proxy != nil {
		t.Errorf("the client waits %s for %d bytes, or uses a proxy", client.Timeout, guard.maxBytes)
	}
}
