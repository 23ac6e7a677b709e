package agentkey

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"

	"github.com/colophon-mcp/colophon/internal/client/userfile"
)

// Publish writes the public files of the agent's provider below dir, the root
// of the issuer's web site, and returns their names. It refuses to replace
// another provider's files, as that would disown its agents.
func (a *Agent) Publish(dir string) ([]string, error) {
	if a.Provider == nil {
		return nil, errors.New("the agent signs its own tokens, so there is nothing to publish; make one with --issuer")
	}
	files, err := a.Provider.Files()
	if err != nil {
		return nil, err
	}
	names := slices.Sorted(maps.Keys(files))
	paths := make([]string, len(names))
	for i, name := range names {
		paths[i] = filepath.Join(dir, filepath.FromSlash(name))
		if old, err := os.ReadFile(paths[i]); err == nil && !bytes.Equal(bytes.TrimSpace(old), files[name]) {
			return nil, fmt.Errorf("%s belongs to another provider or key; remove it first if you mean to replace it", paths[i])
		}
	}
	for i, name := range names {
		// A web server that runs as another user must be able to read these.
		if err := os.MkdirAll(filepath.Dir(paths[i]), 0o755); err != nil { //nolint:gosec // Public.
			return nil, err
		}
		if err := userfile.Replace(paths[i], append(files[name], '\n'), 0o644); err != nil {
			return nil, err
		}
	}
	return paths, nil
}
