// Package operations tests the built program as an operator meets it: starting
// and stopping, crashes and outages, several instances, keys and backups.
package operations

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

type m = servertest.M

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func note(name, text string) m {
	return m{"entities": []m{{"entity_type": "note", "name": name, "text": text}}}
}

// refused runs a command that must fail, and say want.
func refused(t *testing.T, env []string, want string, args ...string) {
	t.Helper()
	cmd := servertest.Command(t, env, args...)
	var out strings.Builder
	cmd.Stdout, cmd.Stderr = &out, &out
	must(t, cmd.Start())
	defer time.AfterFunc(testenv.Patience, func() { _ = cmd.Process.Kill() }).Stop()
	if _ = cmd.Wait(); cmd.ProcessState.ExitCode() != 1 || !strings.Contains(out.String(), want) {
		t.Errorf("colophon %s: %s\n%s\nwant it to fail with %q", strings.Join(args, " "), cmd.ProcessState, &out, want)
	}
}

// run runs a command that must succeed.
func run(t *testing.T, env []string, args ...string) {
	t.Helper()
	out, err := servertest.Command(t, env, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("colophon %s: %v\n%s", strings.Join(args, " "), err, out)
	}
}

// untilStatus repeats a call until it gets a status.
func untilStatus(t *testing.T, status int, call func() servertest.Reply) (r servertest.Reply) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if r = call(); r.Status != status {
			return fmt.Errorf("%s\nwant status %d", r, status)
		}
		return nil
	})
	return r
}

func untilLogged(t *testing.T, s *servertest.Server, text string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if !strings.Contains(s.Output(), text) {
			return errors.New("the server has not logged " + text)
		}
		return nil
	})
}

// names returns the name of every note, and how often it is listed.
func names(c servertest.Client) map[string]int {
	found := map[string]int{}
	for query := (m{"entity_type": "note", "limit": 500}); ; {
		var page struct {
			Entities []struct {
				Snapshot struct {
					Name string `json:"name"`
				} `json:"snapshot"`
			} `json:"entities"`
			Next string `json:"next_cursor"`
		}
		c.Call("retrieve_entities", query).OK().Into(&page)
		for _, e := range page.Entities {
			found[e.Snapshot.Name]++
		}
		if query["cursor"] = page.Next; page.Next == "" {
			return found
		}
	}
}
