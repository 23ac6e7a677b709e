package servertest

import (
	"bytes"
	"encoding/hex"
	"errors"
	"io/fs"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/colophon-mcp/colophon/internal/base/config"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

// Traces names the places that hold a text, in any case or in hex: the server's
// output, the files in its data folder, and a dump of its PostgreSQL database.
func (s *Server) Traces(text string) (places []string) {
	s.t.Helper()
	look := func(place string, raw []byte) {
		if bytes.Contains(bytes.ToLower(raw), bytes.ToLower([]byte(text))) || bytes.Contains(raw, hex.AppendEncode(nil, []byte(text))) {
			places = append(places, place)
		}
	}
	look("the log", []byte(s.Output()))
	s.must(filepath.WalkDir(s.DataDir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		// In another process: closing the file here would drop the locks of a server in this one.
		raw, err := exec.Command("cat", path).Output()
		if _, gone := os.Stat(path); errors.Is(gone, fs.ErrNotExist) {
			return nil
		}
		look(entry.Name(), raw)
		return err
	}))
	if database := config.ParseEnv(s.Env).Get("database-url"); database != "" {
		u, err := url.Parse(database)
		s.must(err)
		query, args := u.Query(), []string{}
		if schema := query.Get("search_path"); schema != "" {
			query.Del("search_path")
			u.RawQuery, args = query.Encode(), []string{"--schema", schema}
		}
		dump, err := exec.Command(testenv.Tool(s.t, "pg_dump"), append(args, u.String())...).Output()
		s.must(err)
		look("pg_dump", dump)
	}
	return places
}

// HoldsNo checks that a text has left no trace.
func (s *Server) HoldsNo(text string) {
	s.t.Helper()
	if places := s.Traces(text); len(places) > 0 {
		s.t.Errorf("%.12q… is in %q", text, places)
	}
}
