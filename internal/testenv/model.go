package testenv

import (
	"os"
	"path/filepath"
	"testing"
)

// Model returns the folder of a Hugging Face model, which the test must not change.
// Models are pulled into the data folder that COLOPHON_TEST_MODELS names, or else
// into colophon-test in the user's cache folder.
func Model(t testing.TB, name string) string {
	t.Helper()
	dir := filepath.Join(modelData, "models", filepath.FromSlash(name))
	if _, err := os.Stat(dir); err != nil {
		Missing(t, "the model "+name, "run bin/colophon model pull --data "+modelData+" "+name)
	}
	return dir
}

// modelData is read before any test can change the home folder.
var modelData = func() string {
	if dir := os.Getenv("COLOPHON_TEST_MODELS"); dir != "" {
		return dir
	}
	cache, _ := os.UserCacheDir()
	return filepath.Join(cache, "colophon-test")
}()
