// Package surface holds the program to the lists in e2e/promises/surface, which
// name what other programs may rely on, one item to a line. A list only grows.
package surface

import (
	"flag"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/testenv"
)

var update = flag.Bool("update-surface", false, "add what is new to the lists in e2e/promises/surface")

// Check compares what the program has with the list of that name.
func Check(t testing.TB, name string, have []string) {
	t.Helper()
	file := "e2e/promises/surface/" + name + ".txt"
	check(t, filepath.Join(testenv.Root(t), file), have, *update)
}

func check(t testing.TB, path string, have []string, update bool) {
	t.Helper()
	raw, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	// A merge may leave the lines out of order, or repeat them.
	listed := sortedSet(strings.FieldsFunc(string(raw), func(r rune) bool { return r == '\n' || r == '\r' }))
	have = sortedSet(have)

	if gone := without(listed, have); len(gone) > 0 {
		t.Errorf("%s lists what the program no longer has. Other programs rely on it, so put it back. "+
			"Only a line that was never released may be deleted from the list.\n  gone: %s",
			filepath.Base(path), strings.Join(gone, "\n  gone: "))
	}
	added := without(have, listed)
	if update {
		all := sortedSet(slices.Concat(listed, added))
		if err := os.WriteFile(path, []byte(strings.Join(all, "\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if len(added) > 0 {
		t.Errorf("%s lacks what the program now has. To promise it from now on, run: make surface\n  new: %s",
			filepath.Base(path), strings.Join(added, "\n  new: "))
	}
}

func sortedSet(lines []string) []string { return slices.Compact(slices.Sorted(slices.Values(lines))) }

// without returns the lines that are not among the sorted others.
func without(lines, others []string) (rest []string) {
	for _, line := range lines {
		if _, found := slices.BinarySearch(others, line); !found {
			rest = append(rest, line)
		}
	}
	return rest
}
