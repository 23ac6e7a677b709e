package operations

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
)

func TestFullDiskIs503AndRecovers(t *testing.T) {
	t.Parallel()
	s := servertest.StartProcess(t)
	c := s.Admin().NewToken(nil)
	log, err := os.Stat(filepath.Join(s.DataDir, "colophon.db-wal"))
	must(t, err)
	limitFiles := func(size uint64) {
		must(t, unix.Prlimit(s.PID, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}, nil))
	}
	var l load
	l.write(c).OK()
	limitFiles(uint64(log.Size()) + 1<<20)
	l.during(t, c, http.StatusServiceUnavailable, func() {
		untilStatus(t, http.StatusServiceUnavailable, func() servertest.Reply { return l.write(c) })
		limitFiles(uint64(log.Size()))
		c.Tool("store", note("full", "")).Refused("INTERNAL").Contains("Try again")
		s.Client("").Do("POST", "/api/v1/auth/login", m{"username": "admin", "password": "wrong"}).HasStatus(http.StatusServiceUnavailable)
		c.Tool("retrieve_entities", nil).OK().Contains("twin")
		c.Tool("search", m{"query": "twin"}).OK().Contains("twin")
		limitFiles(unix.RLIM_INFINITY)
		untilStatus(t, http.StatusOK, func() servertest.Reply { return l.write(c) })
	})
	s.Kill()
	s.Restart()
	l.check(t, s, c)
}

func TestInputPastEachLimitIsRefusedInLittleMemory(t *testing.T) {
	t.Parallel()
	s := servertest.StartProcess(t)
	c := s.Admin()
	id := c.Call("store", note("a", "")).OK().Get("entities.0.entity_id")
	deep := `{"entities":[{"entity_type":"note","v":` + strings.Repeat("[", 1<<20) + strings.Repeat("]", 1<<20) + `}]}`
	c.Call("store", deep).HasStatus(http.StatusRequestEntityTooLarge).Contains("32")
	c.Call("store", m{"entities": slices.Repeat([]m{{"entity_type": "note", "v": 1}}, 1001)}).Refused("TOO_LARGE").Contains("1000")
	c.Call("store", `{"entities":[`+strings.Repeat(`{"entity_type":"a","v":1},`, 150_000)+`{"entity_type":"a","v":1}]}`).Refused("TOO_LARGE").Contains("1000")
	c.Call("retrieve_entities", m{"limit": 501}).Refused("INVALID_ARGUMENT").Contains("500")
	c.Call("retrieve_graph_neighborhood", m{"node_id": id, "depth": 4}).Refused("INVALID_ARGUMENT").Contains("3")
	wantStatus(t, dial(t, s, "GET /healthz HTTP/1.1\r\nHost: localhost\r\nX-Long: "+strings.Repeat("a", 80<<10)+"\r\n\r\n"), http.StatusRequestHeaderFieldsTooLarge)

	post := func(path, framing string) string {
		return "POST " + path + " HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer " + servertest.AdminToken +
			"\r\nAccept: application/json, text/event-stream\r\nContent-Type: application/json\r\n" + framing + "\r\n\r\n"
	}
	chunk := fmt.Appendf(nil, "10000\r\n%65536s\r\n", "")
	var senders sync.WaitGroup
	for _, path := range []string{"/mcp", "/store", "/ingest_document", "/api/v1/iam", "/api/v1/auth/login", "/mcp/oauth/register"} {
		declared := dial(t, s, post(path, "Content-Length: 10000000000"))
		wantClosed(t, declared, "a request that declares 10 GB to "+path)
		for range 8 {
			endless := dial(t, s, post(path, "Transfer-Encoding: chunked"))
			senders.Go(func() {
				for range 4096 {
					if _, err := endless.Write(chunk); err != nil {
						return
					}
				}
				t.Errorf("%s took 256 MiB", path)
			})
		}
	}
	senders.Wait()
	c.Call("retrieve_entities", nil).Has("entities.#", "1")

	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", s.PID))
	must(t, err)
	peak, err := strconv.Atoi(string(regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)[1]))
	must(t, err)
	if t.Logf("peak memory: %d MiB", peak>>10); peak>>10 > 400 {
		t.Error("that is above 400 MiB")
	}
}
