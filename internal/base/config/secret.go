package config

import (
	"os"
	"strings"

	"github.com/colophon-mcp/colophon/internal/base/text"
)

// Secret is a setting that printing or logging does not show.
type Secret struct{ reveal func() string }

// NewSecret wraps a value.
func NewSecret(value string) Secret { return Secret{func() string { return value }} }

// Reveal returns the value, or "" if it is not set.
func (s Secret) Reveal() string {
	if s.reveal == nil {
		return ""
	}
	return s.reveal()
}

// Set reports whether there is a value.
func (s Secret) Set() bool { return s.Reveal() != "" }

type secretSetting struct {
	into       *Secret
	name, file string
}

// Secret declares a setting that comes from its variable, or from the file that
// --NAME-file names. It has no flag of its own, as others can see a command line.
func (f *Flags) Secret(into *Secret, name, usage string) {
	s := &secretSetting{into: into, name: name}
	f.secrets = append(f.secrets, s)
	f.StringVar(&s.file, name+"-file", "", "`file` with the "+usage+" (or set "+prefix+suffix(name)+")")
}

func (s *secretSetting) load(env Env) error {
	if s.file == "" {
		*s.into = NewSecret(env.exact(s.name))
		return nil
	}
	var err error
	if *s.into, err = ReadSecret(s.file); err != nil {
		return Errorf(s.name+"-file", "%w", err)
	}
	if !s.into.Set() {
		return Errorf(s.name+"-file", "%s is empty", s.file)
	}
	return nil
}

// ReadSecret reads a file that holds one secret, however an editor saved it.
func ReadSecret(path string) (Secret, error) {
	raw, err := os.ReadFile(path)
	if err != nil {
		return Secret{}, err
	}
	value, err := text.Decode(raw, "")
	return NewSecret(strings.TrimSpace(value)), err
}
