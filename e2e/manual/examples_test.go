//go:build unix

package manual

import (
	"errors"
	"strings"
	"testing"
)

func TestExamples(t *testing.T) {
	t.Parallel()
	requireOwnDefaultServer(t)
	ran := 0
	for _, p := range readPages(t) {
		for _, e := range p.examples() {
			if e.notRun != "" {
				t.Logf("%s is not run: %s", e.place, e.notRun)
				continue
			}
			ran++
			t.Run(e.place, func(t *testing.T) {
				t.Parallel()
				if _, err := try(t, e); err != nil {
					t.Errorf("%s\n%v", e.script, err)
				}
			})
		}
	}
	if ran == 0 {
		t.Fatal("found no example to run")
	}
}

// requireOwnDefaultServer stops the test if a command without --url would go to the usual port, which anything may hold.
func requireOwnDefaultServer(t *testing.T) {
	t.Helper()
	m := newMachine(t)
	config, err := m.run("colophon connect cursor")
	if err != nil || !strings.Contains(config, "http://"+m.addr+"/mcp") {
		t.Fatalf("the default server is not the test's own, %s: %v\n%s", m.addr, err, config)
	}
}

func TestReadmeMakesAStampedWrite(t *testing.T) {
	t.Parallel()
	for _, p := range readPages(t) {
		for _, e := range p.examples() {
			if p.name != "README.md" || !strings.Contains(e.script, "/remember") {
				continue
			}
			reply, err := try(t, e)
			if err != nil || !strings.Contains(reply, `"client_name":"my-script"`) {
				t.Fatalf("the reply has no stamp: %v\n%s", err, reply)
			}
			return
		}
	}
	t.Fatal("the README makes no write")
}

func TestBrokenExamplesFail(t *testing.T) {
	t.Parallel()
	for want, e := range map[string]example{
		"unknown flag":    {script: "colophon user list --everyone\ncolophon version"},
		"Nowhere":         {script: "colophon token create laptop --library Nowhere"},
		"401":             {script: "curl http://127.0.0.1:3080/session"},
		"unknown command": {script: `echo "$(colophon tokens)" | cat`, needs: "no server"},
		"missing.txt":     {script: "colophon serve --mnemonic-file missing.txt", needs: "no server"},
		"asks for":        {script: "colophon version", needs: "a pony"},
	} {
		t.Run(want, func(t *testing.T) {
			t.Parallel()
			if _, err := try(t, e); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("got %v, want an error with %q", err, want)
			}
		})
	}
}

func TestOtherAddressesAreRefused(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	for _, script := range []string{
		"colophon doctor https://memory.example.com",
		"colophon doctor memory.example.com",
		"curl http://localhost/healthz",
		"curl 127.0.0.1:3081/healthz",
		"colophon serve --listen :8080",
		"colophon serve --acme",
	} {
		if _, err := m.localize(script); !errors.Is(err, errOtherAddress) {
			t.Errorf("%s: got %v, want it refused", script, err)
		}
	}
}

// try runs an example on a new machine, and returns what it printed.
func try(t *testing.T, e example) (string, error) {
	t.Helper()
	m := newMachine(t)
	script, err := m.localize(e.script)
	if err != nil {
		return "", err
	}
	if err := m.prepare(e.needs); err != nil {
		return "", err
	}
	if !startsServer.MatchString(script) {
		return m.run(script)
	}
	if e.needs != "no server" && e.needs != "stopped server" {
		return "", errors.New(`a block that starts a server needs the comment "test: no server" or "test: stopped server"`)
	}
	_, err = m.serve(script)
	return "", err
}
