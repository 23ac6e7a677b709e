package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// process is a server that the benchmark started.
type process struct {
	addr, dir string
	env       []string
	argv      []string
	cmd       *exec.Cmd
	// ready is how long it took from exec to the first good /readyz.
	ready time.Duration
}

func (b *bench) newProcess() (*process, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp(b.dir, "")
	return &process{addr: listener.Addr().String(), dir: dir}, errors.Join(err, listener.Close())
}

// startColophon runs the program with its defaults, but for the rate limit.
func (b *bench) startColophon(ctx context.Context, settings ...string) (*process, error) {
	p, err := b.newProcess()
	if err != nil {
		return nil, err
	}
	p.argv, p.env = []string{b.binary, "serve", "--data", p.dir, "--listen", p.addr, "--rate-limit", "0"}, settings
	return p, p.start(ctx)
}

func (b *bench) startFloor(ctx context.Context) (*process, error) {
	p, err := b.newProcess()
	if err != nil {
		return nil, err
	}
	p.argv = []string{os.Args[0], "-floor", p.addr}
	return p, p.start(ctx)
}

func (p *process) url() string { return "http://" + p.addr }

func (p *process) start(ctx context.Context) error {
	log, err := os.Create(filepath.Join(p.dir, "log"))
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()
	p.cmd = exec.CommandContext(ctx, p.argv[0], p.argv[1:]...)
	p.cmd.Env, p.cmd.Stderr = append([]string{"HOME=" + p.dir}, p.env...), log
	start := time.Now()
	if err := p.cmd.Start(); err != nil {
		return err
	}
	for ; time.Since(start) < 30*time.Second; time.Sleep(time.Millisecond) {
		if resp, err := http.Get(p.url() + "/readyz"); err == nil && resp.Body.Close() == nil && resp.StatusCode == http.StatusOK {
			p.ready = time.Since(start)
			return nil
		}
	}
	p.stop()
	output, _ := os.ReadFile(log.Name())
	return fmt.Errorf("%s did not become ready: %s", p.argv[0], output)
}

func (p *process) stop() {
	_ = p.cmd.Process.Signal(os.Interrupt)
	_ = p.cmd.Wait()
}

// megabytes reads a memory figure of the process, such as VmRSS or VmHWM.
func (p *process) megabytes(field string) float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	_, rest, _ := strings.Cut(string(status), field+":")
	number, _, _ := strings.Cut(rest, "kB")
	kib, _ := strconv.ParseFloat(strings.TrimSpace(number), 64)
	return kib * 1024 / 1e6
}

// cpu is the processor time that the process has used.
func (p *process) cpu() time.Duration {
	const tick = 10 * time.Millisecond
	stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", p.cmd.Process.Pid))
	_, rest, _ := strings.Cut(string(stat), ") ")
	fields := strings.Fields(rest)
	if len(fields) < 13 {
		return 0
	}
	user, _ := strconv.Atoi(fields[11])
	system, _ := strconv.Atoi(fields[12])
	return time.Duration(user+system) * tick
}
