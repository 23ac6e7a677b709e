package testenv

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// One process, so that it can be killed as one, reads the test's files as the
// test's user, and takes turns between upstreams in a single order.
const nginxConfig = `
daemon off;
master_process off;
pid nginx.pid;
events { worker_connections 1024; }
http {
	access_log off;
	client_body_temp_path body;
	proxy_temp_path proxy;
	fastcgi_temp_path fastcgi;
	uwsgi_temp_path uwsgi;
	scgi_temp_path scgi;
	%s
}
`

// Nginx runs nginx until the test ends, with httpBlock as the inside of its http
// block. It returns once addr accepts connections; get addr from [FreeAddr], and
// name it in a listen directive.
func Nginx(t testing.TB, addr, httpBlock string) {
	t.Helper()
	dir := t.TempDir()
	config, errorLog := filepath.Join(dir, "nginx.conf"), filepath.Join(dir, "error.log")
	if err := os.WriteFile(config, fmt.Appendf(nil, nginxConfig, httpBlock), 0o600); err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(t.Context(), Tool(t, "nginx"), "-p", dir, "-c", config, "-e", errorLog)
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	running, exited := context.WithCancelCause(context.Background())
	go func() { exited(errors.Join(errors.New("nginx exited"), cmd.Wait())) }()
	t.Cleanup(func() {
		<-running.Done()
		if log, err := os.ReadFile(errorLog); err == nil && t.Failed() {
			t.Logf("nginx's log:\n%s", log)
		}
	})

	err := poll(running, func() error {
		conn, err := net.Dial("tcp", addr)
		if err != nil {
			return err
		}
		return conn.Close()
	})
	if err != nil {
		t.Fatal(err)
	}
}
