package promises

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/testenv"
)

func TestReleasedFilesAreUnchanged(t *testing.T) {
	t.Parallel()
	list := strings.TrimSpace(readFile(t, "e2e/promises/released.sha256"))
	for line := range strings.SplitSeq(list, "\n") {
		want, path, _ := strings.Cut(strings.TrimSpace(line), "  ")
		if got := fmt.Sprintf("%x", sha256.Sum256([]byte(readFile(t, path)))); got != want {
			t.Errorf("%s was released and has changed. Put it back, and make the change in a new file.", path)
		}
	}
}

// readFile reads a file by its path from the top of the project.
func readFile(t *testing.T, path string) string {
	t.Helper()
	raw, err := os.ReadFile(filepath.Join(testenv.Root(t), path))
	if err != nil {
		t.Fatal(err)
	}
	return string(raw)
}
