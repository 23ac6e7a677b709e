package memory_test

import (
	"bytes"
	"encoding/json/v2"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/colophon-mcp/colophon/internal/base/store"
	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

type (
	M      = servertest.M
	client = servertest.Client
	server = servertest.Server
)

const encrypted = "COLOPHON_ENCRYPTION_ENABLED=true"

// place is a client that works in one library.
type place struct {
	client
	library string
}

// newPlace gives a test a library of its own, so that tests can share a server.
func newPlace(t testing.TB, s *server) place {
	t.Helper()
	c := s.Admin().For(t).Named("tester")
	return place{c, c.Call("create-library", M{"name": "test"}).OK().Get("library.uid")}
}

func (p place) as(c client) place { return place{c, p.library} }

func (p place) do(operation string, in M) servertest.Reply {
	all := M{"library": p.library}
	for name, value := range in {
		all[name] = value
	}
	return p.Call(operation, all)
}

// store returns the id of the first entity.
func (p place) store(entities ...M) string {
	return p.do("store", M{"entities": entities}).OK().Get("entities.0.entity_id")
}

func (p place) link(source, kind, target string) servertest.Reply {
	return p.do("create_relationship", M{"source_entity_id": source, "relationship_type": kind, "target_entity_id": target})
}

func (p place) snapshot(id string) servertest.Reply {
	return p.do("retrieve_entity_snapshot", M{"entity_id": id})
}

// all follows a list's cursors, and returns one path of each row.
func (p place) all(operation string, in M, list, path string) (values []string) {
	for in["cursor"] = ""; ; {
		r := p.do(operation, in).OK()
		values = append(values, r.Each(list, path)...)
		if in["cursor"] = r.Get("next_cursor"); in["cursor"] == "" {
			return values
		}
	}
}

func (p place) titles(query string) []string {
	return p.all("search", M{"query": query}, "results", "title")
}

func note(name, text string) M { return M{"entity_type": "note", "name": name, "text": text} }

func equal(t testing.TB, what string, got []string, want ...string) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Fatalf("%s = %q, want %q", what, got, want)
	}
}

func sorted(values []string) []string { return slices.Sorted(slices.Values(values)) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (p place) check(t testing.TB, s *server) {
	t.Helper()
	must(t, s.App.Memory.CheckDerived(t.Context(), p.library))
}

func marshal(v any) string {
	raw, err := json.Marshal(v, json.Deterministic(true))
	if err != nil {
		panic(err)
	}
	return string(raw)
}

// traces lists the columns and the files of the data folder that hold any of the texts.
func traces(t testing.TB, s *server, texts ...string) (found []string) {
	t.Helper()
	holds := func(content []byte) bool {
		return slices.ContainsFunc(texts, func(text string) bool { return bytes.Contains(content, []byte(text)) })
	}
	columns, err := store.Columns(t.Context(), s.App.DB)
	must(t, err)
	for _, c := range columns {
		values, err := store.All(t.Context(), s.App.DB, store.Value[any], `SELECT "`+c.Name+`" FROM `+c.Table)
		must(t, err)
		if holds(fmt.Appendf(nil, "%s", values)) {
			found = append(found, c.Table+"."+c.Name)
		}
	}
	// Closing a file of the database would drop this process's locks on it, which no other process needs here.
	files, err := filepath.Glob(filepath.Join(s.DataDir, "*"))
	must(t, err)
	for _, file := range files {
		if content, _ := os.ReadFile(file); holds(content) {
			found = append(found, filepath.Base(file))
		}
	}
	return found
}

// cases runs tests side by side on one server of each database, each in a library of its own.
func cases(t *testing.T, tests map[string]func(t *testing.T, s *server, p place), settings ...string) {
	t.Helper()
	t.Parallel()
	servertest.Each(t, func(t *testing.T, s *server) {
		for name, test := range tests {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				p := newPlace(t, s)
				test(t, s, p)
				p.check(t, s)
			})
		}
	}, settings...)
}
