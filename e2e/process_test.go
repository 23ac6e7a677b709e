package e2e

import (
	"bytes"
	"encoding/json/v2"
	"errors"
	"io"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/server/servertest"
	"github.com/colophon-mcp/colophon/internal/testenv"
)

type m = servertest.M

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func marshal(t testing.TB, v any) string {
	t.Helper()
	raw, err := json.Marshal(v)
	must(t, err)
	return string(raw)
}

// A transcript is output that a test reads while it is being written.
type transcript struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (o *transcript) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *transcript) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// A process is a client that runs while the test talks to it.
type process struct {
	t              *testing.T
	stdin          io.WriteCloser
	stdout, stderr transcript
	answered       int // bytes of stdout that ask has read
	ended          chan struct{}
	err            error
}

func start(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{t: t, ended: make(chan struct{})}
	var err error
	p.stdin, err = cmd.StdinPipe()
	must(t, err)
	cmd.Stdout, cmd.Stderr = &p.stdout, &p.stderr
	must(t, cmd.Start())
	go func() {
		p.err = cmd.Wait()
		close(p.ended)
	}()
	t.Cleanup(func() {
		_ = cmd.Process.Kill() // It may have ended.
		if <-p.ended; t.Failed() {
			t.Logf("%s printed:\n%.3000s\nand on stderr:\n%.5000s", filepath.Base(cmd.Args[1]), &p.stdout, &p.stderr)
		}
	})
	return p
}

// until waits for find to return something, or fails once the process has ended.
func (p *process) until(what string, find func() string) (found string) {
	p.t.Helper()
	testenv.Eventually(p.t, func() error {
		select {
		case <-p.ended:
			found = find()
		default:
			if found = find(); found == "" {
				return errors.New("the client has not printed " + what)
			}
		}
		return nil
	})
	if found == "" {
		p.t.Fatalf("the client ended (%v) before it printed %s", p.err, what)
	}
	return found
}

var approvalLink = regexp.MustCompile(`(http://\S+/authorize\?\S+)\s`)

// link waits for the page that the client wants the user to open.
func (p *process) link() string {
	p.t.Helper()
	return p.until("a link", func() string {
		if match := approvalLink.FindStringSubmatch(p.stderr.String() + p.stdout.String()); match != nil {
			return match[1]
		}
		return ""
	})
}

func (p *process) send(line string) {
	p.t.Helper()
	_, err := io.WriteString(p.stdin, line+"\n")
	must(p.t, err)
}

// ask sends a line of JSON, and returns the next line of stdout.
func (p *process) ask(message m) answer {
	p.t.Helper()
	p.send(marshal(p.t, message))
	return p.next()
}

func (p *process) next() answer {
	p.t.Helper()
	line := p.until("an answer", func() string {
		if line, _, whole := strings.Cut(p.stdout.String()[p.answered:], "\n"); whole {
			return line
		}
		return ""
	})
	p.answered += len(line) + 1
	a := answer{p.t, line}
	return a.has("error", "")
}

// finish ends stdin, and waits for the process to end.
func (p *process) finish() (answer, error) {
	p.t.Helper()
	_ = p.stdin.Close() // It may have ended.
	select {
	case <-p.ended:
	case <-time.After(testenv.Patience):
		p.t.Fatal("the client does not end")
	}
	return answer{p.t, p.stdout.String()}, p.err
}

// output is finish for a process that must succeed.
func (p *process) output() answer {
	p.t.Helper()
	out, err := p.finish()
	must(p.t, err)
	return out
}

// An answer is JSON that a client printed.
type answer struct {
	t    *testing.T
	json string
}

func (a answer) get(path string) string { return servertest.Reply{Body: []byte(a.json)}.Get(path) }

func (a answer) at(path string) answer { return answer{a.t, a.get(path)} }

func (a answer) has(path, want string) answer {
	a.t.Helper()
	if got := a.get(path); got != want {
		a.t.Fatalf("%s is %q, want %q, in %.2000s", path, got, want, a.json)
	}
	return a
}
