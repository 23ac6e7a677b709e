package operations

import (
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

const health = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"

// wantClosed waits for less time than any default timeout but that for headers.
func wantClosed(t *testing.T, conn net.Conn, what string) {
	t.Helper()
	must(t, conn.SetReadDeadline(time.Now().Add(testenv.Patience/2)))
	if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
		t.Errorf("the server keeps %s", what)
	}
}

func TestSlowAndIdleClientsTimeOut(t *testing.T) {
	t.Parallel()
	s := servertest.StartProcess(t, "COLOPHON_HEADER_TIMEOUT=1s", "COLOPHON_REQUEST_TIMEOUT=3s", "COLOPHON_IDLE_TIMEOUT=1s")
	silent, idle, slowBody := dial(t, s, ""), dial(t, s, health), beginStore(t, s, 100)
	stranger := dial(t, s, "POST /mcp/oauth/token HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\n")
	dripping := dial(t, s, "GET /healthz HTTP/1.1\r\nX-Slow: ")
	go func() {
		for err := error(nil); err == nil; time.Sleep(50 * time.Millisecond) {
			_, err = io.WriteString(dripping, "a")
		}
	}()
	wantStatus(t, idle, http.StatusOK)
	wantStatus(t, slowBody, http.StatusRequestTimeout)
	for what, conn := range map[string]net.Conn{
		"a silent client": silent, "an idle client": idle, "a slow body": slowBody, "a stranger's slow body": stranger, "dripping headers": dripping,
	} {
		wantClosed(t, conn, what)
	}
}

func TestSilentClientsCannotKeepOthersOut(t *testing.T) {
	t.Parallel()
	s := servertest.StartProcess(t, "COLOPHON_MAX_CONNECTIONS=4", "COLOPHON_HEADER_TIMEOUT=1h")
	const body = `{"entities":[{"entity_type":"note","name":"busy"}]}`
	busy := []net.Conn{beginStore(t, s, len(body))}
	var silent []net.Conn
	for range 20 {
		silent = append(silent, dial(t, s, ""))
	}
	for range 3 {
		busy = append(busy, beginStore(t, s, len(body)))
	}
	for _, conn := range silent {
		wantClosed(t, conn, "a silent connection past the bound")
	}
	wantClosed(t, dial(t, s, ""), "a fifth connection, while four are busy")
	for _, conn := range busy {
		_, err := io.WriteString(conn, body)
		must(t, err)
		wantStatus(t, conn, http.StatusOK)
	}
}

func TestLargeRequestsShareABound(t *testing.T) {
	t.Parallel()
	s := servertest.StartProcess(t, "COLOPHON_MAX_REQUEST_MEMORY=256KiB")
	c, large := s.Admin(), "{"+strings.Repeat(" ", 300<<10)+"}"
	probe := func() servertest.Reply { return c.Call("get_session_identity", large) }
	probe().OK() // alone, it may pass the bound

	holder := beginStore(t, s, 1<<20)
	_, err := io.WriteString(holder, strings.Repeat(" ", 30<<10)) // too little to be refused itself
	must(t, err)
	if r := untilStatus(t, http.StatusServiceUnavailable, probe).Contains("256 KiB"); r.Header.Get("Retry-After") == "" {
		t.Error("no Retry-After")
	}
	c.Call("get_session_identity", nil).OK()
	must(t, holder.Close())
	untilStatus(t, http.StatusOK, probe)
}
