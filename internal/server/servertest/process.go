package servertest

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/testenv"
)

// StartProcess runs the built program as a server until the test ends.
func StartProcess(t testing.TB, settings ...string) *Server {
	t.Helper()
	s := NewProcess(t, settings...)
	s.Restart()
	return s
}

// NewProcess is StartProcess without the start.
func NewProcess(t testing.TB, settings ...string) *Server {
	s := newServer(t, settings)
	s.start = func() { s.launch()() }
	return s
}

// StartTogether starts servers from NewProcess at the same moment.
func StartTogether(servers ...*Server) {
	var waits []func()
	for _, s := range servers {
		waits = append(waits, s.launch())
	}
	for _, wait := range waits {
		wait()
	}
}

// Command returns the program with a home folder of its own, and no settings but env.
func Command(t testing.TB, env []string, args ...string) *exec.Cmd {
	t.Helper()
	cmd := exec.Command(testenv.Binary(t), args...)
	cmd.Dir = t.TempDir()
	cmd.Env = slices.Concat([]string{"HOME=" + cmd.Dir, "PATH=" + os.Getenv("PATH")}, env)
	return cmd
}

// CLI runs a command on the server's data, and returns what it printed. It must succeed.
func (s *Server) CLI(args ...string) string {
	s.t.Helper()
	cmd := Command(s.t, s.Env, args...)
	var stderr bytes.Buffer
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		s.t.Fatalf("colophon %s: %v\n%s%s", strings.Join(args, " "), err, out, &stderr)
	}
	return string(out)
}

// launch starts the process, and returns what waits for it to be ready.
func (s *Server) launch() (wait func()) {
	s.t.Helper()
	before := len(s.Output())
	cmd := Command(s.t, s.Env, "serve")
	cmd.Stdout, cmd.Stderr = &s.output, &s.output
	s.must(cmd.Start())
	s.PID = cmd.Process.Pid
	done := make(chan error, 1)
	go func() { done <- cmd.Wait() }()
	s.stop = func(kill bool) {
		signal := os.Interrupt
		if kill {
			signal = os.Kill
		}
		_ = cmd.Process.Signal(signal) // it may have ended
		if err := <-done; err != nil && !kill {
			s.t.Errorf("the server ended with: %v", err)
		}
	}
	return func() {
		s.t.Helper()
		testenv.Eventually(s.t, func() error {
			if len(done) == 0 && !strings.Contains(s.Output()[before:], "MCP URL") {
				return errors.New("the server has not said that it is ready")
			}
			return nil
		})
		if len(done) > 0 {
			s.t.Fatal("the server ended at start")
		}
	}
}

// Kill ends a server's process as kill -9 does. Restart starts it again.
func (s *Server) Kill() { s.end(true) }
