package operations

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/base/keys"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

func TestStartUpErrorsNameTheFix(t *testing.T) {
	t.Parallel()
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	t.Cleanup(func() { _ = taken.Close() })
	cert, other := testenv.NewCertificate(t), testenv.NewCertificate(t)
	https := "--tls-cert-file " + cert.CertFile + " --tls-key-file " + cert.KeyFile
	for _, c := range []struct{ env, args, want string }{
		{"COLOPHON_ATTRIBUTION_POLCY=reject", "", "did you mean COLOPHON_ATTRIBUTION_POLICY?"},
		{"COLOPHON_ATTRIBUTION_POLICY=rejct", "", "COLOPHON_ATTRIBUTION_POLICY"},
		{"", "--lisen x", "See colophon serve --help"},
		{"", "--listen " + taken.Addr().String(), "is already in use"},
		{"", "--data " + filepath.Join(cert.CertFile, "data"), "the data folder cannot be made"},
		{"", "--dev --host-url https://memory.example.com", "must be on loopback"},
		{"", "--dev --encryption-enabled", "cannot be used with COLOPHON_ENCRYPTION_ENABLED"},
		{"", "--key-file-path " + cert.CertFile, "a root key is 64 hex digits"},
		{"COLOPHON_MNEMONIC=abandon", "", "a mnemonic has 12, 15, 18, 21 or 24 words"},
		{"", "--database-url postgres://me@" + testenv.FreeAddr(t) + "/db", "open PostgreSQL"},
		{"", "--tls-cert-file " + cert.CertFile, "--tls-key-file"},
		{"", "--tls-cert-file " + cert.CertFile + " --tls-key-file " + other.KeyFile, "are not a certificate and its key"},
		{"", https + " --host-url http://localhost:8443", "use https://localhost:8443"},
		{"", https + " --redirect-listen " + taken.Addr().String(), "(COLOPHON_REDIRECT_LISTEN): " + taken.Addr().String() + " is already in use"},
		{"", "--acme --acme-directory https://" + testenv.FreeAddr(t), "--acme needs the server's domain name"},
		{"", "--redirect-listen 127.0.0.1:0", "there is no HTTPS"},
	} {
		refused(t, append(strings.Fields(c.env), "COLOPHON_LISTEN=127.0.0.1:0"), c.want, strings.Fields("serve "+c.args)...)
	}
}

func TestUnwritableFolder(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	must(t, os.Chmod(dir, 0o500))
	if os.Geteuid() == 0 && runtime.GOOS == "linux" {
		dir = "/proc/self" // root can write anywhere else
	}
	refused(t, nil, "is not writable", "serve", "--listen", "127.0.0.1:0", "--data", dir)
}

func TestWrongOrMissingKeyStopsStartUp(t *testing.T) {
	t.Parallel()
	servertest.EachDatabase(t, func(t *testing.T, database string) {
		s := servertest.StartProcess(t, database)
		s.Stop()
		refused(t, s.Env, "run colophon key encrypt", "serve", "--encryption-enabled")
		phrase := strings.TrimSpace(s.CLI("key", "mnemonic"))
		refused(t, append(s.Env, "COLOPHON_MNEMONIC="+phrase), "wrong root key: the one from COLOPHON_MNEMONIC", "serve")

		keyFile, kept := filepath.Join(s.DataDir, "root.key"), filepath.Join(t.TempDir(), "kept.key")
		must(t, os.Rename(keyFile, kept))
		refused(t, s.Env, keyFile+" is missing", "serve")
		must(t, keys.WriteFile(keyFile, keys.Generate())) // fails if the server made one
		refused(t, s.Env, "wrong root key: the one from "+keyFile, "serve")

		s.Restart("COLOPHON_KEY_FILE_PATH=" + kept)
		s.Admin().Call("get_session_identity", nil).OK()
	})
}

// dial connects to a server, and sends the start of a request.
func dial(t *testing.T, s *servertest.Server, text string) net.Conn {
	t.Helper()
	conn, err := net.Dial("tcp", strings.TrimPrefix(s.URL, "http://"))
	must(t, err)
	t.Cleanup(func() { _ = conn.Close() })
	_, err = io.WriteString(conn, text)
	must(t, err)
	return conn
}

// beginStore sends the headers of a call, and returns once the server is reading its body.
func beginStore(t *testing.T, s *servertest.Server, length int) net.Conn {
	t.Helper()
	conn := dial(t, s, fmt.Sprintf("POST /store HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer %s\r\n"+
		"Content-Type: application/json\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n", servertest.AdminToken, length))
	wantStatus(t, conn, http.StatusContinue)
	return conn
}

func wantStatus(t *testing.T, conn net.Conn, status int) {
	t.Helper()
	resp, err := http.ReadResponse(bufio.NewReader(conn), nil)
	must(t, err)
	defer func() { _ = resp.Body.Close() }()
	if body, _ := io.ReadAll(resp.Body); resp.StatusCode != status {
		t.Fatalf("got %s %s, want %d", resp.Status, body, status)
	}
}

func TestShutdownFinishesRequestsInProgress(t *testing.T) {
	t.Parallel()
	s := servertest.StartProcess(t)
	const body = `{"entities":[{"entity_type":"note","name":"late"}]}`
	conn, stopped := beginStore(t, s, len(body)), make(chan struct{})
	go func() {
		s.Stop()
		close(stopped)
	}()
	untilStatus(t, 0, func() servertest.Reply { return s.Client("").Do("GET", "/healthz", nil) })
	_, err := io.WriteString(conn, body)
	must(t, err)
	wantStatus(t, conn, http.StatusOK)
	<-stopped
	if _, err := os.Stat(filepath.Join(s.DataDir, "colophon.db-wal")); err == nil {
		t.Error("the database was not closed")
	}
	s.Restart()
	s.Admin().Call("retrieve_entities", nil).Contains("late")
	s.Admin().Call("list-audit-events", nil).Contains(`"store"`)
}
