package config

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/colophon-mcp/colophon/internal/base/text"
)

const (
	prefix         = "COLOPHON_"
	fallbackPrefix = "NEOTOMA_"
)

// clientVariables are read by other commands than serve, and are no mistake in its environment.
var clientVariables = []string{"URL", "API_KEY", "CONNECTION_ID", "SESSION_TOKEN", "CONFIG_DIR", "AGENT", "PASSWORD", "WORKSPACE"}

// Env is the environment, by name.
type Env map[string]string

// ParseEnv reads NAME=value pairs, such as those of os.Environ. The last of a name wins.
func ParseEnv(pairs []string) Env {
	env := Env{}
	for _, pair := range pairs {
		name, value, _ := strings.Cut(pair, "=")
		env[name] = value
	}
	return env
}

// Get returns the variable of a setting, named as its flag is.
func (e Env) Get(setting string) string { return strings.TrimSpace(e.exact(setting)) }

// exact drops only the line end that a file of variables saved on Windows leaves.
func (e Env) exact(setting string) string {
	name := suffix(setting)
	return strings.TrimRight(cmp.Or(e[prefix+name], e[fallbackPrefix+name]), "\r\n")
}

func suffix(setting string) string { return strings.ToUpper(strings.ReplaceAll(setting, "-", "_")) }

// Errorf says what is wrong with a setting, under both of its names.
func Errorf(setting, format string, args ...any) error {
	return fmt.Errorf("--%s (%s): %w", setting, prefix+suffix(setting), fmt.Errorf(format, args...))
}

// Loader holds the flags until they have been parsed.
type Loader struct {
	config Config
	flags  Flags
}

// Bind declares every setting. Add the flags that a command takes to its own set, then call Load.
func Bind() *Loader {
	l := &Loader{flags: Flags{FlagSet: pflag.NewFlagSet("settings", pflag.ContinueOnError)}}
	l.flags.SortFlags = false
	l.config.declare(&l.flags)
	return l
}

// Flags returns the flags of all settings.
func (l *Loader) Flags() *pflag.FlagSet { return l.flags.FlagSet }

// Load fills in what no flag gave from the environment, and checks the whole.
// The warnings name variables that mean nothing.
func (l *Loader) Load(env Env) (c Config, warnings []string, err error) {
	if warnings, err = l.strays(env); err != nil {
		return c, nil, err
	}
	l.flags.VisitAll(func(f *pflag.Flag) {
		if value := env.Get(f.Name); value != "" && !f.Changed {
			if failure := f.Value.Set(value); failure != nil {
				err = errors.Join(err, Errorf(f.Name, "%w", failure))
			}
		}
	})
	for _, s := range l.flags.secrets {
		err = errors.Join(err, s.load(env))
	}
	if err == nil {
		err = l.config.check(env)
	}
	return l.config, warnings, err
}

// Variables lists the variables that the program reads, without their COLOPHON_ prefix.
func (l *Loader) Variables() []string {
	names := slices.Clone(clientVariables)
	l.flags.VisitAll(func(f *pflag.Flag) { names = append(names, suffix(f.Name)) })
	for _, s := range l.flags.secrets {
		names = append(names, suffix(s.name))
	}
	return names
}

// strays refuses a variable that looks like a slip for a setting, which would leave that setting at its default.
func (l *Loader) strays(env Env) (warnings []string, err error) {
	known := l.Variables()
	for _, variable := range slices.Sorted(maps.Keys(env)) {
		name, ours := strings.CutPrefix(variable, prefix)
		if !ours {
			name, _ = strings.CutPrefix(variable, fallbackPrefix)
		}
		if name == variable || slices.Contains(known, name) || strings.HasPrefix(name, "TEST_") {
			continue
		}
		if meant := meantBy(name, known); meant != "" {
			return nil, fmt.Errorf("%s is not a setting; did you mean %s?", variable, prefix+meant)
		}
		warnings = append(warnings, variable+" is not a setting, and is ignored; see colophon serve --help")
	}
	return warnings, nil
}

func meantBy(name string, known []string) string {
	if name == "DATA_DIR" {
		return "DATA"
	}
	return text.Suggest(name, known)
}

func defaultDataDir(env Env) (string, error) {
	if dir := env["XDG_DATA_HOME"]; filepath.IsAbs(dir) {
		return filepath.Join(dir, "colophon"), nil
	}
	home, err := os.UserHomeDir()
	if err != nil {
		return "", Errorf("data", "there is no home folder to keep data in, so name a folder")
	}
	switch runtime.GOOS {
	case "windows":
		return filepath.Join(cmp.Or(env["LOCALAPPDATA"], home), "colophon"), nil
	case "darwin":
		return filepath.Join(home, "Library", "Application Support", "colophon", "data"), nil
	}
	return filepath.Join(home, ".local", "share", "colophon"), nil
}
