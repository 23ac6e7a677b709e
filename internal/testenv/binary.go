package testenv

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"sync"
	"testing"

	"github.com/gofrs/flock"
)

var buildOnce = sync.OnceValues(func() (string, error) {
	root, _ := findUp(startDir, "go.mod")
	return build(root)
})

// Binary returns the path of the colophon program: COLOPHON_TEST_BINARY if that
// is set, or else one built from this tree, without cgo, as it is released.
func Binary(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("COLOPHON_TEST_BINARY"); path != "" {
		return path
	}
	path, err := buildOnce()
	if err != nil {
		t.Fatal(err)
	}
	return path
}

// build writes to the same place each time, because go build then skips the link
// if nothing has changed, and nothing piles up in the temporary folder.
func build(root string) (string, error) {
	path := filepath.Join(root, "bin", "test", "colophon")
	if runtime.GOOS == "windows" {
		path += ".exe"
	}
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return "", err
	}
	// Test processes of several packages get here at once.
	lock := flock.New(path + ".lock")
	if err := lock.Lock(); err != nil {
		return "", err
	}
	defer func() { _ = lock.Unlock() }()

	cmd := exec.Command("go", "build", "-trimpath", "-buildvcs=false", "-o", path, "./cmd/colophon")
	cmd.Dir = root
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build colophon: %w\n%s", err, out)
	}
	return path, nil
}
