// Package testenv gives tests what they need from the machine: PostgreSQL,
// Node and the npm clients, nginx, models, and the colophon binary.
//
// A missing tool skips the test with a message that says how to install it. With
// CI=true it fails the test instead, so that a green build has skipped nothing.
// Everything started here listens on loopback and ends with the test.
//
// The package imports nothing else from the project, so any test can use it.
// Start with [PostgresURL], [Node] and [Binary]; the browser is in package chrome.
package testenv

import (
	"context"
	"errors"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"
	"time"
)

// Missing ends a test that needs something this machine lacks.
func Missing(t testing.TB, what, remedy string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatalf("%s is missing: %s", what, remedy)
	}
	t.Skipf("%s is missing: %s", what, remedy)
}

// Tool returns the path of a program such as nginx, curl, openssl or pg_dump.
func Tool(t testing.TB, name string) string {
	t.Helper()
	// Debian keeps daemons off an ordinary user's PATH.
	for _, candidate := range []string{name, "/usr/sbin/" + name} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Missing(t, name, "install it, or run .ci/run once")
	return ""
}

// Root returns the folder that holds go.mod.
func Root(t testing.TB) string {
	t.Helper()
	root, ok := findUp(startDir, "go.mod")
	if !ok {
		t.Fatalf("no go.mod in or above %q", startDir)
	}
	return root
}

// startDir is read before any test can change folder. runtime.Caller would not
// do, because we build with -trimpath. An error shows up in Root.
var startDir, _ = os.Getwd()

// findUp returns the nearest folder at or above dir that holds name.
func findUp(dir, name string) (string, bool) {
	for {
		if _, err := os.Stat(filepath.Join(dir, name)); err == nil {
			return dir, true
		}
		parent := filepath.Dir(dir)
		if parent == dir {
			return "", false
		}
		dir = parent
	}
}

// FreeAddr returns a loopback host:port that nothing listens on, and that no other test
// gets until this one ends. Prefer listening on port 0 where the server allows it.
//
// The port is below the range from which the system gives out its own, and the UDP
// port of the same number is held as the claim, which other test processes see too.
func FreeAddr(t testing.TB) string {
	t.Helper()
	var err error
	for range 100 {
		addr := "127.0.0.1:" + strconv.Itoa(20000+rand.IntN(12000))
		var claim net.PacketConn
		if claim, err = net.ListenPacket("udp", addr); err != nil {
			continue
		}
		t.Cleanup(func() { _ = claim.Close() })
		var l net.Listener
		if l, err = net.Listen("tcp", addr); err == nil {
			if err = l.Close(); err == nil {
				return addr
			}
		}
	}
	t.Fatal("no free port: ", err)
	return ""
}

// Patience is how long tests wait for another process. It is generous because
// only a failing test waits that long.
const Patience = 2 * time.Minute

// Eventually calls check until it returns nil, and fails the test with its last
// error after [Patience]. It is for waiting on other processes, whose clock a
// test cannot set.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	if err := poll(t.Context(), check); err != nil {
		t.Fatal(err)
	}
}

func poll(ctx context.Context, check func() error) error {
	ctx, cancel := context.WithTimeout(ctx, Patience)
	defer cancel()
	for pause := 5 * time.Millisecond; ; pause = min(2*pause, 100*time.Millisecond) {
		err := check()
		if err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return errors.Join(err, context.Cause(ctx))
		case <-time.After(pause):
		}
	}
}
