//go:build unix

package manual

import (
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/colophon-mcp/colophon/internal/testenv"
)

var (
	// invocation finds the program's name and its arguments, up to the end of that command.
	invocation = regexp.MustCompile(`(?m)(?:^|\$\(|bin/|\./|-- |=\S* )colophon ([^\n#|;&)>]+)`)
	flagInHelp = regexp.MustCompile(`(?m)^ +(?:-\w, )?(--[\w-]+)`)
	verbInHelp = regexp.MustCompile(`(?m)^  ([a-z-]+) +[A-Z]`)
	plainWord  = regexp.MustCompile(`^[a-z-]+$`)
)

// helpPages holds what --help prints, by command.
type helpPages map[string]string

func (h helpPages) of(t *testing.T, command []string) string {
	t.Helper()
	name := strings.Join(command, " ")
	if _, known := h[name]; !known {
		out, err := exec.CommandContext(t.Context(), testenv.Binary(t), slices.Concat(command, []string{"--help"})...).CombinedOutput()
		if err != nil {
			t.Fatalf("colophon %s --help: %v\n%s", name, err, out)
		}
		h[name] = string(out)
	}
	return h[name]
}

func lists(help string, entry *regexp.Regexp, name string) bool {
	return slices.ContainsFunc(entry.FindAllStringSubmatch(help, -1), func(m []string) bool { return m[1] == name })
}

// check reports the first command or flag in a script that the program does not have.
func (h helpPages) check(t *testing.T, script string) error {
	t.Helper()
	for _, call := range invocation.FindAllStringSubmatch(strings.ReplaceAll(script, "\\\n", " "), -1) {
		var command []string
		for _, word := range strings.Fields(call[1]) {
			help := h.of(t, command)
			switch {
			case strings.HasPrefix(word, "--"):
				if flag, _, _ := strings.Cut(word, "="); !lists(help, flagInHelp, flag) {
					return fmt.Errorf("%q: there is no flag %s", call[0], flag)
				}
			case strings.Contains(help, "Available Commands:") && plainWord.MatchString(word):
				if !lists(help, verbInHelp, word) {
					return fmt.Errorf("%q: there is no command %s", call[0], word)
				}
				command = append(command, word)
			}
		}
	}
	return nil
}

// This covers what TestExamples cannot: the blocks that are not run, and commands in sentences and tables.
func TestCommandsAndFlagsExist(t *testing.T) {
	t.Parallel()
	help := helpPages{}
	for _, p := range readPages(t) {
		for _, e := range p.examples() {
			if err := help.check(t, e.script); err != nil {
				t.Errorf("%s: %v", e.place, err)
			}
		}
		for _, span := range codeSpan.FindAllStringSubmatch(p.prose(), -1) {
			command := strings.NewReplacer("\n", " ", "[", "", "]", "").Replace(span[1])
			if err := help.check(t, command); err != nil {
				t.Errorf("%s: %v", p.name, err)
			}
		}
	}
	for _, wrong := range []string{
		"colophon serve --acme \\\n  --acme-mail you@example.com",
		"SECRET=x colophon serve --upstream",
		"runuser -u colophon -- colophon user ls",
	} {
		if help.check(t, wrong) == nil {
			t.Errorf("the mistake in %q went unnoticed", wrong)
		}
	}
}
