package promises

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/testenv"
)

const (
	module              = "github.com/colophon-mcp/colophon/"
	mostInternalFolders = 10
	mostPackageLines    = 3500
)

// layers lists the folders of each layer, from the top. Imports run down the list.
// The depguard rules in .golangci.yml say the same to the linter.
var layers = [][]string{
	{"cmd"},
	{"internal/server"},
	{"mcp", "oauth", "web", "internal/transport"},
	{"internal/client"},
	{"tools"},
	{"internal/federation", "internal/trust"},
	{"internal/memory"},
	{"internal/access"},
	{"aauth", "attribution"},
	{"internal/base"},
}

// testFolders hold code that is no part of the program.
var testFolders = []string{"e2e", "bench", "internal/testenv"}

func within(dir string, folders []string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool { return strings.HasPrefix(dir+"/", folder+"/") })
}

// layerOf counts from the top. It is -1 for a folder in no layer.
func layerOf(dir string) int {
	return slices.IndexFunc(layers, func(folders []string) bool { return within(dir, folders) })
}

// sourceFiles lists the Go files that are not tests, by their paths from the top of the project.
func sourceFiles(t *testing.T) (files []string) {
	t.Helper()
	err := fs.WalkDir(os.DirFS(testenv.Root(t)), ".", func(file string, entry fs.DirEntry, err error) error {
		if err != nil || file == "." {
			return err
		}
		name := entry.Name()
		if entry.IsDir() && (strings.HasPrefix(name, ".") || name == "node_modules" || name == "testdata") {
			return fs.SkipDir
		}
		if strings.HasSuffix(name, ".go") && !strings.HasSuffix(name, "_test.go") {
			files = append(files, file)
		}
		return nil
	})
	if err != nil || len(files) == 0 {
		t.Fatalf("found %d Go files: %v", len(files), err)
	}
	return files
}

func TestInternalHasFewFolders(t *testing.T) {
	t.Parallel()
	entries, err := os.ReadDir(filepath.Join(testenv.Root(t), "internal"))
	if err != nil {
		t.Fatal(err)
	}
	folders := slices.DeleteFunc(entries, func(e fs.DirEntry) bool { return !e.IsDir() })
	if len(folders) > mostInternalFolders {
		t.Errorf("internal has %d folders, and may have %d: put a new package inside its layer", len(folders), mostInternalFolders)
	}
}

func TestEachPackageIsInALayer(t *testing.T) {
	t.Parallel()
	for _, file := range sourceFiles(t) {
		if dir := path.Dir(file); layerOf(dir) < 0 && !within(dir, testFolders) {
			t.Errorf("%s is in no layer, so nothing checks its imports: move it into one of %v", file, layers)
		}
	}
}

// The linter sees only the files that build on its machine. This sees those for every system.
func TestImportsRunDown(t *testing.T) {
	t.Parallel()
	for _, file := range sourceFiles(t) {
		dir := path.Dir(file)
		if within(dir, testFolders) {
			continue
		}
		parsed, err := parser.ParseFile(token.NewFileSet(), file, readFile(t, file), parser.ImportsOnly)
		if err != nil {
			t.Fatal(err)
		}
		for _, spec := range parsed.Imports {
			imported, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), module)
			testSupport := within(imported, []string{"internal/testenv"}) // the linter keeps it out of the program
			if ours && !testSupport && layerOf(imported) < layerOf(dir) {
				t.Errorf("%s imports %s, which is not in its own layer or a lower one", file, imported)
			}
		}
	}
}

func TestPackagesStaySmall(t *testing.T) {
	t.Parallel()
	lines := map[string]int{}
	for _, file := range sourceFiles(t) {
		lines[path.Dir(file)] += strings.Count(readFile(t, file), "\n")
	}
	for dir, count := range lines {
		if count > mostPackageLines {
			t.Errorf("%s has %d lines without its tests, and may have %d: split it by job", dir, count, mostPackageLines)
		}
	}
}
