//go:build unix

package manual

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/colophon-mcp/colophon/internal/testenv"
)

// machine is a reader's computer: an empty home folder, with the program on the path.
type machine struct {
	t                    *testing.T
	home                 string
	addr, federationAddr string
	env                  []string
}

func newMachine(t *testing.T) *machine {
	t.Helper()
	m := &machine{t: t, home: t.TempDir(), addr: testenv.FreeAddr(t), federationAddr: testenv.FreeAddr(t)}
	bin := filepath.Join(m.home, "bin")
	m.must(os.Mkdir(bin, 0o700))
	m.must(os.Symlink(testenv.Binary(t), filepath.Join(bin, "colophon")))
	// Without "fail", curl takes a refusal for a success.
	m.must(os.WriteFile(filepath.Join(m.home, ".curlrc"), []byte("fail\nsilent\nshow-error\n"), 0o600))
	// Nothing else is inherited, so no setting, login or proxy of the real user applies.
	m.env = []string{
		"HOME=" + m.home,
		"PATH=" + bin + string(os.PathListSeparator) + os.Getenv("PATH"),
		"COLOPHON_LISTEN=" + m.addr,
		"MAKEFILE=" + filepath.Join(testenv.Root(t), "Makefile"),
	}
	return m
}

func (m *machine) must(err error) {
	m.t.Helper()
	if err != nil {
		m.t.Fatal(err)
	}
}

const exampleDatabase = "postgres://colophon@db.example.com/colophon"

var (
	errOtherAddress = errors.New("the example names an address that the test does not hold")

	startsServer = regexp.MustCompile(`(?m)^(colophon serve|make run)\b`)
	// onlyNamed are the flags whose address is recorded, and never contacted.
	onlyNamed = regexp.MustCompile(`--(host-url|peer|trusted-proxies) \S+`)
	// address is a URL, a port, a host, or the flag that contacts Let's Encrypt.
	address = regexp.MustCompile(`\w+://\S+|:\d{2,5}\b|localhost|\d+(\.\d+){3}|[\w-]+\.(com|org|net|io|dev)\b|--acme\b`)
)

// localize puts the machine's own addresses in place of the manual's, and supplies what the script takes for granted.
func (m *machine) localize(script string) (string, error) {
	script = strings.NewReplacer(
		"127.0.0.1:3080", m.addr,
		"--listen :443", "--listen "+m.addr,
		"--federation-listen :8443", "--federation-listen "+m.federationAddr,
		"work.example.com:8443", m.federationAddr,
	).Replace(script)

	held := strings.NewReplacer("http://"+m.addr, "", "https://"+m.federationAddr, "", m.addr, "", m.federationAddr, "", exampleDatabase, "")
	if other := address.FindString(onlyNamed.ReplaceAllString(held.Replace(script), "")); other != "" {
		return "", fmt.Errorf("%w: %s", errOtherAddress, other)
	}

	for _, tool := range []string{"curl", "make"} {
		if strings.Contains(script, tool+" ") {
			testenv.Tool(m.t, tool)
		}
	}
	if strings.Contains(script, "fullchain.pem") {
		certificate := testenv.NewCertificate(m.t)
		m.must(os.Symlink(certificate.CertFile, filepath.Join(m.home, "fullchain.pem")))
		m.must(os.Symlink(certificate.KeyFile, filepath.Join(m.home, "privkey.pem")))
	}
	if strings.Contains(script, exampleDatabase) {
		script = strings.ReplaceAll(script, exampleDatabase, "'"+testenv.PostgresURL(m.t)+"'")
	}
	return script, nil
}

// prepare brings the machine to the state that a block's comment asks for.
func (m *machine) prepare(needs string) error {
	switch needs {
	case "":
		m.startServer()
	case "no server":
	case "stopped server":
		stop := m.startServer()
		stop()
	case "federating server":
		m.startServer("--federation-listen", m.federationAddr, "--federation-url", "https://"+m.federationAddr)
	case "second server":
		m.startServer()
		m.env = append(m.env, "ENROLMENT_URL="+grantElsewhere(m.t))
	default:
		return fmt.Errorf("the block's comment asks for %q, which doc.go does not list", needs)
	}
	return nil
}

// grantElsewhere starts another server, and returns the enrolment URL of a grant on it.
func grantElsewhere(t *testing.T) string {
	work := newMachine(t)
	work.must(work.prepare("federating server"))
	out, err := work.run(`echo '{"resources": ["tasks"]}' | colophon federation grant create --peer home --scope-file -`)
	work.must(err)
	return regexp.MustCompile(`https://[^\s']+/enroll/[^\s']+`).FindString(out)
}

func (m *machine) startServer(flags ...string) (stop func()) {
	stop, err := m.serve("colophon serve " + strings.Join(flags, " "))
	m.must(err)
	return stop
}

// prelude ends the script at the first failure, also one inside $(…).
// make runs the real recipes, but takes the program as built.
const prelude = `set -Eeuo pipefail
trap 'echo "failed: $BASH_COMMAND" >&2; kill $$' ERR
make() { command make --file "$MAKEFILE" --old-file build "$@"; }
`

// shell returns a script's command. When ctx ends, so does all that the script started.
func (m *machine) shell(ctx context.Context, script string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, testenv.Tool(m.t, "bash"), "-c", prelude+script)
	cmd.Dir, cmd.Env = m.home, m.env
	cmd.Stdin = strings.NewReader("the password that the reader types\n")
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGTERM) }
	return cmd
}

// run runs a script to its end.
func (m *machine) run(script string) (string, error) {
	ctx, cancel := context.WithTimeout(m.t.Context(), testenv.Patience)
	defer cancel()
	out, err := m.shell(ctx, script).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("%w\n%s", err, out)
	}
	return string(out), nil
}

// serve runs a script whose last command is a server, until that server is ready. It stops with the test at the latest.
func (m *machine) serve(script string) (stop func(), err error) {
	ctx, cancel := context.WithCancel(m.t.Context())
	var out bytes.Buffer
	cmd := m.shell(ctx, script)
	cmd.Stdout, cmd.Stderr = &out, &out
	m.must(cmd.Start())
	ended := make(chan struct{})
	go func() {
		// This returns once the server has closed its output, and so its database.
		_ = cmd.Wait()
		close(ended)
	}()
	stop = func() {
		cancel()
		<-ended
	}
	m.t.Cleanup(stop)

	url := "http://" + m.addr + "/readyz"
	if strings.Contains(script, "--tls-cert-file") {
		url = "https://" + m.addr + "/readyz"
	}
	timeout := time.After(testenv.Patience)
	for !ready(url) {
		select {
		case <-ended:
			return nil, fmt.Errorf("it ended before a server was ready\n%s", &out)
		case <-timeout:
			stop()
			return nil, fmt.Errorf("no server became ready\n%s", &out)
		case <-time.After(20 * time.Millisecond):
		}
	}
	return stop, nil
}

// prober asks only whether the test's own server is up, so any certificate will do.
var prober = &http.Client{
	Timeout:   5 * time.Second,
	Transport: &http.Transport{DisableKeepAlives: true, TLSClientConfig: &tls.Config{InsecureSkipVerify: true}},
}

func ready(url string) bool {
	reply, err := prober.Get(url)
	if err != nil {
		return false
	}
	_ = reply.Body.Close()
	return reply.StatusCode == http.StatusOK
}
